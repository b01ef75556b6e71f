"""Sorts a book's rows into groups that one call of `price` can take."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from .._base.arrays import HostArray, Ints
from .._base.checks import InputError
from .._base.distinct import distinct_rows
from .._inputs.contracts import Option
from .._inputs.curve import Curve
from .._inputs.dividends import Dividends, as_dividends
from .._inputs.fields import Fields
from .._inputs.market import Market
from .._inputs.models import Model
from .._io import schema
from .._io.schedules import SCHEDULES, payments
from .book import Book, Future, Share
from .column import EMPTY, FIRST_OBJECT, NUMBER, Column
from .faults import Faults, screen_every_row, screen_terms

_PIECE_ROWS = 1 << 17
_PIECE_PROBLEMS = 1 << 11
_PADDED_DATES = 64
"""Longer schedules are priced apart, or every row would be as long."""

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Group:
    """Rows of one style and model that one call can take."""

    rows: Ints
    style: type[Option]
    model: type[Model]
    problems: int
    """About how many solves they need."""

    def attempt(
        self, work: Callable[[Option, Model, Market], Outcome], faults: Faults
    ) -> tuple[Ints, Outcome | None]:
        records = (self.style, self.model, Market)
        return attempt(self.rows, lambda rows: work(*(make(x, faults.book, rows) for x in records)), faults)


def attempt(rows: Ints, work: Callable[[Ints], Outcome], faults: Faults) -> tuple[Ints, Outcome | None]:
    """Do `work` on the rows that the library accepts, and note why it refuses the rest."""
    book = faults.book
    while len(rows):
        try:
            return rows, work(rows)
        except InputError as error:
            if error.field in ("tol", "dtype", "threads", "compiled", "client", "device"):
                raise
            field = error.field if error.field in book.columns else None
            # A mask on a schedule has its entries along the last axis.
            is_schedule = field is not None and book.columns[field].codes[rows[0]] >= FIRST_OBJECT
            by_row = np.ndim(error.invalid) == 1 + is_schedule and len(error.invalid) == len(rows)
            invalid = error.invalid.reshape(len(rows), -1).any(axis=1) if by_row else np.ones(len(rows), bool)
            written = by_row or field in book.cells
            faults.add(rows[invalid], field, str(error).partition(", got ")[0] if written else str(error))
            rows = rows[~invalid]
    return rows, None


def make(record: type[Fields], book: Book, rows: Ints) -> Any:
    """The contract, model or market of some rows of one group."""
    arguments = {}
    for field in schema.fields_of(record):
        column = book.columns[field]
        if field == "kind":
            words = np.array([word if isinstance(word, str) else "" for word in column.objects])
            arguments[field] = _one_if_same(words[column.codes[rows] - FIRST_OBJECT])
        elif (code := column.codes[rows[0]]) == NUMBER:
            arguments[field] = _one_if_same(column.numbers[rows])
        elif code != EMPTY:
            arguments[field] = _argument(field, column.take(rows).compact())
    return record(**arguments)


def _one_if_same(values: HostArray) -> object:
    return values[0].item() if (values == values[0]).all() else values


def _argument(field: str, column: Column) -> object:
    """Where the rows' dividends or curves differ, each row gets its own."""
    first, *others = column.objects
    if others and field == "dividends":
        times, cash, proportional = column.padded()[:, column.codes]
        return replace(as_dividends(first), times=times, cash=cash, proportional=proportional)
    if others and isinstance(first, Curve):
        values = np.vstack([each.values for each in column.objects])
        return Curve(times=first.times, values=values[column.codes - FIRST_OBJECT])
    return first


def _likeness(field: str, value: object) -> Hashable:
    """Rows whose objects are alike in this can go in one call."""
    if isinstance(value, Curve) and len(value.times) <= _PADDED_DATES:
        return value.times
    if field == "dividends" and isinstance(value, tuple | Dividends):
        times, cash, _ = payments(dividends := as_dividends(value))
        if 0 < len(times) <= _PADDED_DATES:
            # Without cash, one solve serves all strikes.
            return dividends.escrowed, bool(cash[times > 0].any())
    return value if field in SCHEDULES or isinstance(value, Curve | str | bool | type) else id(value)


def _likenesses(field: str, column: Column) -> Ints:
    """A number for each row, which is the same for those that are alike."""
    seen: dict[Hashable, int] = {}
    numbers = [seen.setdefault(_likeness(field, value), len(seen)) + FIRST_OBJECT for value in column.objects]
    return np.array([NUMBER, EMPTY, *numbers], np.int32)[column.codes] if numbers else column.codes


def groups(faults: Faults, in_pieces: bool) -> Iterator[Group]:
    """Every row with an option is in one group, or has a fault. Pieces keep the rows of a problem together."""
    book = faults.book
    screen_every_row(faults)
    likenesses = {field: _likenesses(field, column) for field, column in book.columns.items()}
    styles, models = book.columns["style"], book.columns["model"]
    options = np.flatnonzero(~faults.found & ~book.of_style(Share, Future))
    for rows in split(likenesses, options, ["style", "model"]):
        style, model = styles.object_of(styles.codes[rows[0]]), models.object_of(models.codes[rows[0]])
        screen_terms(faults, rows, style, model)
        fields = [name for cls in (style, Market, model) for name in schema.fields_of(cls) if name != "kind"]
        for alike in split(likenesses, rows[~faults.found[rows]], fields):
            for piece, problems in _pieces(book, alike, fields, in_pieces):
                yield Group(piece, style, model, problems)


def _varying(columns: Iterable[HostArray]) -> list[HostArray]:
    return [values for values in columns if (values != values[0]).any()]


def _by_label(rows: Ints, labels: Ints) -> list[Ints]:
    order = np.argsort(labels, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(labels[order])) + 1)


def split(keys: dict[str, Ints], rows: Ints, fields: list[str]) -> list[Ints]:
    """The rows in sets that have the same key in each of the fields."""
    if not len(rows):
        return []
    codes = _varying(keys[field][rows] for field in fields)
    return _by_label(rows, distinct_rows(codes)[1]) if codes else [rows]


def _pieces(book: Book, rows: Ints, fields: list[str], cut: bool) -> Iterator[tuple[Ints, int]]:
    """Pieces small enough to bound memory and show progress, each with its count of problems."""
    codes = {field: book.columns[field].codes[rows[0]] for field in fields}
    # Spots and strikes may share a solve, so they are never parted.
    keys = [field for field in fields if field not in ("spot", "forward", "strike")]
    columns = _varying(book.columns[field].numbers[rows] for field in keys if codes[field] == NUMBER)
    columns += _varying(book.columns[x].codes[rows] for x in (*fields, "kind") if x in book.columns)
    first, labels = distinct_rows(columns) if columns else ([0], np.zeros(len(rows), np.intp))
    del columns
    # Unless some other term is an amount of money, one solve serves them all.
    scales = all(codes.get(field, EMPTY) == EMPTY for field in ("dividends", "lower", "upper"))
    size = max(1, min(_PIECE_PROBLEMS, _PIECE_ROWS * len(first) // len(rows))) if cut else len(first)
    for index, piece in enumerate(_by_label(rows, labels // size)):
        yield piece, min(size, len(first) - index * size) if scales else len(piece)
