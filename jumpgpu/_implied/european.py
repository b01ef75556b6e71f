"""Quotes read as Europeans on their forward."""

import numpy as np

from .._base.arrays import Floats, Ints
from .._inputs.contracts import is_call
from .black import black, total_volatility
from .quotes import Quotes
from .result import MISSING, NO_TIME_VALUE, OK, TOO_HIGH, TOO_LOW

_ROUNDING = 4 * np.finfo(float).eps
_LEAST_TIME_VALUE = 1e-300


def classify(price: Floats, low: Floats, high: Floats, slack: Floats) -> Ints:
    """The status of prices that should lie between `low` and `high`. One within `slack` of `low` is on it."""
    time_value = price - low
    return np.select(
        [np.abs(time_value) <= slack, time_value < 0, price >= high, price < high],
        [NO_TIME_VALUE, TOO_LOW, TOO_HIGH, OK],
        MISSING,
    )


def european_vol(quotes: Quotes) -> tuple[Floats, Ints]:
    """Each quote's volatility in Black's formula, and its status code."""
    share, bond = quotes.present_values()
    expiry, price = quotes.each(quotes.option.expiry), quotes.price
    high = np.where(is_call(quotes.option), share, bond)
    span = np.minimum(share, bond)
    low = high - span
    slack = np.where(low > 0, _ROUNDING, _LEAST_TIME_VALUE) * high
    codes = classify(price, low, np.where(expiry > 0, high, low), slack)

    solvable = np.flatnonzero(codes == OK) if codes.any() else slice(None)
    x = -np.log1p(np.abs(share - bond) / span)
    deviation = total_volatility(*(a[solvable] for a in (x, (price - low) / span, (high - price) / span)))
    vol = np.full(len(quotes), np.nan)
    vol[solvable] = deviation / np.sqrt(expiry[solvable])
    return vol, codes


def european_price(quotes: Quotes, vol: Floats) -> tuple[Floats, Floats]:
    """Black's price and vega."""
    root_time = np.sqrt(quotes.option.expiry)
    price, slope = black(is_call(quotes.option), *quotes.present_values(), vol * root_time)
    return price, slope * root_time
