"""The inversion of prices that need a grid: Americans, and options on a share that pays cash dividends.

Prices are compared as the volatilities that Black's formula would give them. In those terms the price is
nearly linear in the volatility, however far the strike, so the secant method needs about three solves.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from jumpgpu_backends import Array

from .._inputs.models import BlackScholes
from .._pricing.api import price_quietly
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


class _Secant(NamedTuple):
    """The secant method within a bracket, for each quote. A gap is a price's miss, in Black's volatility."""

    vol: Array
    """The one to try next."""
    low: Array
    high: Array
    last_vol: Array
    last_gap: Array
    """At `last_vol`; NaN until there has been one."""

    @classmethod
    def starting(cls, guess: Array, high: Array) -> Self:
        vol = np.where(guess < high, guess, high / 10)
        return cls(vol, np.zeros_like(vol), high, vol, np.full_like(vol, np.nan))

    def after(self, too_cheap: Array, gap: Array) -> Self:
        """Given what `vol` gave. Where the gap is NaN or the secant leaves the bracket, that is halved."""
        vol, no_gap = self.vol, np.isnan(gap)
        low: Array = np.where(too_cheap, vol, self.low)
        high: Array = np.where(too_cheap, self.high, vol)
        slope = np.where(np.isnan(self.last_gap), 1, (gap - self.last_gap) / (vol - self.last_vol))
        guess = vol - gap / slope
        guess = np.where((low < guess) & (guess < high), guess, np.minimum((low + high) / 2, 2 * vol))
        last_vol, last_gap = np.where(no_gap, self.last_vol, vol), np.where(no_gap, self.last_gap, gap)
        return type(self)(guess, low, high, last_vol, last_gap)


def _search(quotes: Quotes, floor: Array, tol: float, device: str) -> Array:
    """NaN where no volatility is found. Only the quotes that still miss are priced again."""
    found, pending = np.full(len(quotes), np.nan), np.arange(len(quotes))
    goal = _as_vol(quotes, quotes.price)
    secant = _Secant.starting(goal, quotes.each(_GREATEST_TOTAL_VOLATILITY / np.sqrt(quotes.option.expiry)))
    for _ in range(_MOST_SOLVES):
        model = BlackScholes(sigma=secant.vol)
        result = price_quietly(quotes.option, model, quotes.market, tol=tol, device=device)
        miss, allowed = result.price - quotes.price, tol * quotes.option.strike
        found[pending] = np.where(result.ok & (np.abs(miss) <= allowed), secant.vol, np.nan)

        # Where the option is exercised at once, its price says nothing of how far off the root is.
        held = result.price > floor + _AIM * allowed * (floor > 0)
        secant = secant.after(miss < 0, np.where(held, _as_vol(quotes, result.price) - goal, np.nan))
        # The price steps by less than the tolerance where the grid changes, and the quote may be in a step.
        done = (np.abs(miss) <= _AIM * allowed) | (secant.high - secant.low <= _NARROWEST_BRACKET)
        if not len(rest := np.flatnonzero(~done)):
            break
        quotes, pending, floor, goal = quotes.take(rest), pending[rest], floor[rest], goal[rest]
        secant = _Secant(*(values[rest] for values in secant))
    return found


def _as_vol(quotes: Quotes, prices: Array) -> Array:
    """The volatility that Black's formula gives `prices`, or NaN if they are beyond its reach."""
    return european_vol(replace(quotes, price=prices))[0]
