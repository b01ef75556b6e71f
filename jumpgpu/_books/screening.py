"""Faults that show in a row's cells, before the library is asked about it."""

from dataclasses import MISSING

import numpy as np

from jumpgpu_backends import Array

from .._inputs.contracts import Option
from .._inputs.fields import Fields
from .._inputs.market import Market
from .._inputs.models import Model
from .._io import schema
from . import header
from .book import EMPTY, FIRST_OBJECT, Book, Faults, Future, Refusal, Share


def screen_every_row(book: Book, faults: Faults) -> None:
    """What any row needs, whatever its style and model."""
    if book.too_long is not None:
        reason = "the row has more cells than the header; is a delimiter in an unquoted cell?"
        faults.add(np.flatnonzero(book.too_long[book.rows]), None, reason)
    rows = np.arange(len(book))
    styles = book.columns["style"]
    for code, value in enumerate(styles.objects, FIRST_OBJECT):
        if isinstance(value, Refusal) and "style" not in value.reason:
            faults.add(rows[styles.codes == code], None, value.reason)
    _screen(book, rows, "style", faults, needed=True)
    _screen(book, rows[~book.of_style(Share, Future)], "model", faults, needed=True)
    for field in header.POSITION:
        if field in book.columns:
            _screen(book, rows, field, faults, needed=True)
            faults.add(rows[np.isinf(book.columns[field].numbers)], field, f"{field} must be finite")


def screen_linear(book: Book, rows: Array, style: type, faults: Faults) -> None:
    """What shares need, or futures."""
    if style is Share:
        _screen(book, rows, "spot", faults, needed=True)
    else:
        _screen(book, rows, "expiry", faults, needed=False)
        _screen_record(book, rows, Market, faults)


def _screen_record(book: Book, rows: Array, record: type[Fields], faults: Faults) -> None:
    for field, default in schema.fields_of(record).items():
        if default is MISSING and not schema.fits_a_cell(record, field):
            absent = rows[book.columns[field].codes[rows] == EMPTY]
            faults.add(absent, "model", f"{record.__name__} must come from a model file or object")
        # Under a column of rates, an empty cell is an omission and not a rate of zero.
        _screen(book, rows, field, faults, needed=default is MISSING or field == "rate")
    if record is Market:
        _screen(book, rows[book.columns["forward"].codes[rows] == EMPTY], "spot", faults, needed=True)


def screen_terms(book: Book, rows: Array, style: type[Option], model: type[Model], faults: Faults) -> None:
    """What these rows need for their style and model."""
    for record in (style, Market, model):
        _screen_record(book, rows, record, faults)
    for field in header.STYLE_TERMS:
        if field in book.cells and field not in schema.fields_of(style):
            _screen_foreign(book, rows, field, style, faults)


def _screen(book: Book, rows: Array, field: str, faults: Faults, *, needed: bool) -> None:
    column = book.columns[field]
    codes = column.codes[rows]
    if needed:
        cure = f"give {schema.flag_of(field)}"
        if book.lines is not None:
            cure = f"{'fill it in' if field in book.cells else 'add the column'}, or {cure}"
        faults.add(rows[codes == EMPTY], field, f"{field} is missing: {cure}")
    refused = (
        rows[column.take(rows).holds(lambda value: isinstance(value, Refusal))]
        if column.objects
        else rows[:0]
    )
    for code in np.unique(column.codes[refused]):
        faults.add(refused[column.codes[refused] == code], field, column.object_of(code).reason)


def _screen_foreign(book: Book, rows: Array, field: str, style: type[Option], faults: Faults) -> None:
    """A barrier level on an American row, say, would be left out of its price."""
    column, written = book.columns[field], book.cells[field].is_not_null().to_numpy()[book.rows[rows]]
    stray = written & (column.codes[rows] != EMPTY) & (column.numbers[rows] != 0)
    if schema.choices(field):
        is_implied = (
            style.__name__ in {"digital": ("Digital",), "early_exercise": ("American", "Bermudan")}[field]
        )
        stray &= column.take(rows).holds(lambda value: value is not False and not is_implied)
    reason = f"{field} must be empty for the style {style.__name__}"
    if field == "expiry":
        stray &= np.abs(column.numbers[rows] - book.columns["dates"].take(rows).last_times()) > 1e-9
        reason = "expiry must be the last of the dates, or empty"
    faults.add(rows[stray], field, reason)
