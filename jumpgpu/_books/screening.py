"""Faults that show in a row's cells, before the library is asked about it."""

from dataclasses import MISSING

import numpy as np

from jumpgpu_backends import Array

from .._inputs.contracts import Option
from .._inputs.market import Market
from .._inputs.models import Model
from .._io import schema
from .._io.schedules import Schedule
from . import header
from .book import EMPTY, FIRST_OBJECT, Book, Faults, Refusal


def screen_every_row(book: Book, faults: Faults) -> None:
    """What any row needs, whatever its style and model."""
    if book.too_long is not None:
        reason = "the row has more cells than the header; is a delimiter in an unquoted cell?"
        faults.add(np.flatnonzero(book.too_long[book.rows]), None, reason)
    rows = np.arange(len(book))
    for field in ("style", "model"):
        _screen(book, rows, field, faults, needed=True)
    for field in header.POSITION:
        if field in book.columns:
            _screen(book, rows, field, faults, needed=True)
            faults.add(rows[np.isinf(book.columns[field].numbers)], field, f"{field} must be finite")


def screen_terms(book: Book, rows: Array, style: type[Option], model: type[Model], faults: Faults) -> None:
    """What these rows need for their style and model."""
    for record in (style, Market, model):
        for field, default in schema.fields_of(record).items():
            # Under a column of rates, an empty cell is an omission and not a rate of zero.
            needed = default is MISSING or (field == "rate" and field in book.cells)
            _screen(book, rows, field, faults, needed=needed)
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
    for code, value in enumerate(column.objects, FIRST_OBJECT):
        if isinstance(value, Refusal):
            faults.add(rows[codes == code], field, value.reason)


def _screen_foreign(book: Book, rows: Array, field: str, style: type[Option], faults: Faults) -> None:
    """A barrier level on an American row, say, would be left out of its price."""
    column, written = book.columns[field], book.cells[field].is_not_null().to_numpy()[book.rows[rows]]
    stray = written & (column.codes[rows] != EMPTY) & (column.numbers[rows] != 0)
    reason = f"{field} must be empty for the style {style.__name__}"
    if field == "expiry":
        dates = book.columns["dates"]
        ends = [max(x.times) if isinstance(x, Schedule) else np.nan for x in dates.objects]
        last = np.array([0] * FIRST_OBJECT + ends)[dates.codes[rows]]
        stray &= np.abs(column.numbers[rows] - last) > 1e-9
        reason = "expiry must be the last of the dates, or empty"
    faults.add(rows[stray], field, reason)
