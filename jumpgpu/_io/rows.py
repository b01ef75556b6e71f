"""A table as it is read: a header, the lines above it, and rows that know their line numbers."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from .._base.arrays import Ints, Mask
from .texts import scalar_cells

HeaderTest = Callable[[list[str]], float]
"""Scores a line's trimmed cells: true or above 0 if they may be the header. The first best line is taken."""

HEADER_SEARCH_LINES = 100


@dataclass(frozen=True)
class Rows:
    cells: pl.DataFrame
    """Untrimmed, with null for an empty cell. A repeated name has a suffix: Bid, Bid_2."""
    lines: Ints
    """Each row's line in the file, from 1."""
    too_long: Mask
    """The rows that had cells beyond the header's, and so may be shifted."""

    @classmethod
    def of(cls, cells: pl.DataFrame, first_line: int) -> "Rows":
        return cls(cells, first_line + np.arange(len(cells)), np.zeros(len(cells), bool))

    @classmethod
    def joined(cls, parts: "list[Rows]") -> "Rows":
        lines, too_long = [part.lines for part in parts], [part.too_long for part in parts]
        return cls(pl.concat([part.cells for part in parts]), np.concatenate(lines), np.concatenate(too_long))

    def as_text(self) -> "Rows":
        texts = {c.name: (c if c.dtype.is_float() else scalar_cells(c)).cast(pl.String) for c in self.cells}
        return replace(self, cells=pl.DataFrame(texts))

    def without_empty(self) -> "Rows":
        return self.without(blank_rows(self.cells))

    def without(self, mask: Mask) -> "Rows":
        return Rows(self.cells.filter(~mask), self.lines[~mask], self.too_long[~mask]) if mask.any() else self


def blank_rows(cells: pl.DataFrame) -> Mask:
    blank = np.ones(len(cells), bool)
    for column in cells:
        if not blank.any():
            break
        is_text = column.dtype == pl.String
        blank &= (
            (column.str.strip_chars() == "").fill_null(True) if is_text else column.is_null()
        ).to_numpy()
    return blank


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
