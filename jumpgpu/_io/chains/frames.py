"""A pandas or polars frame as the table of text that a file would give."""

from typing import Any

import numpy as np
import polars as pl

from ..._base.checks import InputError, brief
from ..rows import Rows, Table, trimmed, unique_names


def frame_table(frame: Any) -> tuple[Table, Rows]:
    """The levels of a pandas index that have names are columns too. Lines count the rows from 1."""
    if isinstance(frame, pl.LazyFrame):
        frame = frame.collect()
    if isinstance(frame, pl.DataFrame):
        headers, columns = frame.columns, [column.to_list() for column in frame]
    elif hasattr(frame, "iloc") and hasattr(frame, "columns"):
        if levels := [name for name in frame.index.names if name is not None]:
            frame = frame.reset_index(levels, allow_duplicates=True)
        headers = [
            " ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns
        ]
        columns = [cells.astype(object).where(cells.notna(), None).tolist() for _, cells in frame.items()]
    else:
        raise InputError(f"path must name a file, or be a pandas or polars frame, got {brief(frame)}", "path")
    names = trimmed(headers)
    cells = {
        name: pl.Series([None if cell is None else str(cell) for cell in column], dtype=pl.String)
        for name, column in zip(unique_names(names), columns, strict=True)
    }
    rows = Rows(pl.DataFrame(cells), np.arange(len(frame)) + 1, np.zeros(len(frame), bool))
    return Table(names, [], None, iter(())), rows.without_empty() if names else rows
