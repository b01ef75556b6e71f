"""Books in pandas and polars frames."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from .._base.checks import InputError
from .._io.rows import Rows, unique_names
from .book import Book
from .reading import BookReader, Conventions, as_text
from .valuation import free_name

_BATCH_ROWS = 1 << 20


class FrameBook:
    def __init__(self, frame: Any, given: Conventions) -> None:
        self.is_polars = isinstance(frame, pl.DataFrame)
        if not self.is_polars and not (hasattr(frame, "iloc") and hasattr(frame, "columns")):
            raise InputError(f"book must be a pandas or polars DataFrame, got {type(frame).__name__}", "book")
        self.frame, names = frame, [str(name) for name in frame.columns]
        self.names = unique_names(names)
        self.reader = BookReader(names, self.names, given)

    def column(self, name: str) -> pl.Series:
        if name not in self.names:
            raise InputError(f"by must be one of the columns {', '.join(self.names)}, got {name!r}", "by")
        if self.is_polars:
            return self.frame[name]
        return _from_pandas(name, self.frame.iloc[:, self.names.index(name)])

    def batches(self) -> Iterator[tuple[Book, float]]:
        """At least one, each with its share of the frame. A batch's lines are its positions in the frame."""
        count = len(self.frame)
        cells = [self.column(name) for name in self.reader.column_fields()]
        cells = cells or [pl.Series(np.arange(count))]  # A frame with no columns has no length.
        for start in range(0, max(count, 1), _BATCH_ROWS):
            stop = min(start + _BATCH_ROWS, count)
            rows = Rows(pl.DataFrame([column[start:stop] for column in cells]), np.arange(start, stop))
            yield self.reader.read(rows, "row"), (stop - start) / max(count, 1)
        self.reader.note_unused_defaults()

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
