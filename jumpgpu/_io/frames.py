"""Tables in pandas and polars frames."""

from typing import Any

import numpy as np
import polars as pl

from .._base.checks import InputError
from .rows import Rows, trimmed, unique_names
from .texts import as_text

AnyFrame = Any
"""Either kind. pandas may not be installed."""


def is_frame(value: object) -> bool:
    return isinstance(value, pl.DataFrame) or (hasattr(value, "iloc") and hasattr(value, "columns"))


def check_frame(value: object, field: str) -> None:
    if not is_frame(value):
        raise InputError(f"{field} must be a pandas or polars DataFrame, got {type(value).__name__}", field)


def frame_table(frame: AnyFrame, first_line: int = 0) -> tuple[list[str], Rows]:
    """A whole frame's header and rows. A pandas index that is more than a count becomes the first columns."""
    if not isinstance(frame, pl.DataFrame) and (any(frame.index.names) or frame.index.dtype.kind not in "iu"):
        frame = frame.reset_index(allow_duplicates=True)
    names = trimmed(
        " ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns
    )
    cells = {name: frame_column(frame, place) for place, name in enumerate(unique_names(names))}
    return names, Rows.of(pl.DataFrame(cells), first_line)


def frame_column(frame: AnyFrame, place: int) -> pl.Series:
    """Unlike `polars.from_pandas`, this takes columns of mixed types, and needs no pyarrow."""
    if isinstance(frame, pl.DataFrame):
        return frame[:, place]
    column = frame.iloc[:, place]
    if column.dtype.kind in "iu" and not column.hasnans:
        return pl.Series(column.to_numpy(np.int64))
    if column.dtype.kind in "fiu":
        return pl.Series(column.to_numpy(np.float64, na_value=np.nan), nan_to_null=True)
    try:
        codes, distinct = column.factorize()
    except (TypeError, NotImplementedError):
        codes, distinct = column.map(as_text, na_action="ignore").factorize()
    texts = pl.Series([*map(as_text, distinct), None], dtype=pl.String)
    return texts.gather(np.where(codes < 0, len(distinct), codes))
