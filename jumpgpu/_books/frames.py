"""Books in pandas and polars frames."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from .._base.checks import InputError
from .._io.frames import AnyFrame, check_frame, frame_column
from .._io.notes import note
from .._io.rows import Rows, unique_names
from .book import Book
from .given import Given
from .reading import BookReader, sampled
from .valuation import by_free_names

_BATCH_ROWS = 1 << 20


class FrameBook:
    def __init__(self, frame: AnyFrame, given: Given) -> None:
        check_frame(frame, "book")
        self.is_polars = isinstance(frame, pl.DataFrame)
        self.frame, names = frame, [str(name) for name in frame.columns]
        self.names, rows = unique_names(names), sampled(len(frame))
        sample = (frame[rows] if frame.width else frame) if self.is_polars else frame.iloc[rows]
        cells = {name: frame_column(sample, place) for place, name in enumerate(self.names)}
        self.reader = BookReader(names, pl.DataFrame(cells), given, line_word="row")

    def column(self, name: str) -> pl.Series:
        if name not in self.names:
            raise InputError(f"by must be one of the columns {', '.join(self.names)}, got {name!r}", "by")
        return frame_column(self.frame, self.names.index(name)).alias(name)

    def batches(self) -> Iterator[tuple[Book, float]]:
        """At least one, each with its share of the frame. A batch's lines are its positions in the frame."""
        count = len(self.frame)
        wanted = {*self.names[:1], *self.reader.column_fields()}
        # A frame with no columns has no length.
        cells = [self.column(name) for name in self.names if name in wanted] or [pl.Series(np.arange(count))]
        for start in range(0, max(count, 1), _BATCH_ROWS):
            rows = Rows.of(pl.DataFrame([column.slice(start, _BATCH_ROWS) for column in cells]), start)
            yield self.reader.read(rows), len(rows.cells) / max(count, 1)
        self.reader.give_notes()
        if self.reader.has_guessed():
            note(str(self.reader.report()))

    def extended(self, results: Sequence[pl.Series]) -> AnyFrame:
        named = by_free_names(results, self.names)
        if self.is_polars:
            return self.frame.with_columns(**named)
        return self.frame.assign(**{name: column.to_numpy() for name, column in named.items()})

    def same_kind(self, table: pl.DataFrame) -> AnyFrame:
        if self.is_polars:
            return table
        import pandas

        return pandas.DataFrame({column.name: column.to_numpy() for column in table})
