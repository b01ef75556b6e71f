"""Reprices a book under every combination of some shocks."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from jumpgpu_backends import Array

from .._checks import InputError, Range, to_numbers
from .._io import schema
from .._io.rows import note
from .._io.schedules import Schedule
from .book import EMPTY, FIRST_OBJECT, Book, Column
from .valuation import Advance, Pricer

_MOST_SCENARIOS = 1 << 17
_BATCH_PRICES = 1 << 20
_VARIANCES = ("v0", "theta")


@dataclass(frozen=True)
class Shock:
    field: str
    """A field, or "vol" for sigma and the square roots of Heston's v0 and theta."""
    how: str
    """"scale" or "shift"."""
    sizes: Array
    """In each scenario. The first is the book as it stands."""

    def apply(self, values: Any, sizes: Any) -> Any:
        return values * sizes if self.how == "scale" else values + sizes

    def on(self, book: Book, scenario: Array) -> Book:
        columns = dict(book.columns)
        if (field := "sigma" if self.field == "vol" else self.field) in columns:
            columns[field] = self._shocked(columns[field], scenario)
        if self.field == "vol" and "v0" in columns:
            models = columns["model"]
            has_v0 = np.array(
                [False] * FIRST_OBJECT + ["v0" in getattr(cls, "_ranges", ()) for cls in models.objects]
            )
            for field in _VARIANCES:
                variance = columns[field].numbers
                vol = self.apply(np.sqrt(np.abs(variance)), self.sizes[scenario])
                # A volatility shifted below zero stays out of range, and is refused.
                shocked = np.where(has_v0[models.codes] & (variance >= 0), vol * np.abs(vol), variance)
                columns[field] = replace(columns[field], numbers=shocked)
        return replace(book, columns=columns)

    def _shocked(self, column: Column, scenario: Array) -> Column:
        numbers = self.apply(column.numbers, self.sizes[scenario])
        sizes, level = np.unique(self.sizes, return_inverse=True)
        objects = tuple(self._shocked_object(value, size) for size in sizes for value in column.objects)
        moved = (column.codes + level[scenario] * len(column.objects)).astype(np.int32)
        return Column(numbers, np.where(column.codes >= FIRST_OBJECT, moved, column.codes), objects)

    def _shocked_object(self, value: Any, size: float) -> Any:
        """Scaling or shifting a curve's forward rates does the same to its zero rates."""
        try:
            curve = (
                value.argument(self.field.replace("vol", "sigma")) if isinstance(value, Schedule) else value
            )
        except InputError:
            return value
        if not hasattr(curve, "times"):
            return value
        return type(curve)(times=curve.times, values=self.apply(np.asarray(curve.values), size))


def make_shocks(scale: Mapping[str, Any], shift: Mapping[str, Any]) -> list[Shock]:
    parameters = (name for model in schema.models().values() for name in model._ranges)
    known = dict.fromkeys(["spot", "vol", "rate", "dividend_yield", *parameters])
    axes = []
    for how, given in (("scale", scale), ("shift", shift)):
        for field, sizes in given.items():
            if field not in known:
                raise InputError(f"{how} must name fields among {', '.join(known)}; got {field!r}", how)
            allowed = (
                Range(above=0)
                if (how, field) == ("scale", "spot")
                else Range(at_least=0)
                if how == "scale" and field == "vol"
                else Range()
            )
            axes.append((field, how, np.ravel(to_numbers(f"the {how} of {field}", sizes, allowed))))
    if not axes or not 0 < math.prod(len(sizes) for *_, sizes in axes) <= _MOST_SCENARIOS:
        raise InputError(f"scale and shift must give from 1 to {_MOST_SCENARIOS} scenarios")
    grid = np.array(
        [[float(how == "scale") for _, how, _ in axes], *itertools.product(*(axis[2] for axis in axes))]
    )
    return [Shock(field, how, sizes) for (field, how, _), sizes in zip(axes, grid.T, strict=True)]


class Ladder:
    """Adds up the scenarios of a book's batches."""

    def __init__(self, shocks: list[Shock], pricer: Pricer) -> None:
        self.shocks, self.pricer = shocks, pricer
        self._sums: list[pl.DataFrame] = []
        self._models: set[Any] = set()

    def add(
        self, book: Book, too_long: Array, keys: pl.Series | None, advance: Advance, weight: float
    ) -> pl.Series:
        """Take in a batch, and give the status of each row as it stands. Invalid rows are left out."""
        self._models.update(cls for cls in book.columns["model"].objects if isinstance(cls, type))
        count, statuses = len(self.shocks[0].sizes), [pl.Series(dtype=pl.String)]
        step = max(1, _BATCH_PRICES // count)
        for start in range(0, len(book), step):
            stop = min(start + step, len(book))
            rows, scenario = np.arange(start, stop).repeat(count), np.tile(np.arange(count), stop - start)
            shocked = self._with_zero_defaults(book.take(rows))
            for shock in self.shocks:
                shocked = shock.on(shocked, scenario)
            share = weight * (stop - start) / len(book)
            priced = self.pricer.value(shocked, None if too_long is None else too_long[rows], advance, share)
            size = 1.0 if priced.size is None else priced.size
            value, error = priced.values["price"] * size, priced.values["error"] * np.abs(size)
            base = value[::count].repeat(count)
            frame = pl.DataFrame(
                {
                    "scenario": scenario,
                    "value": value,
                    "pnl": value - base,
                    "error": error + error[::count].repeat(count),
                }
            )
            frame = frame.with_columns(key=pl.lit(0) if keys is None else keys[rows], status=priced.statuses)
            self._sums = [_summed([*self._sums, frame.filter(~np.isnan(base) & (scenario > 0))])]
            statuses.append(priced.statuses.gather_every(count))
        return pl.concat(statuses)

    def _with_zero_defaults(self, book: Book) -> Book:
        """A rate that is left out is zero, and can be shifted from there."""
        columns = dict(book.columns)
        for field in ("dividend_yield",) if "rate" in book.cells else ("rate", "dividend_yield"):
            columns[field] = columns[field].put(columns[field].codes == EMPTY, Column.of(0.0))
        return replace(book, columns=columns)

    def table(self, by: str | None) -> pl.DataFrame:
        self._note_unmoved()
        if not self._sums or self._sums[0].is_empty():
            raise InputError("the book has no row that can be priced")
        sums, scenario = self._sums[0], self._sums[0]["scenario"].to_numpy()
        sizes = [pl.Series(f"{shock.field}_{shock.how}", shock.sizes[scenario]) for shock in self.shocks]
        numbers = pl.col("value", "pnl", "error").fill_nan(None)
        status = pl.col("status").str.replace(", got '", " after the shock; it was '", literal=True)
        return sums.select(*([pl.col("key").alias(by)] if by else []), *sizes, numbers, status)

    def _note_unmoved(self) -> None:
        for field in dict.fromkeys(shock.field for shock in self.shocks):
            moved = {"sigma", "v0"} if field == "vol" else {field}
            unmoved = sorted(cls.__name__ for cls in self._models if not moved & cls._ranges.keys())
            if unmoved and field not in ("spot", "rate", "dividend_yield"):
                note(
                    f"rows under {', '.join(unmoved)} have no {field}, so that shock leaves them as they are"
                )


def _summed(frames: list[pl.DataFrame]) -> pl.DataFrame:
    """NaN spreads through a sum, so a scenario that some row cannot take has no total."""
    status = pl.col("status")
    worst = (
        status.filter(status.str.starts_with("invalid"))
        .first()
        .fill_null(status.filter(status != "ok").first())
    )
    totals = pl.concat(frames, how="diagonal").group_by("key", "scenario", maintain_order=True)
    return totals.agg(pl.col("value", "pnl", "error").sum(), worst.fill_null("ok"))
