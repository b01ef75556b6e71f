"""A book as arrays."""

from dataclasses import dataclass, replace

import polars as pl

from .._base.arrays import Floats, Ints, Mask
from .column import Column


class Share:
    """The style of a row that holds the underlying itself."""


class Future:
    """The style of a row that holds a futures contract on it."""


@dataclass(frozen=True)
class Book:
    columns: dict[str, Column]
    """Every field that some row may use, with the defaults filled in."""
    cells: dict[str, pl.Series]
    """The same fields as they were written, if they have a column."""
    rows: Ints
    """Each row's index in `cells` and `lines`."""
    lines: Ints
    line_word: str | None
    """What a message calls an entry of `lines`: "line" or "row". None if the rows came from flags."""
    too_long: Mask
    """As in `Rows`, and indexed as `lines` is."""
    underlying: pl.Series | None = None
    """Indexed as `lines` is."""

    def __len__(self) -> int:
        return len(self.rows)

    def of_style(self, *styles: type) -> Mask:
        return self.columns["style"].among(*styles)

    def level(self) -> Floats:
        """Each row's spot or, if it is on a future, that future's price."""
        return self.columns["spot"].filled(self.columns["forward"]).numbers

    def take(self, rows: Ints) -> "Book":
        columns = {field: column.take(rows) for field, column in self.columns.items()}
        return replace(self, columns=columns, rows=self.rows[rows])
