"""What a user gives beside a book: flags or keywords."""

import datetime as dt
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np

from .._base.checks import InputError
from .._inputs.curve import Curve
from .._inputs.dividends import Dividends
from .._inputs.fields import batch_shape
from .._inputs.market import Market
from .._io import schema
from .._io.columns import NamedColumns
from .._io.day_count import DayCount
from .._io.models import SavedMarket
from .._io.numbers import NumberReader
from .._io.schedules import SCHEDULES
from .._io.texts import as_text
from . import header
from .cells import CellReader
from .column import Column


@dataclass(frozen=True)
class Given:
    defaults: dict[str, Any] = field(default_factory=dict)
    """Values for missing columns and empty cells. `model` and `market` may be as `Overrides.of` takes them."""
    date: str | dt.date | None = None
    date_order: str | None = None
    decimal: str | None = None
    percent: str | Iterable[str] | None = None
    columns: NamedColumns = None
    fits: Mapping[str, SavedMarket | None] = field(default_factory=dict)
    """What the model files keep, by underlying; or that of the only one, with no name."""

    def percent_fields(self) -> set[str] | None:
        if self.percent is None:
            return None
        names = self.percent.split(",") if isinstance(self.percent, str) else list(self.percent)
        found = header.find_sources(names, names)
        if names != ["none"] and (len(found) < len(names) or not found.keys() <= schema.owners().keys()):
            message = f"percent must be 'none' or fields, as in sigma,rate; got {self.percent!r}"
            raise InputError(message, "percent")
        return set(found)

    def cell_reader(self, delimiter: str | None) -> CellReader:
        day_count = DayCount.as_of(self.date, self.date_order)
        return CellReader(day_count, NumberReader(self.decimal, delimiter), self.percent_fields())


def read_default(name: str, value: Any, cells: CellReader) -> Column:
    """A flag's or a keyword's value, as one row."""
    if name not in header.book_fields():
        raise InputError(f"{name} is not a field; the fields are {', '.join(header.book_fields())}", name)
    if name == "underlying":
        return Column.of(str(value))
    if isinstance(value, type) and value in schema.classes(name).values():
        return Column.of(value)
    if isinstance(value, Real | dt.date):
        value = repr(float(value)) if isinstance(value, Real) else value.isoformat()
    if name in SCHEDULES and isinstance(value, Iterable) and not isinstance(value, str):
        # As text, its times may be dates and tenors.
        items = value.items() if isinstance(value, Mapping) else value
        value = ";".join(as_text(item, ":") or "" for item in items) + ";"
    if isinstance(value, str):
        return cells.read_flag(name, "" if value == ";" else value)
    if isinstance(value, Dividends) and math.prod(batch_shape(Market(spot=1, dividends=value))) != 1:
        raise InputError("dividends must be one schedule; give a market for each underlying", "dividends")
    has_rows = np.ndim(value.values) > 1 if isinstance(value, Curve) else np.ndim(value)
    if has_rows or isinstance(value, Mapping):
        raise InputError(f"{name} must be one value for the whole book, or else a column of it", name)
    return Column.of(value)
