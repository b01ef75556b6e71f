"""The entry point: validate, invert block by block, gather."""

from typing import Any

import numpy as np

from jumpgpu_backends.choice import resolve_device

from .._base.arrays import Floats, HostArray, Ints
from .._base.checks import as_type_of, check_tolerance, is_foreign
from .._inputs.contracts import Option
from .._inputs.fields import foreign_input
from .._inputs.market import Market
from .._inputs.units import warn_of_units
from .._pricing.api import DEFAULT_TOL
from .european import european_vol
from .quotes import Quotes
from .result import OK, ImpliedVol
from .search import searched_vol

_BLOCK = 1 << 13
"""Quotes solved at a time, few enough that the work arrays stay in cache."""


def implied_vol(
    prices: Any, option: Option, market: Market, *, tol: float = DEFAULT_TOL, device: str = "auto"
) -> ImpliedVol:
    """The Black-Scholes volatility at which each European or American option is worth its price.

    `prices` broadcasts with every numeric field of `option` and `market`. A quote that no volatility
    explains gets NaN, with the reason in `.status`, and the others are solved.

    Quotes that Black's formula prices are inverted to rounding error, on the CPU. The rest are inverted
    through `jumpgpu.price` with this `tol` and `device`, and reprice to within `tol * strike`.
    """
    quotes, shape = Quotes.flatten(option, market, prices)
    warn_of_units(option, market)
    check_tolerance(tol)
    vol, codes = invert(quotes, tol, resolve_device(device))
    like = prices if is_foreign(prices) else foreign_input(option, market)

    def shaped(values: HostArray) -> Any:
        return as_type_of(like, values.reshape(shape))

    return ImpliedVol(shaped(vol), shaped(codes == OK), codes.reshape(shape)[()])


def invert(quotes: Quotes, tol: float, device: str) -> tuple[Floats, Ints]:
    """Each quote's volatility and status code."""
    vol, codes = np.empty(len(quotes)), np.empty(len(quotes), np.int8)
    with np.errstate(all="ignore"):
        for start in range(0, len(quotes), _BLOCK):
            block = slice(start, start + _BLOCK)
            part = quotes if len(quotes) <= _BLOCK else quotes.take(block)
            solved = european_vol(part) if quotes.closed_form else searched_vol(part, tol, device)
            vol[block], codes[block] = solved
    return vol, codes
