"""Books in pandas and polars frames."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from jumpgpu_backends import Array

from .._base.checks import InputError
from .._io.rows import Rows, note, unique_names
from .book import Book
from .cells import as_text
from .given import Conventions
from .reading import BookReader, sampled
from .valuation import free_name

_BATCH_ROWS = 1 << 20


def is_frame(value: object) -> bool:
    return isinstance(value, pl.DataFrame) or (hasattr(value, "iloc") and hasattr(value, "columns"))


def _check_frame(value: object, field: str) -> None:
    if not is_frame(value):
        raise InputError(f"{field} must be a pandas or polars DataFrame, got {type(value).__name__}", field)


def small_table(frame: Any, field: str) -> tuple[list[str], Rows]:
    """A whole frame's header and rows. An index of names or dates becomes the first column."""
    _check_frame(frame, field)
    if not isinstance(frame, pl.DataFrame) and (frame.index.name or frame.index.dtype.kind not in "iu"):
        frame = frame.reset_index(allow_duplicates=True)
    rows = np.arange(len(frame))
    return [str(name) for name in frame.columns], Rows(_cells(frame, rows), rows)


def _cells(frame: Any, rows: Array) -> pl.DataFrame:
    if isinstance(frame, pl.DataFrame):
        return frame[rows] if frame.width else frame
    names = unique_names(map(str, frame.columns))
    return pl.DataFrame({name: _from_pandas(name, frame.iloc[rows, i]) for i, name in enumerate(names)})


class FrameBook:
    def __init__(self, frame: Any, given: Conventions) -> None:
        _check_frame(frame, "book")
        self.is_polars = isinstance(frame, pl.DataFrame)
        self.frame, names = frame, [str(name) for name in frame.columns]
        self.names = unique_names(names)
        self.reader = BookReader(names, _cells(frame, sampled(len(frame))), given)

    def column(self, name: str) -> pl.Series:
        if name not in self.names:
            raise InputError(f"by must be one of the columns {', '.join(self.names)}, got {name!r}", "by")
        if self.is_polars:
            return self.frame[name]
        return _from_pandas(name, self.frame.iloc[:, self.names.index(name)])

    def batches(self) -> Iterator[tuple[Book, float]]:
        """At least one, each with its share of the frame. A batch's lines are its positions in the frame."""
        count = len(self.frame)
        cells = [
            self.column(name) for name in self.names if name in (self.names[0], *self.reader.column_fields())
        ]
        cells = cells or [pl.Series(np.arange(count))]  # A frame with no columns has no length.
        for start in range(0, max(count, 1), _BATCH_ROWS):
            stop = min(start + _BATCH_ROWS, count)
            rows = Rows(pl.DataFrame([column[start:stop] for column in cells]), np.arange(start, stop))
            yield self.reader.read(rows, "row"), (stop - start) / max(count, 1)
        self.reader.note_unused_defaults()
        if self.reader.has_guessed():
            note(str(self.reader.report()))

    def extended(self, results: Sequence[pl.Series]) -> Any:
        named = {free_name(column.name, self.names): column for column in results}
        if self.is_polars:
            return self.frame.with_columns(**named)
        return self.frame.assign(**{name: column.to_numpy() for name, column in named.items()})

    def same_kind(self, table: pl.DataFrame) -> Any:
        if self.is_polars:
            return table
        import pandas

        return pandas.DataFrame({column.name: column.to_numpy() for column in table})


def _from_pandas(name: str, column: Any) -> pl.Series:
    """Unlike `polars.from_pandas`, this takes columns of mixed types, and needs no pyarrow."""
    if column.dtype.kind in "iu" and not column.hasnans:
        return pl.Series(name, column.to_numpy(np.int64))
    if column.dtype.kind in "fiu":
        return pl.Series(name, column.to_numpy(np.float64, na_value=np.nan), nan_to_null=True)
    try:
        codes, distinct = column.factorize()
    except (TypeError, NotImplementedError):
        codes, distinct = column.map(as_text, na_action="ignore").factorize()
    texts = pl.Series(name, [*map(as_text, distinct), None], pl.String)
    return texts.gather(np.where(codes < 0, len(distinct), codes))
