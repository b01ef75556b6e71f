"""A book as arrays, and the faults found in its rows."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from jumpgpu_backends import Array

from .._base.checks import InputError
from .._base.distinct import distinct_rows
from .._io.keywords import as_called
from .._io.schedules import Schedule, as_steps

NUMBER, EMPTY, FIRST_OBJECT = range(3)


@dataclass(frozen=True)
class Refusal:
    """Stands for the cells that cannot be used for one reason."""

    reason: str


class Share:
    """The style of a row that holds the underlying itself."""


class Future:
    """The style of a row that holds a futures contract on it."""


def places_in(texts: pl.Series, distinct: Sequence[str]) -> Array:
    """Each text's index in `distinct`, or the length of that if it is not there."""
    places = texts.cast(pl.Enum(distinct), strict=False).to_physical()
    return places.cast(pl.Int32).fill_null(len(distinct)).to_numpy()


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
        return cls.listed([value])

    @classmethod
    def listed(cls, values: Sequence[Any]) -> "Column":
        """A row for each float, None or object. Rows share a code if they hold the very same object."""
        objects = {id(x): x for x in values if x is not None and not isinstance(x, float)}
        code = {key: place for place, key in enumerate(objects, FIRST_OBJECT)} | {id(None): EMPTY}
        numbers = np.array([x if isinstance(x, float) else np.nan for x in values], float)
        return cls(
            numbers, np.array([code.get(id(x), NUMBER) for x in values], np.int32), (*objects.values(),)
        )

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

    def filled(self, other: "Column", where: Array = True) -> "Column":
        """With the empty rows, or those of a mask, taken from `other`."""
        return self.put(where & (self.codes == EMPTY), other)

    def holds(self, test: Callable[[Any], bool]) -> Array:
        """A mask of the rows whose object passes a test."""
        return np.array([*[False] * FIRST_OBJECT, *map(test, self.objects)], bool)[self.codes]

    def among(self, *choices: str | type) -> Array:
        return self.holds(choices.__contains__)

    def with_objects(self, change: Callable[[Any, float], Any], amounts: Array) -> "Column":
        """With each row's object changed by its amount, once for each distinct pair of them."""
        if not len(rows := np.flatnonzero(self.codes >= FIRST_OBJECT)):
            return self
        first, label = distinct_rows([self.codes[rows], amounts[rows]])
        pairs = zip(self.codes[rows[first]].tolist(), amounts[rows[first]].tolist(), strict=True)
        changed = Column.listed([change(self.object_of(code), amount) for code, amount in pairs])
        codes = self.codes.copy()
        codes[rows] = changed.codes[label]
        return Column(self.numbers, codes, changed.objects)

    def in_steps(self, field: str) -> "Column":
        return replace(self, objects=tuple(as_steps(field, value) for value in self.objects))

    def compact(self) -> "Column":
        """Without the objects that no row holds. Every row must hold one."""
        used, codes = np.unique(self.codes, return_inverse=True)
        return Column(self.numbers, codes + FIRST_OBJECT, tuple(map(self.object_of, used)))

    def last_times(self) -> Array:
        """The end of each row's list of dates, or NaN."""
        ends = [max(x.times, default=np.nan) if isinstance(x, Schedule) else np.nan for x in self.objects]
        return np.array([np.nan] * FIRST_OBJECT + ends)[self.codes]

    def padded(self) -> Array:
        """The times, cash and proportions of dividends, by code and date, in order of time and then zeros."""
        schedules = [x if isinstance(x, Schedule) else Schedule(()) for x in self.objects]
        table = np.zeros(
            (3, FIRST_OBJECT + len(schedules), max((len(x.times) for x in schedules), default=0))
        )
        for code, each in enumerate(schedules, FIRST_OBJECT):
            dates = sorted(
                zip(each.times, each.values, each.proportions or [0.0] * len(each.times), strict=True)
            )
            table[:, code, : len(dates)] = np.transpose(dates).reshape(3, -1)
        return table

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
    underlying: pl.Series | None = None
    """Indexed as `lines` is."""

    def __len__(self) -> int:
        return len(self.rows)

    def of_style(self, *styles: type) -> Array:
        return self.columns["style"].among(*styles)

    def level(self) -> Array:
        """Each row's spot or, if it is on a future, that future's price."""
        return self.columns["spot"].filled(self.columns["forward"]).numbers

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
        return frame.with_columns(text="invalid: " + place + as_called(reason) + got)["text"]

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
