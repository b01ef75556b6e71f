"""How much each quote counts."""

from typing import Any

import numpy as np

from jumpgpu_backends import Array

from .._checks import InputError, require
from .._implied.european import european_price
from .._implied.quotes import Quotes, quoted_numbers

_LEAST_VEGA = 0.05
"""As a share of the vega at the money. Beyond it, a quote's vol is mostly the rounding of its price."""
_LEAST_SPREAD = 5e-4
"""In vol. A locked market is no more certain than a tight one."""


def vega_scale(quotes: Quotes, vols: Array) -> Array:
    """The change in each price that counts as a unit of vol."""
    at_the_money = quotes.present_values()[0] * np.sqrt(quotes.option.expiry / (2 * np.pi))
    return np.maximum(european_price(quotes, vols)[1], _LEAST_VEGA * at_the_money)


def each_quote(field: str, values: Any, shape: tuple[int, ...]) -> Array:
    numbers = quoted_numbers(field, values)
    try:
        return np.broadcast_to(numbers, shape).ravel()
    except ValueError:
        raise InputError(f"{field} must have the quotes' shape {shape}, got {numbers.shape}", field) from None


def quote_weights(weights: Any, vega: Array, spread: Array, shape: tuple[int, ...]) -> Array:
    """What multiplies each price residual. It is NaN for a quote that has no vol."""
    if weights is None:
        weights = "vega" if spread is None else "spread"
    if not isinstance(weights, str):
        given = each_quote("weights", weights, shape)
        require(np.isfinite(given) & (given >= 0), "weights", given, "finite and at least 0")
        return np.where(np.isnan(vega), np.nan, given)
    require(
        weights in ("vega", "spread", "equal"), "weights", weights, "'vega', 'spread', 'equal' or an array"
    )
    if weights != "spread":
        return 1 / vega if weights == "vega" else np.where(np.isnan(vega), np.nan, 1.0)
    if spread is None:
        raise InputError("weights='spread' needs bid and ask", "weights")
    require(np.isnan(vega) | (spread >= 0), "ask - bid", spread, "at least 0")
    return 1 / np.maximum(spread, _LEAST_SPREAD * vega)
