"""Books in files, read in batches of bounded size."""

import contextlib
import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from .._io.rows import Rows
from .._io.tables import open_table
from . import header
from .reading import BookReader, Conventions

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
    wanted = "columns such as kind, strike and expiry"
    with open_table(source, header.header_score, wanted=wanted, **options) as table:
        first = [next(table.batches)]
        reader = BookReader(table.names, first[0][0].cells.columns, given, table.delimiter)
        parts = itertools.chain((first.pop() for _ in range(1)), table.batches)
        yield FileBook(reader, table.names, _gathered(parts))


def _gathered(parts: Iterator[tuple[Rows, float]]) -> Iterator[tuple[Rows, float]]:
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
    rows = Rows.joined(held)
    held.clear()
    return rows
