"""Reads the fields of a table from its own cells."""

from collections.abc import Sequence

import polars as pl

from .._io.dates import DateReader
from .._io.numbers import NumberReader
from .._io.rows import Rows
from .._io.schedules import Clock
from . import header
from .book import Column
from .cells import CellReader, holds_numbers, scalar_cells
from .given import Conventions
from .header import Source


class TableReader:
    def __init__(self, sources: dict[str, list[Source]], given: Conventions, delimiter: str | None) -> None:
        dates = DateReader(given.date_order)
        self.sources, self.percent = sources, given.percent_fields()
        self.clock = Clock(None if given.date is None else dates.one(given.date), dates)
        self.cells = CellReader(self.clock, doubt_percent=self.percent is None)
        self.numbers = NumberReader(given.decimal, delimiter)

    def per(self, name: str, otherwise: float = 1) -> float:
        return 100 if name in (self.percent or ()) else otherwise

    def read(self, names: Sequence[str], rows: Rows) -> tuple[dict[str, Column], dict[str, pl.Series]]:
        """The `columns` and `cells` of a book, for these fields."""
        sources = {name: header.only(name, self.sources[name]) for name in names if name in self.sources}
        cells = {name: scalar_cells(rows.cells[source.column]) for name, source in sources.items()}
        numeric = [name for name in sources if holds_numbers(name)]
        numbers = dict(
            zip(numeric, self.numbers.read([cells[name] for name in numeric], rows.lines), strict=True)
        )
        columns = dict.fromkeys(names, Column.of(None).repeated(len(rows.cells)))
        for name, source in sources.items():
            columns[name] = self.cells.read(
                name, cells[name], numbers.pop(name, None), self.per(name, source.per)
            )
        return columns, cells
