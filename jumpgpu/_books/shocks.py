"""The shocks of a scenario ladder, and what each does to a book."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from .._base.arrays import Floats, Ints, Mask
from .._base.checks import InputError, Range, to_numbers
from .._inputs.curve import Curve
from .._inputs.fields import ranges_of
from .._io import schema
from .._io.day_count import DAYS_A_YEAR, LONGEST_YEARS
from .book import Book
from .column import Column

_MARKET_FIELDS = ("spot", "rate", "dividend_yield", "days")
MOST_SIZES = 1 << 25
"""Scenarios times the underlyings that have shocks of their own."""
_MOST_SCENARIOS = 1 << 17
_MOVED = {"vol": ("sigma", "vols"), "spot": ("spot", "forward")}
_SIZES = {
    ("scale", "spot"): Range(above=0),
    ("scale", "vol"): Range(at_least=0),
    ("shift", "days"): Range(at_least=0, at_most=LONGEST_YEARS * DAYS_A_YEAR),
}


def shocked_fields(how: str) -> list[str]:
    parameters = (name for model in schema.models().values() for name in ranges_of(model))
    fields = dict.fromkeys([*_MARKET_FIELDS, "vol", *parameters])
    return [field for field in fields if (how, field) != ("scale", "days")]


def allowed_sizes(field: str, how: str) -> Range:
    return _SIZES.get((how, field), Range())


def bad_scenarios(message: str) -> InputError:
    return InputError(message, "scenarios")


def unshocked(how: str) -> float:
    return 1.0 if how == "scale" else 0.0


@dataclass(frozen=True)
class Shock:
    field: str
    """A field; "vol" for sigma, a surface, and the square roots of Heston's v0 and theta; or "days"."""
    how: str
    """"scale" or "shift"."""
    sizes: Floats
    """By scenario and underlying. The first scenario is the book as it stands, and the last underlying any other."""

    def of_rows(self, scenario: Ints, name: Ints) -> Floats:
        return self.sizes[scenario, np.minimum(name, self.sizes.shape[1] - 1)]

    def moves(self, model: type) -> bool:
        moved = {*_MOVED.get(self.field, [self.field]), *["v0"] * (self.field == "vol")}
        return self.field in _MARKET_FIELDS or not moved.isdisjoint(schema.fields_of(model))

    def on(self, book: Book, sizes: Floats) -> Book:
        """`sizes` has an element a row."""
        columns = dict(book.columns)
        for field in columns.keys() & _MOVED.get(self.field, [self.field]):
            column = replace(columns[field], numbers=self._apply(columns[field].numbers, sizes))
            # Scaling or shifting a curve's forward rates does the same to its zero rates.
            columns[field] = column.with_objects(partial(self._shocked_object, field), sizes)
        if self.field == "vol" and "v0" in columns:
            # Variance Gamma has a theta too, which is no variance.
            has_variance = columns["model"].holds(lambda x: isinstance(x, type) and "v0" in ranges_of(x))
            for field in ("v0", "theta"):
                columns[field] = self._shocked_variance(columns[field], sizes, has_variance)
        return replace(book, columns=columns)

    def _apply(self, values: Floats, sizes: Floats | float) -> Floats:
        return values * sizes if self.how == "scale" else values + sizes

    def _shocked_variance(self, column: Column, sizes: Floats, where: Mask) -> Column:
        variance = column.numbers
        vol = self._apply(np.sqrt(np.abs(variance)), sizes)
        # A volatility shifted below zero stays out of range, and is refused.
        moved = where & (variance >= 0) & (sizes != unshocked(self.how))
        return replace(column, numbers=np.where(moved, vol * np.abs(vol), variance))

    def _shocked_object(self, field: str, value: object, size: float) -> object:
        if isinstance(value, Curve):
            return replace(value, values=self._apply(np.asarray(value.values), size))
        return self._apply(np.asarray(value), size) if field == "vols" else value


@dataclass(frozen=True)
class Scenarios:
    labels: pl.DataFrame
    """A row for each scenario but the first."""
    shocks: list[Shock]
    names: list[str]
    """The underlyings that have shocks of their own."""
    covers_all: bool = True
    """Whether the others have any."""


def make_scenarios(
    scale: Mapping[str, object], shift: Mapping[str, object], listed: Scenarios | None
) -> Scenarios:
    """Every combination of some sizes, and of the scenarios from a table."""
    axes = []
    for how, given in (("scale", scale), ("shift", shift)):
        for field, sizes in given.items():
            if field not in (known := shocked_fields(how)):
                raise InputError(f"{how} must name fields among {', '.join(known)}; got {field!r}", how)
            checked = to_numbers(f"the {how} of {field}", sizes, allowed_sizes(field, how))
            axes.append((field, how, np.ravel(checked)))
    combinations = math.prod(len(sizes) for *_, sizes in axes)
    count = combinations * (len(listed.labels) if listed else 1)
    too_many = count > _MOST_SCENARIOS or (listed and count * len(listed.names) > MOST_SIZES)
    if not (axes or listed) or not count or too_many:
        raise InputError(f"scale, shift and scenarios must give from 1 to {_MOST_SCENARIOS:,} scenarios")
    grid = np.array(list(itertools.product(*(sizes for *_, sizes in axes))))[np.arange(count) % combinations]
    shocks = [
        Shock(field, how, np.append(unshocked(how), x)[:, None])
        for (field, how, _), x in zip(axes, grid.T, strict=True)
    ]
    labels = [pl.Series(f"{shock.field}_{shock.how}", shock.sizes[1:, 0]) for shock in shocks]
    if listed is None:
        return Scenarios(pl.DataFrame(labels), shocks, [])
    rows = np.arange(count) // combinations
    repeated = [replace(shock, sizes=shock.sizes[np.append(0, rows + 1)]) for shock in listed.shocks]
    return replace(listed, labels=listed.labels[rows].hstack(labels), shocks=repeated + shocks)
