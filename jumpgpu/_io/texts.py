"""Cells of any type, as the text that a file would hold."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import polars as pl

from .._base.arrays import Ints, Mask

PLACEHOLDERS = ("", "-", "--", "\u2013", "\u2014", "na", "n/a", "nan", "null", "none", "<na>", r"\n")
"""What stands, in any letter case, for a number that is left out."""
_NO_NAME = ["", "-", "--", "\u2013", "\u2014", "N/A", "n/a", "nan"]
"""There are fewer for a name, as NA is a ticker."""


def scalar_cells(cells: pl.Series) -> pl.Series:
    """Numbers, or else text; a frame's lists are written as they would be in a file."""
    if cells.dtype.is_numeric():
        return cells.cast(pl.Float64).fill_nan(None) if cells.dtype.is_float() else cells
    if cells.dtype == pl.Duration:
        return (cells.dt.total_seconds() / 86_400).cast(pl.String) + "d"
    if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Binary):
        return pl.Series(cells.name, [as_text(cell) for cell in cells.to_list()], pl.String)
    return cells.cast(pl.String)


def trimmed_texts(cells: pl.Series) -> pl.Series:
    """Null where a cell is empty or holds a mark that says so."""
    texts = scalar_cells(cells).cast(pl.String).str.normalize("NFKC").str.strip_chars()
    return texts.set(texts.is_in(_NO_NAME).fill_null(False), None)


def as_text(cell: object, separator: str = ";") -> str | None:
    if isinstance(cell, dict | list | tuple | np.ndarray):
        parts = cell.values() if isinstance(cell, dict) else cell
        return separator.join(as_text(part, ":") or "" for part in parts)
    if isinstance(cell, dt.timedelta):
        return f"{cell / dt.timedelta(1):.10f}d"
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    return None if cell is None else str(cell)


def contains(texts: pl.Series, pattern: str) -> Mask:
    return texts.str.contains(pattern).fill_null(False).to_numpy()


def distinct_texts(texts: pl.Series) -> list[str]:
    return texts.drop_nulls().unique(maintain_order=True).to_list()


def places_in(texts: pl.Series, distinct: Sequence[str]) -> Ints:
    """Each text's index in `distinct`, or the length of that if it is not there."""
    places = texts.cast(pl.Enum(distinct), strict=False).to_physical()
    return places.cast(pl.Int32).fill_null(len(distinct)).to_numpy()
