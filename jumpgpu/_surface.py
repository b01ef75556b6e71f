"""An option's value over spot and time, and its early-exercise boundary."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import numpy as np

from jumpgpu_backends import Array

from . import _boundary
from ._batch import MARKET_FIELDS, SAME_DATE
from ._checks import InputError, Range, as_type_of, require, to_host, to_numbers
from ._contracts import American, Barrier, Bermudan, European, Option
from ._curve import Curve
from ._fields import Fields, foreign_input
from ._market import Market
from ._models import Model
from ._pricing import DEFAULT_TOL, check_inputs, price_quietly
from ._result import OK, Result, warn_of_misses
from .methods._base import Method

Record = TypeVar("Record", bound=Fields)
Pricer = Callable[[Option, Model, Market], Result]

_DEFAULT_SPOTS, _DEFAULT_TIMES = np.linspace(0.5, 1.5, 101), 1 - np.linspace(1, 0, 25) ** 2
_RUINED = 1e-8
"""The spot, in strikes, that stands for zero."""


@dataclass(frozen=True, eq=False)
class Surface:
    """Arrays whose leading axes are the broadcast shape of the inputs."""

    times: Array
    """(..., times): years from now."""
    spots: Array
    """(..., spots)."""
    values: Array
    """(..., times, spots): the value at that time and spot, before that date's dividend or exercise."""
    ok: Array
    """Whether each value is within the tolerance."""
    exercise_boundary: Array
    """(..., times): the highest spot at which a put is exercised, or the lowest for a call; NaN if none."""
    far_boundary: Array
    """(..., times): the other end of the exercise region, which only negative rates give; else NaN."""


def surface(
    option: Option,
    model: Model,
    market: Market,
    *,
    spots: Any = None,
    times: Any = None,
    tol: float = DEFAULT_TOL,
    method: Method | None = None,
    device: str = "auto",
    compiled: bool | None = None,
    dtype: Any = None,
    threads: int | None = None,
) -> Surface:
    """Value an option on a grid of later times and spots. The other arguments are those of `price`.

    Args:
        spots: A list of spots, in place of the market's. The default is 101 from half the strike to 1.5 times it.
        times: A list of years from now, up to the expiry. The default is 25 from now to expiry, closer together
            near expiry, and each dividend's date; for a Bermudan, now and its dates.
    """
    check_inputs(option, model, market)
    like = foreign_input(option, model, market)
    pricer = partial(
        price_quietly, tol=tol, method=method, device=device, compiled=compiled, dtype=dtype, threads=threads
    )
    times = _times(option, model, market, times)
    option, model, market = _on_grid(option), _on_grid(model), _on_grid(market)
    strike = option.strike[..., 0]
    spots = strike * _DEFAULT_SPOTS if spots is None else _listed("spots", spots, Range(above=0))
    shown, exercisable = spots.shape[-1], isinstance(option, American | Bermudan)
    probes = strike * _boundary.ladder(option._is_call[..., 0]) if exercisable else strike[..., :0]
    market = market._with(spot=np.concatenate(_broadcast_leading(spots, probes), axis=-1)[..., None, :])
    values, codes = _held(option, model, market, times, pricer)
    warn_of_misses(codes[..., :shown], tol)

    near, far = np.full((2, *values.shape[:-1]), np.nan)
    if option._american or exercisable:
        values, premium = _with_exercise(option, market, times, values)
    if exercisable:
        ladder = market._with(spot=market.spot[..., shown:])
        near, far = _exercise_region(option, ladder, times, premium[..., shown:], tol)
    axes = (np.broadcast_to(axis, (*values.shape[:-2], axis.shape[-1])).copy() for axis in (times, spots))
    arrays = (*axes, values[..., :shown].copy(), codes[..., :shown] == OK, near, far)
    return Surface(*(as_type_of(like, array) for array in arrays))


def _is_dated(option: Option, model: Model, market: Market) -> bool:
    return bool(market._paid or option._dates or market._curves() or model._curves())


def _times(option: Any, model: Model, market: Market, given: Any) -> Array:
    expiry = np.asarray(option.expiry)[..., None]
    if not expiry.size:
        raise InputError("expiry must hold at least one time for a surface, got none", "expiry")
    first = expiry.min()
    if given is not None:
        times = _listed("times", given, Range(at_least=0))
        require(times <= first + SAME_DATE, "times", times, f"at most the expiry, {first:g}")
        return times
    if isinstance(option, Bermudan):
        return np.array([0, *option.dates])
    if not _is_dated(option, model, market):
        return expiry * _DEFAULT_TIMES
    times, ex_dates = first * _DEFAULT_TIMES, [date for date, _ in market._paid if date <= first]
    return np.union1d(times[~_falls_on(times, ex_dates)], ex_dates)


def _falls_on(times: Array, dates: Any) -> Array:
    return (np.abs(np.subtract.outer(times, dates)) <= SAME_DATE).any(axis=-1)


def _on_grid(record: Record) -> Record:
    """With two more axes, for the times and the spots."""
    return record._map(lambda values: values[..., None, None])


def _listed(field: str, values: Any, allowed: Range) -> Array:
    numbers = np.atleast_1d(to_numbers(field, values, allowed))
    if numbers.ndim != 1 or not len(numbers):
        raise InputError(f"{field} must be a list of one or more numbers, got {values!r:.80}", field)
    return numbers


def _broadcast_leading(*arrays: Array) -> list[Array]:
    shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
    return [np.broadcast_to(array, (*shape, array.shape[-1])) for array in arrays]


def _held(option: Any, model: Model, market: Market, times: Array, pricer: Pricer) -> tuple[Array, Array]:
    """Prices and status codes, with no exercise on a date that has come."""
    if not _is_dated(option, model, market):
        # All times are then one batch of shorter expiries.
        result = pricer(option._with(expiry=np.maximum(option.expiry - times[..., None], 0)), model, market)
        return to_host(result.price), result._codes
    prices, codes = zip(
        *(_held_at(option, model, market, float(time), pricer) for time in times), strict=True
    )
    return np.concatenate(prices, axis=-2), np.concatenate(codes, axis=-2)


def _held_at(option: Any, model: Model, market: Market, time: float, pricer: Pricer) -> tuple[Array, Array]:
    watched = isinstance(option, Barrier) and _falls_on(time, option._dates)
    option, model, market = _later(option, model, market, time)
    result = pricer(option, model, market)
    if not watched:
        return to_host(result.price), result._codes
    hit = option._is_hit(market.spot)
    if option.knock == "out":
        return np.where(hit, option.rebate, to_host(result.price)), result._codes * ~hit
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
            option = option._with(dates=dates or (float(np.max(option.expiry)) + 1,))
    spot = _ex_dividend(option, market, time)
    dividends = tuple((date - time, amount) for date, amount in market._paid if date > time + SAME_DATE)
    return option, _aged(model, time), _aged(market, time)._with(spot=spot, dividends=dividends)


def _aged(record: Record, time: float) -> Record:
    return record._with(**{name: curve._later(time) for name, curve in record._curves().items()})


def _ex_dividend(option: Option, market: Market, time: Array) -> Array:
    drop = sum(amount * _falls_on(time, [date]) for date, amount in market._paid)
    return np.where(drop, np.maximum(market.spot - drop, _RUINED * option.strike), market.spot)


def _with_exercise(option: Option, market: Market, times: Array, held: Array) -> tuple[Array, Array]:
    """The values with the exercise of that date, and what holding on is worth over exercising, in strikes."""
    time = times[..., None]
    paid = option._payoff(market.spot)
    best = np.maximum(paid, option._payoff(_ex_dividend(option, market, time)))
    allowed = option._american | _falls_on(time, option._dates)
    values = np.maximum(held, np.where(allowed, best, -np.inf), dtype=held.dtype)
    rounding = 32 * np.finfo(held.dtype).eps
    return values, np.where(allowed, (held - best) / option.strike - rounding, np.inf)


def _exercise_region(
    option: Any, market: Market, times: Array, premium: Array, tol: float
) -> tuple[Array, Array]:
    time = times[..., None]
    exercised, distance = _boundary.crossing(np.minimum(premium, 1), tol)
    if option._american:
        rate, dividend_yield = (
            field._at(time) if isinstance(field := getattr(market, name), Curve) else field
            for name in MARKET_FIELDS
        )
        incentive = np.where(option._is_call, -1, 1) * (rate * option.strike - dividend_yield * market.spot)
        # On its date a dividend is all the reason for a call to be exercised.
        on_date = option._is_call & _falls_on(time, [date for date, _ in market._paid])
        at_any_time = _boundary.touching(premium, incentive)
        exercised, distance = (
            np.where(on_date, *pair) for pair in zip((exercised, distance), at_any_time, strict=True)
        )
    return _boundary.ends(exercised | (time >= option.expiry - SAME_DATE), distance, market.spot)
