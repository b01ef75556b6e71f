"""One field of every row of a book: numbers where they will do, and objects where not."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from .._base.arrays import Floats, Ints, Mask
from .._base.distinct import distinct_rows
from .._io.schedules import payments
from .._io.texts import distinct_texts, places_in

NUMBER, EMPTY, FIRST_OBJECT = range(3)


@dataclass(frozen=True)
class Refusal:
    """Stands for the cells that cannot be used for one reason."""

    reason: str


@dataclass(frozen=True)
class Column:
    numbers: Floats
    codes: Ints
    """NUMBER, EMPTY, or FIRST_OBJECT plus an index into `objects`."""
    objects: tuple[Any, ...] = ()
    """The values that do not broadcast: words, classes, dates, dividends, curves and refusals."""

    @classmethod
    def of(cls, value: object, count: int = 1) -> "Column":
        """The same in each row. `value` may be a column, of one row or of them all."""
        row = value if isinstance(value, Column) else cls.listed([value])
        return cls(np.broadcast_to(row.numbers, count), np.broadcast_to(row.codes, count), row.objects)

    @classmethod
    def of_texts(cls, texts: pl.Series, read: Callable[[str], object], otherwise: object = None) -> "Column":
        """With `read` called once for each distinct text, and `otherwise` where there is none."""
        distinct = distinct_texts(texts)
        return cls.listed([*map(read, distinct), otherwise]).take(places_in(texts, distinct))

    @classmethod
    def listed(cls, values: Sequence[object]) -> "Column":
        """A row for each float, None or object. Rows share a code if they hold the very same object."""
        objects = {id(x): x for x in values if x is not None and not isinstance(x, float)}
        code = {key: place for place, key in enumerate(objects, FIRST_OBJECT)} | {id(None): EMPTY}
        numbers = np.array([x if isinstance(x, float) else np.nan for x in values], float)
        codes = np.array([code.get(id(x), NUMBER) for x in values], np.int32)
        return cls(numbers, codes, tuple(objects.values()))

    @property
    def is_empty(self) -> Mask:
        return self.codes == EMPTY

    def values(self) -> list[object]:
        """As `listed` takes them."""
        rows = zip(self.numbers.tolist(), self.codes.tolist(), strict=True)
        return [number if code == NUMBER else self.object_of(code) for number, code in rows]

    def take(self, rows: Ints) -> "Column":
        return replace(self, numbers=self.numbers[rows], codes=self.codes[rows])

    def put(self, where: Mask, value: object) -> "Column":
        """With the rows of a mask taken from another column, or all given one value."""
        if not where.any():
            return self
        other = value if isinstance(value, Column) else Column.of(value)
        codes = np.where(other.codes >= FIRST_OBJECT, other.codes + len(self.objects), other.codes)
        numbers = np.where(where, other.numbers, self.numbers)
        return Column(numbers, np.where(where, codes, self.codes), self.objects + other.objects)

    def filled(self, value: object, where: Mask | bool = True) -> "Column":
        """`put` in the empty rows, or in those of a mask that are."""
        return self.put(where & self.is_empty, value)

    def holds(self, test: Callable[[Any], bool]) -> Mask:
        """A mask of the rows whose object passes a test."""
        return np.array([*[False] * FIRST_OBJECT, *map(test, self.objects)], bool)[self.codes]

    def among(self, *choices: object) -> Mask:
        return self.holds(choices.__contains__)

    def with_objects(self, change: Callable[[Any, float], object], amounts: Floats) -> "Column":
        """With each row's object changed by its amount, once for each distinct pair of them."""
        if not len(rows := np.flatnonzero(self.codes >= FIRST_OBJECT)):
            return self
        first, label = distinct_rows([self.codes[rows], amounts[rows]])
        pairs = zip(self.codes[rows[first]].tolist(), amounts[rows[first]].tolist(), strict=True)
        changed = Column.listed([change(self.object_of(code), amount) for code, amount in pairs])
        codes = self.codes.copy()
        codes[rows] = changed.codes[label]
        return Column(self.numbers, codes, changed.objects)

    def compact(self) -> "Column":
        """Without the objects that no row holds. Every row must hold one."""
        used, codes = np.unique(self.codes, return_inverse=True)
        return Column(self.numbers, codes + FIRST_OBJECT, tuple(map(self.object_of, used)))

    def last_times(self) -> Floats:
        """The end of each row's list of dates, or NaN."""
        ends = [max(x, default=np.nan) if isinstance(x, tuple) else np.nan for x in self.objects]
        return np.array([np.nan] * FIRST_OBJECT + ends)[self.codes]

    def padded(self) -> Floats:
        """The times, cash and proportions of dividends, by code and date, in order of time and then zeros."""
        schedules = [payments(() if isinstance(x, Refusal) else x) for x in self.objects]
        table = np.zeros((3, FIRST_OBJECT + len(schedules), max((x.shape[1] for x in schedules), default=0)))
        for code, schedule in enumerate(schedules, FIRST_OBJECT):
            table[:, code, : schedule.shape[1]] = schedule
        return table

    def object_of(self, code: int) -> Any:
        return self.objects[code - FIRST_OBJECT] if code >= FIRST_OBJECT else None
