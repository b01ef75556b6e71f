"""Why some rows of a book have no price, and the faults that show before the library is asked about a row."""

from dataclasses import MISSING

import numpy as np
import polars as pl

from .._base.arrays import Ints
from .._base.checks import InputError
from .._inputs.contracts import American, Bermudan, Digital, Option
from .._inputs.fields import Fields
from .._inputs.market import Market
from .._inputs.models import Model
from .._io import schema
from .._io.notes import as_called, flag_of
from . import header
from .book import Book, Future, Share
from .column import EMPTY, FIRST_OBJECT, Refusal

_IMPLIED_BY = {"digital": (Digital,), "early_exercise": (American, Bermudan)}


class Faults:
    """The first fault of each row."""

    def __init__(self, book: Book) -> None:
        self.book = book
        self.found = np.zeros(len(book), bool)
        self._parts: list[tuple[Ints, pl.Series]] = []

    def add(self, rows: Ints, field: str | None, reason: str) -> None:
        if not len(rows := rows[~self.found[rows]]):
            return
        self.found[rows] = True
        self._parts.append((rows, self._statuses(self.book.rows[rows], field, reason)))

    def _statuses(self, origin: Ints, field: str | None, reason: str) -> pl.Series:
        """Such as "invalid: line 7, column Vol: sigma must be a number, got 'x'"."""
        book, cells = self.book, self.book.cells.get(field or "")
        frame = pl.DataFrame({"line": book.lines[origin]})
        place = got = pl.lit("")
        if book.line_word:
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


def screen_every_row(faults: Faults) -> None:
    """What any row needs, whatever its style and model."""
    book = faults.book
    rows, styles = np.arange(len(book)), book.columns["style"]
    reason = "the row has more cells than the header; is a delimiter in an unquoted cell?"
    faults.add(rows[book.too_long[book.rows]], None, reason)
    for code, value in enumerate(styles.objects, FIRST_OBJECT):
        if isinstance(value, Refusal) and "style" not in value.reason:
            faults.add(rows[styles.codes == code], None, value.reason)
    screen_field(faults, rows, "style", needed=True)
    screen_field(faults, rows[~book.of_style(Share, Future)], "model", needed=True)
    for field in header.POSITION:
        if field in book.columns:
            screen_field(faults, rows, field, needed=True)
            faults.add(rows[np.isinf(book.columns[field].numbers)], field, f"{field} must be finite")


def screen_record(faults: Faults, rows: Ints, record: type[Fields]) -> None:
    book = faults.book
    for field, default in schema.fields_of(record).items():
        if default is MISSING and not schema.fits_a_cell(record, field):
            absent = rows[book.columns[field].codes[rows] == EMPTY]
            faults.add(absent, "model", f"{record.__name__} must come from a model file or object")
        # Under a column of rates, an empty cell is an omission and not a rate of zero.
        screen_field(faults, rows, field, needed=default is MISSING or field == "rate")
    if record is Market:
        screen_field(faults, rows[book.columns["forward"].codes[rows] == EMPTY], "spot", needed=True)


def screen_terms(faults: Faults, rows: Ints, style: type[Option], model: type[Model]) -> None:
    """What these rows need for their style and model."""
    for record in (style, Market, model):
        screen_record(faults, rows, record)
    for field in header.STYLE_TERMS:
        if field in faults.book.cells and field not in schema.fields_of(style):
            _screen_foreign(faults, rows, field, style)


def screen_field(faults: Faults, rows: Ints, field: str, *, needed: bool) -> None:
    book = faults.book
    column = book.columns[field].take(rows)
    if needed:
        cure = f"give {flag_of(field)}"
        if book.line_word:
            cure = f"{'fill it in' if field in book.cells else 'add the column'}, or {cure}"
        faults.add(rows[column.is_empty], field, f"{field} is missing: {cure}")
    for code in np.unique(column.codes[column.holds(lambda value: isinstance(value, Refusal))]):
        faults.add(rows[column.codes == code], field, column.object_of(code).reason)


def _screen_foreign(faults: Faults, rows: Ints, field: str, style: type[Option]) -> None:
    """A barrier level on an American row, say, would be left out of its price."""
    book = faults.book
    column, written = book.columns[field].take(rows), book.cells[field].is_not_null().to_numpy()
    stray = written[book.rows[rows]] & ~column.is_empty & (column.numbers != 0)
    if field in _IMPLIED_BY:
        stray &= column.holds(lambda value: value is not False and style not in _IMPLIED_BY[field])
    reason = f"{field} must be empty for the style {style.__name__}"
    if field == "expiry":
        stray &= np.abs(column.numbers - book.columns["dates"].take(rows).last_times()) > 1e-9
        reason = "expiry must be the last of the dates, or empty"
    faults.add(rows[stray], field, reason)
