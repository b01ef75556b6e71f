"""Books in files, read in batches of bounded size."""

import contextlib
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from .._base.arrays import Mask
from .._base.checks import InputError
from .._io import schema
from .._io.columns import named_columns
from .._io.notes import note, note_skipped
from .._io.rows import HeaderTest, Rows, Table, trimmed, unique_names
from .._io.tables import Storage, open_table, read_table
from .._io.texts import contains
from . import header
from .given import Given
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
def open_book(source: str, given: Given, storage: Storage) -> Iterator[FileBook]:
    wanted = "columns such as kind, strike and expiry, or symbol; --column FIELD=HEADER names others"
    named = named_columns(given.columns, header.column_fields()).values()
    score = partial(header.header_score, named={schema.simplified(name) for name in named if name})
    with open_table(source, score, wanted, storage) as table:
        rows, share = next(table.batches)
        names, rows = _with_units(table.names, rows)
        reader = BookReader(names, rows.cells[sampled(len(rows.cells))], given, table.delimiter)
        parts = itertools.chain(iter([(rows, share)]), table.batches)
        del rows  # Or the first block would stay in memory to the end.
        positions = ((_without_remarks(part, reader.instruments.remarks(part.cells)), x) for part, x in parts)
        yield FileBook(reader, table.names, _gathered(positions))


@contextlib.contextmanager
def side_table(
    path: str, is_header: HeaderTest, wanted: str, encoding: str | None
) -> Iterator[tuple[Table, Rows]]:
    """A small table beside a book, without its row of units, totals and comments. An error in the block names it."""
    try:
        table, rows = read_table(path, is_header, wanted, Storage(encoding))
        names, rows = _with_units(table.names, rows)
        rows = _without_remarks(rows, contains(rows.cells.select(pl.coalesce(pl.all())).to_series(), REMARK))
        if rows.too_long.any():
            raise InputError(f"line {rows.lines[rows.too_long][0]} has more cells than the header")
        rows.cells.columns = unique_names(names)
        yield replace(table, names=names), rows
    except InputError as error:
        message = str(error) if str(error).startswith(path) else f"{path}: {error}"
        raise InputError(message, error.field) from None


def _with_units(names: list[str], rows: Rows) -> tuple[list[str], Rows]:
    """A first row with no digit in it holds units, which count as they would in the header."""
    if len(rows.cells) < 2 or any(dtype != pl.String for dtype in rows.cells.dtypes):
        return names, rows
    units = [cell.strip("()[]") for cell in trimmed(rows.cells.row(0))]
    if re.search(r"\d", "".join(units)) or any(schema.kind_of(unit) for unit in units):
        return names, rows
    note(f"line {rows.lines[0]} was read as the units of the columns")
    pairs = zip(names, units, strict=True)
    names = [f"{name} ({unit})" if unit and "(" not in name else name for name, unit in pairs]
    return names, rows.without(np.arange(len(rows.lines)) == 0)


def _without_remarks(rows: Rows, mask: Mask) -> Rows:
    note_skipped(rows.lines[mask], " as a total, cash, a comment or a header")
    return rows.without(mask)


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
