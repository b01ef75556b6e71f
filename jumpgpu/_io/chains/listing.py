"""From a chain's cells to its quotes, as they stand."""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from jumpgpu_backends import Array

from ..._base.checks import InputError
from ..dates import DAYS_A_YEAR, DateReader
from ..numbers import NumberReader
from ..rows import Rows, Table
from ..schema import match_word
from ..symbols import parse_symbol, style_of
from .layouts import Side, sides_of, title_spot

_BLANKS = {"", "-", "--", "na", "n/a", "#n/a", "nan", "none", "null"}
_MOST_YEARS = 15


@dataclass(frozen=True)
class Listed:
    """An element for each quote in the file. What is absent or unreadable is NaN or None."""

    line: Array
    root: Array
    kind: Array
    strike: Array
    expiry: Array
    """Dates, or years."""
    bid: Array
    ask: Array
    spot: Array
    date: Array
    style: Array
    unreadable: Array


class QuoteReader:
    """Reads the cells of a chain's table."""

    def __init__(self, table: Table, rows: Rows, decimal: str | None, date_order: str | None) -> None:
        self._table, self._rows = table, rows
        self._sides = sides_of(table.names)
        self._dates = DateReader(date_order)
        self._number_reader = NumberReader(decimal, table.delimiter)
        fields = ("strike", "bid", "ask", "price", "spot", "days")
        numeric = sorted({side[field] for side in self._sides.values() for field in fields if field in side})
        columns = self._number_reader.read([rows.cells[:, i] for i in numeric], rows.lines)
        self._numbers = {i: column.to_numpy() for i, column in zip(numeric, columns, strict=True)}

    def quotes(self) -> Listed:
        parts = [vars(self._side(kind, side)) for kind, side in self._sides.items()]
        return Listed(**{field: np.concatenate([part[field] for part in parts]) for field in parts[0]})

    def spot_in_title(self) -> float | None:
        if (text := title_spot(self._table.preamble)) is None:
            return None
        # The title is one text, which a spreadsheet leaves with its decimal point.
        plain = pl.Series("Last", [text])
        return plain.cast(pl.Float64, strict=False).item() or self._number_reader.read([plain])[0].item()

    def _side(self, kind: str | None, side: Side) -> Listed:
        contracts = self._each(side, "symbol", parse_symbol)
        named = np.array([contract is not None for contract in contracts], bool)

        def term(field: str, otherwise: Any) -> Array:
            return np.where(named, np.array([getattr(c, field, None) for c in contracts], object), otherwise)

        kinds = term("kind", kind or self._each(side, "kind", lambda text: match_word("kind", text)))
        strike = term("strike", self._number(side, "strike")).astype(float)
        expiry = term("expiry", self._expiries(side, ~named))
        prices = ("bid", "ask") if {"bid", "ask"} <= side.keys() else ("price", "price")
        bid, ask = (self._number(side, field) for field in prices)

        unreadable = self._rows.too_long | ~(np.isfinite(strike) & (strike > 0))
        unreadable |= np.array([k is None or e is None for k, e in zip(kinds, expiry, strict=True)], bool)
        for field, numbers in zip(prices, (bid, ask), strict=True):
            written = self._each(side, field, lambda text: text.strip().lower() not in _BLANKS).astype(bool)
            unreadable |= written & ~np.isfinite(numbers)
        root = term("root", None)
        style = self._styles(side, root)
        date = self._each(side, "date", self._read_dates(side, "date", ~unreadable).get)
        spot = self._number(side, "spot")
        return Listed(self._rows.lines, root, kinds, strike, expiry, bid, ask, spot, date, style, unreadable)

    def _styles(self, side: Side, roots: Array) -> Array:
        """As written, or else as the root implies."""
        written = self._each(side, "style", lambda text: match_word("style", text) or text.strip() or None)
        implied = np.array([style_of(root) if root else None for root in roots], object)
        return np.where(written.astype(bool), written, implied)

    def _each(self, side: Side, field: str, read: Callable[[str], Any]) -> Array:
        """`read` of each cell of a column that may be absent."""
        values = np.full(len(self._rows.lines), None, object)
        if field in side:
            texts = self._rows.cells[:, side[field]].to_list()
            known = {text: read(text) for text in set(texts) if text}
            for index, text in enumerate(texts):
                values[index] = known.get(text)
        return values

    def _number(self, side: Side, field: str) -> Array:
        return self._numbers[side[field]] if field in side else np.full(len(self._rows.lines), np.nan)

    def _read_dates(self, side: Side, field: str, wanted: Array) -> dict[str, dt.date]:
        if field not in side:
            return {}
        # Another column of dates may settle whether the day or the month comes first.
        columns = [self._rows.cells[:, side[f]].filter(wanted) for f in ("expiry", "date") if f in side]
        return self._dates.read(pl.concat(columns).to_list(), f"column {self._table.names[side[field]]}: ")

    def _expiries(self, side: Side, wanted: Array) -> Array:
        dates = self._each(side, "expiry", self._read_dates(side, "expiry", wanted).get)
        if dates.astype(bool).any() or not wanted.any():
            return dates
        years = self._years(side, wanted) if "expiry" in side else self._number(side, "days") / DAYS_A_YEAR
        return np.where(np.isfinite(years), years.astype(object), np.array(None))

    def _years(self, side: Side, wanted: Array) -> Array:
        cells = self._rows.cells[:, side["expiry"]]
        years = self._number_reader.read([cells], self._rows.lines)[0].to_numpy()
        if len(long := np.flatnonzero(wanted & (years > _MOST_YEARS))):
            message = (
                f"line {self._rows.lines[long[0]]}: expiry must be a date, or years up to {_MOST_YEARS}, got "
                f"{years[long[0]]:g}; if these are days, name the column days"
            )
            raise InputError(message, "expiry")
        return years
