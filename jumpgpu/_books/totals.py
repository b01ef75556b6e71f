"""The sums of a book's positions, by underlying."""

import polars as pl

from .valuation import CASH_GREEKS, Valuation

_IN_SHARES = ("delta", "gamma", "vanna", "charm")
"""These count shares, so they add up only within an underlying."""


class Totals:
    def __init__(self, greeks: tuple[str, ...]) -> None:
        in_cash = [name for name, source in CASH_GREEKS.items() if source in greeks]
        self._greeks = list(dict.fromkeys([*greeks, *in_cash]))
        self._sums = pl.DataFrame()

    def add(self, priced: Valuation) -> None:
        names = pl.lit(None, pl.String) if priced.book.underlying is None else priced.book.underlying
        unpriced = pl.col("value").is_null().cast(pl.Int64)
        batch = pl.DataFrame(priced.positions(self._greeks)).with_columns(underlying=names, unpriced=unpriced)
        rows = pl.concat([self._sums, batch], how="diagonal")
        self._sums = rows.group_by("underlying", maintain_order=True).sum()

    def table(self) -> pl.DataFrame:
        """A row for each underlying, and a last one for the whole book. `unpriced` counts the rows left out."""
        sums = self._sums
        whole = sums.drop("underlying").sum().with_columns(underlying=pl.lit("total"))
        if len(sums) > 1:
            whole = whole.drop([f"position_{name}" for name in _IN_SHARES], strict=False)
        elif sums["underlying"].has_nulls():
            sums = sums.clear()
        return pl.concat([sums, whole], how="diagonal")
