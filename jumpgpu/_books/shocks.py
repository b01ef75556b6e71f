"""The shocks of a scenario ladder, and what each does to a book."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jumpgpu_backends import Array

from .._base.checks import InputError, Range, to_numbers
from .._inputs.fields import ranges_of
from .._io import schema
from .._io.schedules import Schedule
from .book import FIRST_OBJECT, Book, Column

MARKET_FIELDS = ("spot", "rate", "dividend_yield")
_MOST_SCENARIOS = 1 << 17
_SIZES = {("scale", "spot"): Range(above=0), ("scale", "vol"): Range(at_least=0)}


@dataclass(frozen=True)
class Shock:
    field: str
    """A field, or "vol" for sigma and the square roots of Heston's v0 and theta."""
    how: str
    """"scale" or "shift"."""
    sizes: Array
    """In each scenario. The first is the book as it stands."""

    @property
    def _column(self) -> str:
        return "sigma" if self.field == "vol" else self.field

    def on(self, book: Book, scenario: Array) -> Book:
        """`scenario` is the one that each row is in."""
        columns = dict(book.columns)
        if self._column in columns:
            columns[self._column] = self._shocked(columns[self._column], scenario)
        if self.field == "vol" and "v0" in columns:
            # Variance Gamma has a theta too, which is no variance.
            models = columns["model"]
            by_code = [False] * FIRST_OBJECT + ["v0" in getattr(cls, "_ranges", ()) for cls in models.objects]
            has_variance = np.array(by_code)[models.codes]
            for field in ("v0", "theta"):
                columns[field] = self._shocked_variance(columns[field], scenario, has_variance)
        return replace(book, columns=columns)

    def _apply(self, values: Any, sizes: Any) -> Any:
        return values * sizes if self.how == "scale" else values + sizes

    def _shocked_variance(self, column: Column, scenario: Array, where: Array) -> Column:
        variance = column.numbers
        vol = self._apply(np.sqrt(np.abs(variance)), self.sizes[scenario])
        # A volatility shifted below zero stays out of range, and is refused.
        return replace(column, numbers=np.where(where & (variance >= 0), vol * np.abs(vol), variance))

    def _shocked(self, column: Column, scenario: Array) -> Column:
        numbers = self._apply(column.numbers, self.sizes[scenario])
        sizes, level = np.unique(self.sizes, return_inverse=True)
        objects = tuple(self._shocked_object(value, size) for size in sizes for value in column.objects)
        moved = (column.codes + level[scenario] * len(column.objects)).astype(np.int32)
        return Column(numbers, np.where(column.codes >= FIRST_OBJECT, moved, column.codes), objects)

    def _shocked_object(self, value: Any, size: float) -> Any:
        """Scaling or shifting a curve's forward rates does the same to its zero rates."""
        try:
            curve = value.argument(self._column) if isinstance(value, Schedule) else value
        except InputError:
            return value
        if not hasattr(curve, "times"):
            return value
        return type(curve)(times=curve.times, values=self._apply(np.asarray(curve.values), size))


def make_shocks(scale: Mapping[str, Any], shift: Mapping[str, Any]) -> list[Shock]:
    parameters = (name for model in schema.models().values() for name in ranges_of(model))
    known = dict.fromkeys([*MARKET_FIELDS, "vol", *parameters])
    axes = []
    for how, given in (("scale", scale), ("shift", shift)):
        for field, sizes in given.items():
            if field not in known:
                raise InputError(f"{how} must name fields among {', '.join(known)}; got {field!r}", how)
            allowed = _SIZES.get((how, field), Range())
            axes.append((field, how, np.ravel(to_numbers(f"the {how} of {field}", sizes, allowed))))
    if not axes or not 0 < math.prod(len(sizes) for *_, sizes in axes) <= _MOST_SCENARIOS:
        raise InputError(f"scale and shift must give from 1 to {_MOST_SCENARIOS} scenarios")
    unshocked = [1.0 if how == "scale" else 0.0 for _, how, _ in axes]
    grid = np.array([unshocked, *itertools.product(*(sizes for *_, sizes in axes))])
    return [Shock(field, how, sizes) for (field, how, _), sizes in zip(axes, grid.T, strict=True)]
