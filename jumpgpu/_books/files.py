"""Books in files, read in batches of bounded size."""

import contextlib
import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from .._io import schema
from .._io.rows import Rows, note, trimmed
from .._io.tables import open_table
from . import header
from .reading import BookReader, Conventions

BATCH_CELLS = 14_000_000
"""A problem is solved once for each batch that holds it, so batches are as large as memory allows."""
_BATCH_BYTES = 1 << 28
_REMARK = r"(?i)^\s*(?:(?:grand |sub-?)?totals?\b|sum\b|#(?:\s|#|$)|```)"


@dataclass(frozen=True)
class FileBook:
    reader: BookReader
    names: list[str]
    """As written in the header."""
    batches: Iterator[tuple[Rows, float]]
    """At least one, each with its share of the file."""


@contextlib.contextmanager
def open_book(source: str, given: Conventions, **options: Any) -> Iterator[FileBook]:
    wanted = "columns such as kind, strike and expiry"
    with open_table(source, header.header_score, wanted=wanted, **options) as table:
        rows, share = next(table.batches)
        names, rows = _with_units(table.names, rows)
        reader = BookReader(names, rows.cells.columns, given, table.delimiter)
        parts = itertools.chain(iter([(rows, share)]), table.batches)
        del rows  # Or the first block would stay in memory to the end.
        yield FileBook(
            reader, table.names, _gathered((_without_remarks(part, reader), x) for part, x in parts)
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


def _without_remarks(rows: Rows, reader: BookReader) -> Rows:
    """Leave out totals, comments and repeats of the header, none of which has a kind or else a strike."""
    field = next((name for name in ("kind", "strike") if name in reader.sources), None)
    if field is None or (cells := rows.cells[reader.sources[field][0].column]).dtype != pl.String:
        return rows
    if field == "kind":
        kinds = [text for text in cells.drop_nulls().unique() if schema.match_word("kind", text)]
        suspect = ~cells.is_in(kinds).fill_null(False)
    else:
        suspect = ~cells.str.contains(r"\d").fill_null(False)
    if not suspect.any():
        return rows
    label = rows.cells.select(pl.coalesce(pl.selectors.string())).to_series()
    remark = suspect & (label.str.contains(_REMARK) | (cells.str.strip_chars() == cells.name))
    if len(lines := rows.lines[mask := remark.fill_null(False).to_numpy()]):
        more = f", as were {len(lines) - 1} more" if len(lines) > 1 else ""
        note(f"line {lines[0]} was skipped as a total, a comment or a header{more}")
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
