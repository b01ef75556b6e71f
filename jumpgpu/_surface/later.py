"""What an option is worth at later times, by pricing its inputs as they will stand then."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from jumpgpu_backends import Array

from .._base.checks import to_host
from .._inputs.contracts import Barrier, Bermudan, European, Option
from .._inputs.fields import Fields
from .._inputs.market import Market
from .._inputs.models import Model
from .._pricing.result import Result
from .._problem.batch import SAME_DATE
from .._problem.status import OK

Record = TypeVar("Record", bound=Fields)
Pricer = Callable[[Option, Model, Market], Result]

_RUINED = 1e-8
"""The spot, in strikes, that stands for zero."""


def is_dated(option: Option, model: Model, market: Market) -> bool:
    return bool(market._paid or option._dates or market._curves() or model._curves())


def falls_on(times: Array, dates: Any) -> Array:
    return (np.abs(np.subtract.outer(times, dates)) <= SAME_DATE).any(axis=-1)


def held_values(
    option: Any, model: Model, market: Market, times: Array, pricer: Pricer
) -> tuple[Array, Array]:
    """Prices and status codes, with no exercise on a date that has come."""
    if not is_dated(option, model, market):
        # All times are then one batch of shorter expiries.
        result = pricer(option._with(expiry=np.maximum(option.expiry - times[..., None], 0)), model, market)
        return to_host(result.price), result._codes
    prices, codes = zip(
        *(_held_at(option, model, market, float(time), pricer) for time in times), strict=True
    )
    return np.concatenate(prices, axis=-2), np.concatenate(codes, axis=-2)


def _held_at(option: Any, model: Model, market: Market, time: float, pricer: Pricer) -> tuple[Array, Array]:
    watched = isinstance(option, Barrier) and falls_on(time, option._dates)
    option, model, market = _later(option, model, market, time)
    result = pricer(option, model, market)
    if not watched:
        return to_host(result.price), result._codes
    hit = option._is_hit(market.spot)
    if option.knock == "out":
        return np.where(hit, option.rebate, to_host(result.price)), np.where(hit, OK, result._codes)
    alive = pricer(European(option.kind, strike=option.strike, expiry=option.expiry), model, market)
    prices = np.where(hit, to_host(alive.price), to_host(result.price))
    return prices, np.where(hit, alive._codes, result._codes)


def _later(option: Any, model: Model, market: Market, time: float) -> tuple[Option, Model, Market]:
    """The same inputs as they will stand just after `time`, when the spot has dropped by any dividend."""
    dates = tuple(date - time for date in option._dates if date > time + SAME_DATE)
    if isinstance(option, Bermudan):
        option = option._with(dates=dates) if dates else European(option.kind, strike=option.strike, expiry=0)
    else:
        option = option._with(expiry=np.where(option.expiry > time + SAME_DATE, option.expiry - time, 0))
        if option._dates:
            # No dates would mean a barrier that is always watched, so one after the expiry stands for none.
            option = option._with(dates=dates or (float(np.max(option.expiry)) + 1,))
    spot = ex_dividend(option, market, time)
    dividends = tuple((date - time, amount) for date, amount in market._paid if date > time + SAME_DATE)
    return option, _aged(model, time), _aged(market, time)._with(spot=spot, dividends=dividends)


def _aged(record: Record, time: float) -> Record:
    return record._with(**{name: curve._later(time) for name, curve in record._curves().items()})


def ex_dividend(option: Option, market: Market, time: Array) -> Array:
    """The spot, less any dividend that is paid at `time`."""
    drop = sum(amount * falls_on(time, [date]) for date, amount in market._paid)
    return np.where(drop, np.maximum(market.spot - drop, _RUINED * option.strike), market.spot)
