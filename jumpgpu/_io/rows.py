"""A table as it is read: a header, the lines above it, and rows that know their line numbers."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from jumpgpu_backends import Array

from .keywords import as_called

HeaderTest = Callable[[list[str]], float]
"""Scores a line's trimmed cells: true or above 0 if they may be the header. The first best line is taken."""

HEADER_SEARCH_LINES = 100
BATCH_ROWS = 1 << 18


class ReadingNote(UserWarning):
    """The input was read, but in a way that its owner should know of."""


def note(message: str) -> None:
    warnings.warn(as_called(message), ReadingNote, stacklevel=2)


@dataclass(frozen=True)
class Rows:
    cells: pl.DataFrame
    """Untrimmed, with null for an empty cell. A repeated name has a suffix: Bid, Bid_2."""
    lines: Array
    """Each row's line in the file, from 1."""
    too_long: Array = None
    """A mask of the rows that had cells beyond the header's, and so may be shifted; or None."""

    @classmethod
    def joined(cls, parts: "list[Rows]") -> "Rows":
        too_long = [
            np.zeros(len(part.lines), bool) if part.too_long is None else part.too_long for part in parts
        ]
        lines = np.concatenate([part.lines for part in parts])
        return cls(pl.concat([part.cells for part in parts]), lines, np.concatenate(too_long))

    def without_empty(self) -> "Rows":
        cells = self.cells
        for column in cells.iter_columns():
            if not _is_blank(column).any():
                return self
        blank = pl.DataFrame([_is_blank(column) for column in cells]).select(pl.all_horizontal("*"))
        return self.without(blank.to_series().to_numpy())

    def without(self, mask: Array) -> "Rows":
        too_long = None if self.too_long is None else self.too_long[~mask]
        return Rows(self.cells.filter(~mask), self.lines[~mask], too_long)


def _is_blank(column: pl.Series) -> pl.Series:
    return (column.str.strip_chars() == "").fill_null(True) if column.dtype == pl.String else column.is_null()


@dataclass(frozen=True)
class Table:
    names: list[str]
    """The header, trimmed. Names may repeat or be empty."""
    preamble: list[list[str]]
    """The trimmed cells of each line above the header."""
    delimiter: str | None
    """None for a workbook or Parquet."""
    batches: Iterator[tuple[Rows, float]]
    """At least one run of rows, each with the share of the file read so far. Parquet keeps its types."""


def unique_names(names: Iterable[str]) -> list[str]:
    # Polars would take these for patterns.
    names = [
        name + " " if name == "*" or (name.startswith("^") and name.endswith("$")) else name for name in names
    ]
    written, counts = set(names), dict.fromkeys(names, 1)
    unique: dict[str, None] = {}
    for name in names:
        candidate = name
        while candidate in unique or (candidate != name and candidate in written):
            counts[name] += 1
            candidate = f"{name}_{counts[name]}"
        unique[candidate] = None
    return list(unique)


def trimmed(cells: Iterable[str | None]) -> list[str]:
    return [(cell or "").strip().strip("\ufeff\u200b") for cell in cells]
