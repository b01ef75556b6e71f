"""A table with a market for each underlying."""

from collections import Counter

import polars as pl

from .._base.checks import InputError
from .._io import schema
from .._io.notes import listing, note
from .._io.rows import Rows
from .._io.schema import TERMS
from .._io.texts import contains, trimmed_texts
from . import header
from .column import Column, Refusal
from .given import Given
from .header import Source
from .layout import BookLayout
from .overrides import Overrides

WANTED = "columns such as underlying, spot and dividends"
_OWN_NAMES = {
    "underlying": ("symbol", "name", "root", "index", ""),
    "spot": ("price", "last", "lastprice", "close", "mark"),
    "rate": ("curve", "ratecurve", "zerocurve", "rates"),
    "dividends": ("divs", "dividend", "cashdividends"),
}
"""Names that are clear here, though not in a book."""


def header_score(cells: list[str]) -> float:
    own = [name for names in _OWN_NAMES.values() for name in names if name]
    return header.header_score(cells) + sum(schema.simplified(cell) in own for cell in set(cells))


def read_markets(names: list[str], rows: Rows, given: Given, delimiter: str | None, title: str) -> Overrides:
    """Its cells are written as a book's. A bad one spoils only the rows of its underlying."""
    absent = dict.fromkeys(("side", "symbol", *header.LEGS))
    layout = BookLayout(names, rows.cells, absent, (), given.percent_fields())
    for field, spellings in _OWN_NAMES.items():
        if found := [column for column in layout.free_columns() if schema.simplified(column) in spellings]:
            layout.sources.setdefault(field, [Source(found[0])])
    if "underlying" not in layout.sources:
        raise InputError(f"a column must be named underlying, got {listing(names)}", "market")
    underlyings = trimmed_texts(rows.cells[header.only("underlying", layout.sources["underlying"]).column])
    rows, underlyings = rows.without(underlyings.is_null().to_numpy()), underlyings.drop_nulls()
    if repeated := [name for name, count in Counter(underlyings).items() if count > 1]:
        raise InputError(f"each underlying must have one row, but {listing(repeated)} has several", "market")
    fields = [name for name in layout.sources if name not in (*header.DESCRIPTIONS, *TERMS, "quantity")]
    used = [layout.sources[name][0].column for name in (*fields, "underlying")]
    spare = (cells for cells in rows.cells if cells.name not in used)
    if unused := [cells.name for cells in spare if contains(trimmed_texts(cells), r"^\W*\d").any()]:
        note(f"{title} has columns that are not used: {listing(unused)}")
    columns, cells = given.cell_reader(delimiter).read(fields, layout.sources, rows)
    checked = {name: _checked(name, columns[name], cells[name], rows, title) for name in fields}
    return Overrides("market", underlyings.to_list(), checked)


def _checked(field: str, column: Column, cells: pl.Series, rows: Rows, title: str) -> Column:
    """With refusals that name this table and not the book, and the empty row after the rest."""
    values = []
    for value, cell, line in zip(column.values(), cells, rows.lines, strict=True):
        if isinstance(value, float) and (allowed := schema.violated_range(field, value)):
            value = Refusal(f"{field} must be {allowed}")
        if isinstance(value, Refusal):
            value = Refusal(f"in {title}, line {line}, {value.reason}, got {str(cell).strip()[:60]!r}")
        values.append(value)
    return Column.listed([*values, None])
