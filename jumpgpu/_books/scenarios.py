"""Reprices a book under every combination of some shocks."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from jumpgpu_backends import Array

from .._base.checks import InputError
from .._inputs.fields import ranges_of
from .._io.rows import note
from .book import EMPTY, Book, Column
from .shocks import MARKET_FIELDS, Shock
from .valuation import Advance, Pricer, Valuation

_BATCH_PRICES = 1 << 20
RESULTS = ("value", "pnl", "error", "status")
"""The last columns of a ladder."""


class Ladder:
    """Adds up the scenarios of a book's batches."""

    def __init__(self, shocks: list[Shock], pricer: Pricer) -> None:
        self.shocks, self.pricer = shocks, pricer
        self._count = len(shocks[0].sizes)
        self._sums = pl.DataFrame()
        self._models: set[Any] = set()

    def add(self, book: Book, keys: pl.Series | None, advance: Advance, weight: float) -> pl.Series:
        """Take in a batch, and give the status of each row as it stands. Invalid rows are left out."""
        self._models.update(cls for cls in book.columns["model"].objects if isinstance(cls, type))
        count, statuses = self._count, [pl.Series(dtype=pl.String)]
        step = max(1, _BATCH_PRICES // count)
        for start in range(0, len(book), step):
            part = np.arange(start, min(start + step, len(book)))
            rows, scenario = part.repeat(count), np.tile(np.arange(count), len(part))
            shocked = _with_zero_defaults(book.take(rows))
            for shock in self.shocks:
                shocked = shock.on(shocked, scenario)
            priced = self.pricer.value(shocked, advance, weight * len(part) / len(book))
            self._accumulate(priced, scenario, pl.lit(0) if keys is None else keys[rows])
            statuses.append(priced.statuses.gather_every(count))
        return pl.concat(statuses)

    def _accumulate(self, priced: Valuation, scenario: Array, key: pl.Series | pl.Expr) -> None:
        """Each row's scenarios are adjacent, and the first of them has no shock."""
        size = 1.0 if priced.size is None else priced.size
        value, error = priced.values["price"] * size, priced.values["error"] * np.abs(size)
        base, base_error = (x[:: self._count].repeat(self._count) for x in (value, error))
        numbers = {"scenario": scenario, "value": value, "pnl": value - base, "error": error + base_error}
        frame = pl.DataFrame(numbers).with_columns(key=key, status=priced.statuses)
        self._sums = _summed([self._sums, frame.filter(~np.isnan(base) & (scenario > 0))])

    def table(self, by: str | None) -> pl.DataFrame:
        """`by` names the column of keys, if there were any."""
        self._note_unmoved()
        if self._sums.is_empty():
            raise InputError("the book has no row that can be priced")
        scenario = self._sums["scenario"].to_numpy()
        sizes = {f"{shock.field}_{shock.how}": pl.Series(shock.sizes[scenario]) for shock in self.shocks}
        keys = {} if by is None else {f"by_{by}" if by in (*sizes, *RESULTS) else by: pl.col("key")}
        numbers = {name: pl.col(name).fill_nan(None) for name in ("value", "pnl", "error")}
        status = pl.col("status").str.replace(", got '", " after the shock; it was '", literal=True)
        return self._sums.select(**keys, **sizes, **numbers, status=status)

    def _note_unmoved(self) -> None:
        for field in dict.fromkeys(shock.field for shock in self.shocks):
            moved = {"sigma", "v0"} if field == "vol" else {field}
            unmoved = sorted(cls.__name__ for cls in self._models if not moved & ranges_of(cls).keys())
            if unmoved and field not in MARKET_FIELDS:
                note(
                    f"rows under {', '.join(unmoved)} have no {field}, so that shock leaves them as they are"
                )


def _with_zero_defaults(book: Book) -> Book:
    """A rate that is left out is zero, and can be shifted from there."""
    columns = dict(book.columns)
    for field in ("dividend_yield",) if "rate" in book.cells else ("rate", "dividend_yield"):
        columns[field] = columns[field].put(columns[field].codes == EMPTY, Column.of(0.0))
    return replace(book, columns=columns)


def _summed(frames: list[pl.DataFrame]) -> pl.DataFrame:
    """NaN spreads through a sum, so a scenario that some row cannot take has no total."""
    status = pl.col("status")
    invalid = status.filter(status.str.starts_with("invalid")).first()
    worst = invalid.fill_null(status.filter(status != "ok").first())
    totals = pl.concat(frames, how="diagonal").group_by("key", "scenario", maintain_order=True)
    return totals.agg(pl.col("value", "pnl", "error").sum(), worst.fill_null("ok"))
