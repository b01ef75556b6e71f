"""A table with a market for each underlying, and a folder with a model for each."""

from collections import Counter
from pathlib import Path

import numpy as np
import polars as pl

from .._base.checks import InputError
from .._inputs.fields import ranges_of
from .._inputs.models import Model
from .._io import schema
from .._io.columns import listing
from .._io.models import load_model
from .._io.rows import Rows, note
from . import header
from .book import EMPTY, NUMBER, Column, Refusal
from .cells import trimmed_texts
from .given import Conventions, Overrides
from .header import Source
from .layout import Layout
from .table_reader import TableReader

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


def read_markets(
    names: list[str], rows: Rows, given: Conventions, delimiter: str | None, title: str
) -> Overrides:
    """Its cells are written as a book's. A bad one spoils only the rows of its underlying."""
    layout = Layout(
        names, rows.cells, dict.fromkeys(("side", "symbol", *header.LEGS)), (), given.percent_fields()
    )
    for field, spellings in _OWN_NAMES.items():
        if found := [column for column in layout.free_columns() if schema.simplified(column) in spellings]:
            layout.sources.setdefault(field, [Source(found[0])])
    if "underlying" not in layout.sources:
        raise InputError(f"a column must be named underlying, got {listing(names)}", "market")
    underlyings = trimmed_texts(rows.cells[header.only("underlying", layout.sources["underlying"]).column])
    rows, underlyings = rows.without(underlyings.is_null().to_numpy()), underlyings.drop_nulls()
    if repeated := [name for name, count in Counter(underlyings).items() if count > 1]:
        raise InputError(f"each underlying must have one row, but {listing(repeated)} has several", "market")
    fields = [
        name
        for name in layout.sources
        if name not in (*header.DESCRIPTIONS, "kind", "strike", "expiry", "quantity")
    ]
    used = [layout.sources[name][0].column for name in (*fields, "underlying")]
    if unused := [
        column for column in rows.cells.columns if column not in used and _has_digits(rows.cells[column])
    ]:
        note(f"{title} has columns that are not used: {listing(unused)}")
    columns, cells = TableReader(layout.sources, given, delimiter).read(fields, rows)
    checked = {name: _checked(name, columns[name], cells[name], rows, title) for name in fields}
    return Overrides("market", underlyings.to_list(), checked)


def _has_digits(cells: pl.Series) -> bool:
    return bool(trimmed_texts(cells).str.contains(r"^\W*\d").any())


def _checked(field: str, column: Column, cells: pl.Series, rows: Rows, title: str) -> Column:
    """With refusals that name this table and not the book, and the empty row after the rest."""
    ranges = [
        ranges_of(owner)[field] for owner in schema.owners().get(field, []) if field in ranges_of(owner)
    ]
    values = []
    for number, code, cell, line in zip(
        np.array(column.numbers).tolist(), column.codes, cells, rows.lines, strict=True
    ):
        value = number if code == NUMBER else None if code == EMPTY else column.object_of(code)
        if code == NUMBER and ranges and not any(allowed.holds(number) for allowed in ranges):
            value = Refusal(f"{field} must be {ranges[0]}")
        if isinstance(value, Refusal):
            value = Refusal(f"in {title}, line {line}, {value.reason}, got {str(cell).strip()[:60]!r}")
        values.append(value)
    return Column.listed([*values, None])


def model_files(folder: str) -> list[Path]:
    return sorted(
        path for path in Path(folder).iterdir() if path.suffix.lower() == ".json" and path.name[0] != "."
    )


def read_models(folder: str) -> dict[str, Model]:
    """Each file is named for its underlying, as ACME.json."""
    if not (paths := model_files(folder)):
        raise InputError(f"the folder {folder} has no model file, such as ACME.json", "model")
    return {path.stem: load_model(path) for path in paths}
