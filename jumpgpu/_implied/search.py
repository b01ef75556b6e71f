"""The inversion of prices that need a grid: Americans, and options on a share that pays cash dividends.

Prices are compared as the volatilities that Black's formula would give them. In those terms the price is
nearly linear in the volatility, however far the strike, so the secant method needs about three solves.
"""

from dataclasses import replace

import numpy as np

from jumpgpu_backends import Array

from .._models import BlackScholes
from .._pricing import price_quietly
from .european import classify, european_vol
from .quotes import Quotes
from .result import NOT_CONVERGED, OK

_MOST_SOLVES = 40
_AIM = 0.02
"""The miss in price at which the search stops, as a share of the tolerance."""
_NARROWEST_BRACKET = 1e-7
_GREATEST_TOTAL_VOLATILITY = 10.0


def searched_vol(quotes: Quotes, tol: float, device: str) -> tuple[Array, Array]:
    """Each quote's volatility and status code."""
    low, high = quotes.price_limits()
    slack = np.where(low > 0, _AIM * tol * quotes.option.strike, 0)
    codes = classify(quotes.price, low, high, slack)
    vol = np.full(len(quotes), np.nan)
    if len(solvable := np.flatnonzero(codes == OK)):
        found = _search(quotes.take(solvable), low[solvable], tol, device)
        vol[solvable], codes[solvable] = found, np.where(np.isnan(found), NOT_CONVERGED, OK)
    return vol, codes


def _search(quotes: Quotes, floor: Array, tol: float, device: str) -> Array:
    """The secant method within a bracket. Only the quotes that still miss are priced again."""
    found, pending = np.full(len(quotes), np.nan), np.arange(len(quotes))
    goal = _as_vol(quotes, quotes.price)
    low, high = np.zeros(len(quotes)), quotes.each(_GREATEST_TOTAL_VOLATILITY / np.sqrt(quotes.option.expiry))
    vol = np.where(goal < high, goal, high / 10)
    last_vol, last_gap = vol - 1, np.full(len(quotes), np.nan)
    for _ in range(_MOST_SOLVES):
        result = price_quietly(quotes.option, BlackScholes(sigma=vol), quotes.market, tol=tol, device=device)
        miss = result.price - quotes.price
        low, high = np.where(miss < 0, vol, low), np.where(miss < 0, high, vol)
        allowed = tol * quotes.option.strike
        # The price steps by less than the tolerance where the grid changes, and the quote may be in a step.
        done = (np.abs(miss) <= _AIM * allowed) | (high - low <= _NARROWEST_BRACKET)
        matched = result.ok & (np.abs(miss) <= allowed)
        found[pending] = np.where(matched, vol, np.nan)

        # Where the option is exercised at once, its price says nothing of how far off the root is.
        gap = np.where(
            result.price > floor + _AIM * allowed * (floor > 0), _as_vol(quotes, result.price), np.nan
        )
        gap -= goal
        slope = np.where(np.isnan(last_gap), 1, (gap - last_gap) / (vol - last_vol))
        guess = vol - gap / slope
        guess = np.where((low < guess) & (guess < high), guess, np.minimum((low + high) / 2, 2 * vol))
        last_vol, last_gap = np.where(np.isnan(gap), last_vol, vol), np.where(np.isnan(gap), last_gap, gap)

        if not len(rest := np.flatnonzero(~done)):
            break
        quotes, pending, vol = quotes.take(rest), pending[rest], guess[rest]
        floor, goal, low, high, last_vol, last_gap = (
            a[rest] for a in (floor, goal, low, high, last_vol, last_gap)
        )
    return found


def _as_vol(quotes: Quotes, prices: Array) -> Array:
    """The volatility that Black's formula gives `prices`, or NaN if they are beyond its reach."""
    return european_vol(replace(quotes, price=prices))[0]
