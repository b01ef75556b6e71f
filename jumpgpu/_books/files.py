"""Books in files, read in batches of bounded size."""

import contextlib
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from jumpgpu_backends import Array

from .._base.checks import InputError
from .._io import schema
from .._io.columns import named_columns
from .._io.rows import Rows, note, trimmed, unique_names
from .._io.tables import open_table
from . import header
from .given import Conventions
from .instruments import REMARK
from .reading import BookReader, sampled

BATCH_CELLS = 14_000_000
"""A problem is solved once for each batch that holds it, so batches are as large as memory allows."""
_BATCH_BYTES = 1 << 28


@dataclass(frozen=True)
class FileBook:
    reader: BookReader
    names: list[str]
    """As written in the header."""
    batches: Iterator[tuple[Rows, float]]
    """At least one, each with its share of the file."""


@contextlib.contextmanager
def open_book(source: str, given: Conventions, **options: Any) -> Iterator[FileBook]:
    wanted = "columns such as kind, strike and expiry, or symbol; --column FIELD=HEADER names others"
    named = {
        schema.simplified(name)
        for name in named_columns(given.columns, header.column_fields()).values()
        if name
    }
    with open_table(source, partial(header.header_score, named=named), wanted=wanted, **options) as table:
        rows, share = next(table.batches)
        names, rows = _with_units(table.names, rows)
        reader = BookReader(names, rows.cells[sampled(len(rows.cells))], given, table.delimiter)
        parts = itertools.chain(iter([(rows, share)]), table.batches)
        del rows  # Or the first block would stay in memory to the end.
        yield FileBook(
            reader,
            table.names,
            _gathered(
                (_without_remarks(part, reader.instruments.remarks(part.cells)), x) for part, x in parts
            ),
        )


def tidied(names: list[str], rows: Rows) -> tuple[list[str], Rows]:
    """A small table of text, with any row of units taken into its header, and without totals and comments."""
    names, rows = _with_units(names, rows)
    is_remark = rows.cells.select(pl.coalesce(pl.all()).str.contains(REMARK).fill_null(False)).to_series()
    rows = _without_remarks(rows, is_remark.to_numpy())
    if rows.too_long.any():
        raise InputError(f"line {rows.lines[rows.too_long][0]} has more cells than the header")
    return names, Rows(
        rows.cells.rename(dict(zip(rows.cells.columns, unique_names(names), strict=True))), rows.lines
    )


def _with_units(names: list[str], rows: Rows) -> tuple[list[str], Rows]:
    """A first row with no digit in it holds units, which count as they would in the header."""
    if len(rows.cells) < 2 or any(dtype != pl.String for dtype in rows.cells.dtypes):
        return names, rows
    units = [cell.strip("()[]") for cell in trimmed(rows.cells.row(0))]
    if re.search(r"\d", "".join(units)) or any(schema.match_word("kind", unit) for unit in units):
        return names, rows
    note(f"line {rows.lines[0]} was read as the units of the columns")
    pairs = zip(names, units, strict=True)
    names = [f"{name} ({unit})" if unit and "(" not in name else name for name, unit in pairs]
    return names, rows.without(np.arange(len(rows.lines)) == 0)


def _without_remarks(rows: Rows, mask: Array) -> Rows:
    if len(lines := rows.lines[mask]):
        more = f", as were {len(lines) - 1} more" if len(lines) > 1 else ""
        note(f"line {lines[0]} was skipped as a total, cash, a comment or a header{more}")
    return rows.without(mask) if len(lines) else rows


def _gathered(parts: Iterator[tuple[Rows, float]]) -> Iterator[tuple[Rows, float]]:
    """Joins blocks into batches. Shares come in as running totals, and go out as each batch's own."""
    held: list[Rows] = []
    done = read = 0.0
    for rows, read in parts:
        held.append(rows)
        cells = sum(part.cells.height * part.cells.width for part in held)
        if cells >= BATCH_CELLS or sum(part.cells.estimated_size() for part in held) >= _BATCH_BYTES:
            yield _emptied(held), read - done
            done = read
    if held:
        yield _emptied(held), read - done


def _emptied(held: list[Rows]) -> Rows:
    """The generator keeps no hold on a batch, so that it is freed before the next is read."""
    rows = Rows.joined(held)
    held.clear()
    return rows
