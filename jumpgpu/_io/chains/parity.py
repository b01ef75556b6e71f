"""Forwards and discount factors from put-call parity: call - put = share - discount * strike."""

import numpy as np

from jumpgpu_backends import Array

from ..._base.checks import InputError
from ..._implied.quotes import present_values
from ..._inputs.contracts import European, is_call
from ..._inputs.market import Market

_OUTLIER = 5.0
"""A pair that misses the line by this many median misses is taken to be stale."""


def parity_market(option: European, bid: Array, ask: Array, given: Market, rate_is_given: bool) -> Market:
    """A market with a rate and a yield for each quote, those of its expiry.

    An expiry with too few pairs of a call and a put takes them from its neighbours.
    """
    expiries, of_quote = np.unique(option.expiry, return_inverse=True)
    discounts = present_values(given, expiries)[1] if rate_is_given else np.full(len(expiries), np.nan)
    shares = np.full(len(expiries), np.nan)
    mid, spread = (bid + ask) / 2, ask - bid
    for index in range(len(expiries)):
        calls, puts = (
            np.flatnonzero((of_quote == index) & (is_call(option) == kind)) for kind in (True, False)
        )
        strikes, call, put = np.intersect1d(option.strike[calls], option.strike[puts], return_indices=True)
        if len(strikes) >= (1 if rate_is_given else 3):
            call, put = calls[call], puts[put]
            width = np.maximum(np.hypot(spread[call], spread[put]), 1e-5 * given.spot)
            shares[index], discounts[index] = _line(strikes, mid[call] - mid[put], width, discounts[index])
    found = (shares > 0) & (discounts > 0)
    if not found.any():
        message = (
            "too few strikes have both a call and a put to infer the forward from parity; "
            "give --rate and --dividend-yield (rate=, dividend_yield=)"
        )
        raise InputError(message, "dividend_yield" if rate_is_given else "rate")

    def rates(factors: Array) -> Array:
        return np.interp(expiries, expiries[found], -np.log(factors[found]) / expiries[found])[of_quote]

    rate = given.rate if rate_is_given else rates(discounts)
    return Market(spot=given.spot, rate=rate, dividend_yield=rates(shares / given.spot))


def _line(strikes: Array, difference: Array, width: Array, discount: float) -> tuple[float, float]:
    """The share and the discount factor, unless that is given, by least squares on the pairs that agree."""
    slope, half = discount, (len(strikes) + 1) // 2
    if not np.isfinite(discount):
        slope = -np.median((difference[half:] - difference[:-half]) / (strikes[half:] - strikes[:-half]))
    shares = difference + slope * strikes
    miss = np.abs(shares - np.median(shares)) / width
    weight = (miss <= max(_OUTLIER * np.median(miss), 0.5)) / width
    if not np.isfinite(discount):
        discount = -np.polyfit(strikes, difference, 1, w=weight)[0]
    return float(np.average(difference + discount * strikes, weights=weight**2)), discount
