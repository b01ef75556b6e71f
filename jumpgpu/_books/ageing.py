"""A book as it will stand some days from now."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._base.arrays import Floats, Mask
from .._inputs.contracts import American
from .._inputs.curve import Curve
from .._io.schedules import CURVES, PIECEWISE, ROUNDING, SCHEDULES, dividends_after, times_left
from .book import Book, Share
from .column import NUMBER, Column, Refusal

_NOW = 1e-12
"""Stands for dates that have passed, so that exercise or a barrier is still decided at the scenario's spot."""


@dataclass(frozen=True)
class Aged:
    book: Book
    received: Floats
    """The dividends paid meanwhile on a share."""
    exercise: Floats
    """What an American option paid just before an ex-date that has passed, or minus infinity."""
    expired: Mask


def aged(book: Book, years: Floats) -> Aged:
    """The spot falls by each dividend that is passed, and curves roll on. `years` has an element a row."""
    columns, is_share = dict(book.columns), book.of_style(Share)
    expiry = np.where(is_share, np.inf, _expiries(book))
    spot = columns["spot"].numbers
    fallen = _ex_dividend(spot, columns["dividends"], np.fmin(years, expiry))
    columns["spot"] = replace(columns["spot"], numbers=fallen)
    left = columns["expiry"].numbers - years
    left = np.where((years > 0) & (left < ROUNDING), 0, left)
    columns["expiry"] = replace(columns["expiry"], numbers=left)
    for field in columns.keys() & {*CURVES, *PIECEWISE, *SCHEDULES}:
        columns[field] = columns[field].with_objects(partial(_later, field), years)
    if "vols" in columns:
        columns["times"] = columns["times"].with_objects(_later_times, years)
    exercise = np.where(fallen < spot, _exercise_value(book), -np.inf)
    expired = (years > 0) & (years > expiry - ROUNDING)
    return Aged(replace(book, columns=columns), np.where(is_share, spot - fallen, 0), exercise, expired)


def _expiries(book: Book) -> Floats:
    expiry = book.columns["expiry"]
    if "dates" not in book.columns:
        return expiry.numbers
    return np.where(expiry.codes == NUMBER, expiry.numbers, book.columns["dates"].last_times())


def _ex_dividend(spot: Floats, dividends: Column, until: Floats) -> Floats:
    times, cash, proportional = dividends.padded()
    fallen = spot
    for date in range(times.shape[1]):
        time, amount, share = (table[dividends.codes, date] for table in (times, cash, proportional))
        paid = (time > 0) & (time <= until + ROUNDING) & (until > 0)
        fallen = np.where(paid, np.maximum(fallen * (1 - share) - amount, _NOW * spot), fallen)
    return fallen


def _exercise_value(book: Book) -> Floats | float:
    columns, is_american = book.columns, book.of_style(American)
    if not is_american.any():
        return -np.inf
    is_call = columns["kind"].among("call")
    return np.where(is_american & is_call, columns["spot"].numbers - columns["strike"].numbers, -np.inf)


def _later(field: str, value: Any, years: float) -> object:
    if not years or isinstance(value, Refusal):
        return value
    if field == "dividends":
        return dividends_after(value, years)
    times = times_left(value if field == "dates" else value.times, years)
    if field == "dates":
        return (_NOW,) * (not times.all()) + tuple(times[times > 0].tolist())
    first = min(np.count_nonzero(times == 0), len(times) - 1)
    return Curve(times=[*times[first:-1], times[-1] or 1.0], values=np.ravel(value.values)[first:])


def _later_times(times: Floats, years: float) -> Floats:
    """The steps of a surface of volatilities. Those that have passed shrink to nothing, and keep their order."""
    return np.maximum(np.subtract(times, years), _NOW * np.arange(1, len(times) + 1)) if years else times
