"""The derivative of a price in its strike."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._base.arrays import Floats
from ..._base.checks import to_host
from ..._inputs.contracts import European, Option, terms_of
from ..._inputs.fields import on_host, with_fields
from ..._inputs.market import Market, payouts_of, with_spot
from ..._inputs.models import Model, has_local_vol
from ..._problem.method import DEFAULT_TOL
from ..result import Result

_STEP = 0.03
"""In standard deviations of the log spot, which makes the error of a difference about 4e-5 of the slope's range."""
_LEAST_STEP, _MOST_STEP = 1e-6, 0.01


def strike_slope(
    price: Callable[..., Result], records: list[Any], result: Result, settings: dict[str, Any]
) -> Floats:
    """Where the strike is the only amount of money, Euler's theorem gives it from the `result` and its delta."""
    option, model, market = map(on_host, records)
    terms, market, dividends = terms_of(option), with_spot(market), payouts_of(market)
    value, exposure = to_host(result.price), market.spot * to_host(result.delta)
    if terms.scales and not has_local_vol(model) and not (dividends and dividends.cash.any()):
        return np.asarray((terms.in_strikes * value - exposure) / terms.strike)

    step = np.clip(_STEP * _deviation(price, option, model, market), _LEAST_STEP, _MOST_STEP)
    scale = 1 + step * np.reshape([1, -1], (2, *[1] * value.ndim))
    # With the spot moved in step, the difference does not straddle an exercise boundary. A barrier stays put.
    if terms.scales:
        market = with_fields(market, spot=market.spot * scale)
    finer = settings | {"tol": settings.get("tol", DEFAULT_TOL) / 10, "dtype": None, "progress": False}
    up, down = price(with_fields(option, strike=option.strike * scale), model, market, **finer).price
    return np.asarray(((up - down) / (2 * step) - terms.scales * exposure) / terms.strike)


def _deviation(price: Callable[..., Result], option: Option, model: Model, market: Market) -> Floats:
    """Of the log spot at expiry, as the price of a put at the money implies it under any model."""
    put = European("put", strike=market.spot, expiry=terms_of(option).expiry)
    return np.sqrt(2 * np.pi) * price(put, model, Market(spot=market.spot), tol=1e-4).price / market.spot
