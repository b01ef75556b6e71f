"""A book as arrays, and the faults found in its rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from jumpgpu_backends import Array

from .._base.checks import InputError

NUMBER, EMPTY, FIRST_OBJECT = range(3)


@dataclass(frozen=True)
class Refusal:
    """Stands for the cells that cannot be used for one reason."""

    reason: str


@dataclass(frozen=True)
class Column:
    """One field of every row."""

    numbers: Array
    codes: Array
    """NUMBER, EMPTY, or FIRST_OBJECT plus an index into `objects`."""
    objects: tuple[Any, ...] = ()
    """The values that do not broadcast: words, schedules and refusals."""

    @classmethod
    def of(cls, value: Any) -> "Column":
        """One row."""
        if isinstance(value, float):
            return cls(np.array([value]), np.array([NUMBER], np.int32))
        code, objects = (EMPTY, ()) if value is None else (FIRST_OBJECT, (value,))
        return cls(np.array([np.nan]), np.array([code], np.int32), objects)

    def repeated(self, count: int) -> "Column":
        return Column(np.broadcast_to(self.numbers, count), np.broadcast_to(self.codes, count), self.objects)

    def take(self, rows: Array) -> "Column":
        return replace(self, numbers=self.numbers[rows], codes=self.codes[rows])

    def put(self, where: Array, other: "Column") -> "Column":
        """With the rows of a mask taken from `other`."""
        if not where.any():
            return self
        codes = np.where(other.codes >= FIRST_OBJECT, other.codes + len(self.objects), other.codes)
        numbers = np.where(where, other.numbers, self.numbers)
        return Column(numbers, np.where(where, codes, self.codes), self.objects + other.objects)

    def object_of(self, code: int) -> Any:
        return self.objects[code - FIRST_OBJECT] if code >= FIRST_OBJECT else None


@dataclass(frozen=True)
class Book:
    columns: dict[str, Column]
    """Every field that some row may use, with the defaults filled in."""
    cells: dict[str, pl.Series]
    """The same fields as they were written, if they have a column."""
    rows: Array
    """Each row's index in `cells` and `lines`."""
    lines: Array
    """None if the rows came from flags."""
    line_word: str
    """What a message calls an entry of `lines`: "line" or "row"."""
    too_long: Array
    """As in `Rows`, and indexed as `lines` is."""

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: Array) -> "Book":
        columns = {field: column.take(rows) for field, column in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[rows])


class Faults:
    """The first fault of each row."""

    def __init__(self, book: Book) -> None:
        self.book = book
        self.found = np.zeros(len(book), bool)
        self._parts: list[tuple[Array, pl.Series]] = []

    def add(self, rows: Array, field: str | None, reason: str) -> None:
        if not len(rows := rows[~self.found[rows]]):
            return
        self.found[rows] = True
        self._parts.append((rows, self._statuses(self.book.rows[rows], field, reason)))

    def _statuses(self, origin: Array, field: str | None, reason: str) -> pl.Series:
        """Such as "invalid: line 7, column Vol: sigma must be a number, got 'x'"."""
        book, cells = self.book, self.book.cells.get(field or "")
        frame = pl.DataFrame({"line": origin if book.lines is None else book.lines[origin]})
        place = got = pl.lit("")
        if book.lines is not None:
            column = f", column {field if cells is None else cells.name.strip()}: " if field else ": "
            place = pl.lit(f"{book.line_word} ") + pl.col("line").cast(pl.String) + column
        if cells is not None:
            frame = frame.with_columns(cell=cells[origin].cast(pl.String))
            got = (", got '" + pl.col("cell").str.strip_chars().str.head(60) + "'").fill_null("")
        return frame.with_columns(text="invalid: " + place + reason + got)["text"]

    def raise_first(self) -> None:
        if self._parts:
            raise InputError(self._parts[0][1][0].removeprefix("invalid: "))

    def written_over(self, statuses: pl.Series) -> pl.Series:
        if not self._parts:
            return statuses
        rows, texts = zip(*self._parts, strict=True)
        index = np.arange(len(statuses))
        index[np.concatenate(rows)] = len(statuses) + np.arange(self.found.sum())
        return pl.concat([statuses, *texts]).gather(index)
