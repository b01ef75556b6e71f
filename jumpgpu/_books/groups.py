"""Sorts a book's rows into groups that one call of `price` can take."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from jumpgpu_backends import Array

from .._base.checks import InputError
from .._base.distinct import distinct_rows
from .._inputs.contracts import Option
from .._inputs.market import Market
from .._inputs.models import Model
from .._io import schema
from .._io.schedules import Schedule
from .book import EMPTY, FIRST_OBJECT, NUMBER, Book, Faults
from .screening import screen_every_row, screen_terms

_PIECE_ROWS = 1 << 17
_PIECE_PROBLEMS = 1 << 11

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Group:
    """Rows of one style and model, whose other fields are the same or else plain numbers."""

    book: Book
    rows: Array
    style: type[Option]
    model: type[Model]
    problems: int
    """About how many solves they need."""

    def inputs(self, rows: Array) -> tuple[Option, Model, Market]:
        return self._make(self.style, rows), self._make(self.model, rows), self._make(Market, rows)

    def _make(self, record: Any, rows: Array) -> Any:
        arguments = {}
        for field in schema.fields_of(record):
            column = self.book.columns[field]
            if field == "kind":
                words = np.array([word if isinstance(word, str) else "" for word in column.objects])
                arguments[field] = _one_if_same(words[column.codes[rows] - FIRST_OBJECT])
            elif (code := column.codes[rows[0]]) == NUMBER:
                arguments[field] = _one_if_same(column.numbers[rows])
            elif code != EMPTY:
                arguments[field] = _argument(field, column.object_of(code))
        return record(**arguments)

    def attempt(
        self, work: Callable[[Option, Model, Market], Outcome], faults: Faults
    ) -> tuple[Array, Outcome | None]:
        """Do `work` on the rows that the library accepts, and note why it refuses the rest."""
        rows = self.rows
        while len(rows):
            try:
                return rows, work(*self.inputs(rows))
            except InputError as error:
                if error.field in ("tol", "dtype", "threads", "compiled", "client", "device"):
                    raise
                by_row = np.shape(error.invalid) == rows.shape and self._broadcasts(error.field)
                invalid = error.invalid if by_row else np.ones(len(rows), bool)
                field = error.field if error.field in self.book.columns else None
                written = by_row or field in self.book.cells
                faults.add(rows[invalid], field, str(error).partition(", got ")[0] if written else str(error))
                rows = rows[~invalid]
        return rows, None

    def _broadcasts(self, field: str | None) -> bool:
        """Whether a mask on this field is over rows, and not over the entries of a schedule."""
        column = self.book.columns.get(field or "")
        return column is None or column.codes[self.rows[0]] < FIRST_OBJECT


def _one_if_same(values: Array) -> Any:
    return values[0].item() if (values == values[0]).all() else values


def _argument(field: str, value: Any) -> Any:
    try:
        return value.argument(field) if isinstance(value, Schedule) else value
    except InputError as error:
        raise InputError(str(error), field) from None


def groups(book: Book, faults: Faults, in_pieces: bool = True) -> Iterator[Group]:
    """Every row is in one group, or has a fault. Pieces keep the rows of a problem together."""
    screen_every_row(book, faults)
    styles, models = book.columns["style"], book.columns["model"]
    for rows in _split(book, np.flatnonzero(~faults.found), ["style", "model"]):
        style, model = styles.object_of(styles.codes[rows[0]]), models.object_of(models.codes[rows[0]])
        screen_terms(book, rows, style, model, faults)
        fields = [name for cls in (style, Market, model) for name in schema.fields_of(cls) if name != "kind"]
        for alike in _split(book, rows[~faults.found[rows]], fields):
            for piece, problems in _pieces(book, alike, fields, in_pieces):
                yield Group(book, piece, style, model, problems)


def _varying(columns: Iterable[Array]) -> list[Array]:
    return [values for values in columns if (values != values[0]).any()]


def _by_label(rows: Array, labels: Array) -> list[Array]:
    order = np.argsort(labels, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(labels[order])) + 1)


def _split(book: Book, rows: Array, fields: list[str]) -> list[Array]:
    if not len(rows):
        return []
    codes = _varying(book.columns[field].codes[rows] for field in fields)
    return _by_label(rows, distinct_rows(codes)[1]) if codes else [rows]


def _pieces(book: Book, rows: Array, fields: list[str], cut: bool) -> Iterator[tuple[Array, int]]:
    """Pieces small enough to bound memory and show progress, each with its count of problems."""
    codes = {field: book.columns[field].codes[rows[0]] for field in fields}
    # Spots and strikes share a solve, unless some other term is an amount of money.
    scales = all(codes.get(field, EMPTY) == EMPTY for field in ("dividends", "lower", "upper"))
    shared = ("spot", "strike") if scales else ()
    keys = [field for field in fields if codes[field] == NUMBER and field not in shared]
    columns = _varying(book.columns[field].numbers[rows] for field in keys)
    columns += _varying([book.columns["kind"].codes[rows]])
    first, labels = distinct_rows(columns) if columns else ([0], np.zeros(len(rows), np.intp))
    del columns
    size = max(1, min(_PIECE_PROBLEMS, _PIECE_ROWS * len(first) // len(rows))) if cut else len(first)
    for index, piece in enumerate(_by_label(rows, labels // size)):
        yield piece, min(size, len(first) - index * size)
