"""A book as it will stand some days from now."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from jumpgpu_backends import Array

from .._inputs.contracts import American
from .._io.schedules import CURVES, PIECEWISE, SCHEDULES, Schedule
from .book import NUMBER, Book, Column, Share

_NOW = 1e-12
"""Stands for dates that have passed, so that exercise or a barrier is still decided at the scenario's spot."""
_ROUNDING = 1e-10


@dataclass(frozen=True)
class Aged:
    book: Book
    received: Array
    """The dividends paid meanwhile on a share."""
    exercise: Array
    """What an American option paid just before an ex-date that has passed, or minus infinity."""
    expired: Array


def aged(book: Book, years: Array) -> Aged:
    """The spot falls by each dividend that is passed, and curves roll on. `years` has an element a row."""
    columns, is_share = dict(book.columns), book.of_style(Share)
    expiry = np.where(is_share, np.inf, _expiries(book))
    spot = columns["spot"].numbers
    fallen = _ex_dividend(spot, columns["dividends"], np.fmin(years, expiry))
    columns["spot"] = replace(columns["spot"], numbers=fallen)
    left = columns["expiry"].numbers - years
    left = np.where((years > 0) & (left < _ROUNDING), 0, left)
    columns["expiry"] = replace(columns["expiry"], numbers=left)
    for field in columns.keys() & {*CURVES, *PIECEWISE, *SCHEDULES}:
        columns[field] = columns[field].in_steps(field).with_objects(partial(_later, field), years)
    if "vols" in columns:
        columns["times"] = columns["times"].with_objects(_later_times, years)
    exercise = np.where(fallen < spot, _exercise_value(book), -np.inf)
    expired = (years > 0) & (years > expiry - _ROUNDING)
    return Aged(replace(book, columns=columns), np.where(is_share, spot - fallen, 0), exercise, expired)


def _expiries(book: Book) -> Array:
    expiry = book.columns["expiry"]
    if "dates" not in book.columns:
        return expiry.numbers
    return np.where(expiry.codes == NUMBER, expiry.numbers, book.columns["dates"].last_times())


def _ex_dividend(spot: Array, dividends: Column, until: Array) -> Array:
    times, cash, proportional = dividends.padded()
    fallen = spot
    for date in range(times.shape[1]):
        time, amount, share = (table[dividends.codes, date] for table in (times, cash, proportional))
        paid = (time > 0) & (time <= until + _ROUNDING) & (until > 0)
        fallen = np.where(paid, np.maximum(fallen * (1 - share) - amount, _NOW * spot), fallen)
    return fallen


def _exercise_value(book: Book) -> Array:
    columns = book.columns
    is_american = book.of_style(American)
    if not is_american.any():
        return -np.inf
    is_call = columns["kind"].among("call")
    return np.where(is_american & is_call, columns["spot"].numbers - columns["strike"].numbers, -np.inf)


def _later(field: str, schedule: Any, years: float) -> Any:
    if not years or not isinstance(schedule, Schedule) or not (schedule.steps or field in SCHEDULES):
        return schedule
    times = [time - years if time - years > _ROUNDING else 0.0 for time in schedule.times]
    if field == "dates":
        passed = any(old > 0 and not new for old, new in zip(schedule.times, times, strict=True))
        return Schedule((_NOW,) * passed + tuple(filter(None, times)))
    if field == "dividends":
        return replace(schedule, times=tuple(times))
    first = min(times.count(0.0), len(times) - 1)
    return replace(schedule, times=(*times[first:-1], times[-1] or 1.0), values=schedule.values[first:])


def _later_times(times: Any, years: float) -> Any:
    """The steps of a surface of volatilities. Those that have passed shrink to nothing, and keep their order."""
    return np.maximum(np.subtract(times, years), _NOW * np.arange(1, len(times) + 1)) if years else times
