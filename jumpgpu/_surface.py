"""An option's value over spot and time, and its early-exercise boundary."""

from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from jumpgpu_backends import Array

from ._batch import SAME_DATE
from ._checks import InputError, Range, as_type_of, require, to_host, to_numbers
from ._contracts import American, Barrier, Bermudan, Option
from ._fields import Fields, foreign_input
from ._market import Market
from ._models import Model
from ._pricing import DEFAULT_TOL, check_inputs, price_quietly
from ._result import warn_of_misses

Record = TypeVar("Record", bound=Fields)

_DEPTHS = np.linspace(0, 7**0.5, 2000)[1:] ** 2
"""The distances from the strike, in log-moneyness, at which the exercise boundary is sought."""
_WORTH_EXERCISING = 1e-9


@dataclass(frozen=True, eq=False)
class Surface:
    """Arrays whose leading axes are the broadcast shape of the inputs."""

    times: Array
    """(..., times): years from now."""
    spots: Array
    """(..., spots)."""
    values: Array
    """(..., times, spots): the option's value at that time and spot, if it is still alive."""
    ok: Array
    """Whether each value is within the tolerance."""
    exercise_boundary: Array
    """(..., times): the highest spot at which a put is exercised, or the lowest for a call; NaN if none."""
    far_boundary: Array
    """(..., times): the other end of the exercise region, which only negative rates give; else NaN."""


def surface(
    option: Option, model: Model, market: Market, *, spots: Any = None, times: Any = None, **settings: Any
) -> Surface:
    """Value an option on a grid of later times and spots.

    Args:
        spots: A list of spots. The default is 101 from half the strike to one and a half times it.
        times: A list of years from now, up to the expiry. The default is 25 from now to expiry, closer together
            near expiry; for a Bermudan, now and its dates.
        settings: `tol`, `method`, `device` and so on, as for `price`.
    """
    check_inputs(option, model, market)
    like = foreign_input(option, model, market)
    expiry = np.asarray(option.expiry)[..., None]  # type: ignore[attr-defined]
    option, model, market = (_with_two_more_axes(record) for record in (option, model, market))
    strike = option.strike[..., 0]
    spots = strike * np.linspace(0.5, 1.5, 101) if spots is None else _listed("spots", spots, Range(above=0))
    if times is not None:
        times = _listed("times", times, Range(at_least=0))
        require(times <= expiry.min(), "times", times, f"at most the expiry, {expiry.min():g}")
    elif isinstance(option, Bermudan):
        times = np.array([0, *option.dates])
    else:
        dated = market._paid or option._dates or market._curves() or model._curves()
        times = (expiry.min() if dated else expiry) * (1 - np.linspace(1, 0, 25) ** 2)

    probes = strike * np.exp((2.0 * option._is_call[..., 0] - 1) * _DEPTHS)
    exercisable = isinstance(option, American | Bermudan)
    every_spot = np.concatenate(
        _broadcast_leading(spots, probes if exercisable else probes[..., :0]), axis=-1
    )
    held, codes = _values(option, model, market._with(spot=every_spot[..., None, :]), times, settings)
    shown = spots.shape[-1]
    warn_of_misses(codes[..., :shown], settings.get("tol", DEFAULT_TOL))

    near = far = np.full(held.shape[:-1], np.nan)
    if exercisable:
        paid = np.maximum((2.0 * option._is_call - 1) * (every_spot[..., None, :] - option.strike), 0)
        allowed = (
            np.isclose(times[:, None], option._dates, 0, SAME_DATE).any(axis=1) if option._dates else True
        )
        allowed = np.asarray(allowed)[..., None]
        exercised = allowed & (held <= paid + _WORTH_EXERCISING * option.strike)
        held = np.where(allowed, np.maximum(held, paid), held)
        near, far = _ends(exercised[..., shown:], probes[..., None, :])
    shape = held.shape[:-2]
    axes = (np.broadcast_to(axis, (*shape, axis.shape[-1])).copy() for axis in (times, spots))
    arrays = (*axes, held[..., :shown], codes[..., :shown] == 0, near, far)
    return Surface(*(as_type_of(like, array) for array in arrays))


def _with_two_more_axes(record: Record) -> Record:
    return record._map(lambda values: values[..., None, None])


def _listed(field: str, values: Any, allowed: Range) -> Array:
    numbers = np.atleast_1d(to_numbers(field, values, allowed))
    if numbers.ndim != 1 or not len(numbers):
        raise InputError(f"{field} must be a list of one or more numbers, got {values!r:.80}", field)
    return numbers


def _broadcast_leading(*arrays: Array) -> list[Array]:
    shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
    return [np.broadcast_to(array, (*shape, array.shape[-1])) for array in arrays]


def _values(option: Any, model: Model, market: Market, times: Array, settings: Any) -> tuple[Array, Array]:
    """Prices and status codes. Unless something is dated, all times are one batch of shorter expiries."""
    if market._paid or option._dates or market._curves() or model._curves():
        calls = [_later(option, model, market, float(time)) for time in times]
    else:
        calls = [(option._with(expiry=np.maximum(option.expiry - times[..., None], 0)), model, market)]
    results = [price_quietly(*call, **settings) for call in calls]
    prices = np.concatenate([to_host(result.price) for result in results], axis=-2)
    return prices, np.concatenate([result._codes for result in results], axis=-2)


def _later(option: Any, model: Model, market: Market, time: float) -> tuple[Option, Model, Market]:
    """The same inputs as they will stand just after `time`."""
    dates = tuple(date - time for date in option._dates if date > time + SAME_DATE)
    if isinstance(option, Bermudan):
        expired = American("put", strike=1.0, expiry=0.0)._with(
            strike=option.strike, _is_call=option._is_call
        )
        option = option._with(dates=dates) if dates else expired
    else:
        option = option._with(expiry=np.maximum(option.expiry - time, 0))
        if isinstance(option, Barrier) and option.dates:
            option = option._with(dates=dates or (float(np.max(option.expiry)) + 1,))
    dividends = tuple((date - time, amount) for date, amount in market._paid if date > time + SAME_DATE)
    model, market = (
        record._with(**{name: curve._later(time) for name, curve in record._curves().items()})
        for record in (model, market)
    )
    return option, model, market._with(dividends=dividends)


def _ends(exercised: Array, probes: Array) -> tuple[Array, Array]:
    """The exercised probes nearest to the strike and farthest from it."""
    probes = np.broadcast_to(probes, exercised.shape)
    first, last = exercised.argmax(axis=-1), exercised.shape[-1] - 1 - exercised[..., ::-1].argmax(axis=-1)
    near, far = (np.take_along_axis(probes, index[..., None], axis=-1)[..., 0] for index in (first, last))
    found = exercised.any(axis=-1)
    return np.where(found, near, np.nan), np.where(found & ~exercised[..., -1], far, np.nan)
