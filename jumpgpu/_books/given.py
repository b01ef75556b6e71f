"""What a user gives beside a book: conventions, single values, and a model or a market for each underlying."""

import datetime as dt
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import polars as pl

from jumpgpu_backends import Array

from .._base.checks import InputError, brief
from .._inputs.curve import Curve
from .._inputs.dividends import Dividends, as_dividends
from .._inputs.fields import Fields, arrays_of, batch_fields, given_fields
from .._inputs.market import Market
from .._inputs.models import Model
from .._io import schema
from .._io.columns import NamedColumns
from .._io.models import SavedMarket
from .._io.schedules import SCHEDULES, Schedule
from . import header
from .book import EMPTY, Column, places_in
from .cells import CellReader, as_text


@dataclass(frozen=True)
class Conventions:
    """What the user has said about the book."""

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


def read_default(name: str, value: Any, cells: CellReader, per: float) -> Column:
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
        return cells.read_flag(name, "" if value == ";" else value, per)
    if isinstance(value, Dividends):
        return Column.of(_schedule_of(value))
    if (
        np.ndim(value)
        or isinstance(value, Mapping)
        or (isinstance(value, Curve) and np.ndim(value.values) > 1)
    ):
        raise InputError(f"{name} must be one value for the whole book, or else a column of it", name)
    return Column.of(value)


@dataclass(frozen=True)
class Overrides:
    """Models or markets that take the place of a book's own columns."""

    what: str
    """"model" or "market"."""
    names: list[str] | None
    """The underlyings, or None if one row serves them all."""
    columns: dict[str, Column]
    """A row for each name, and an empty one after them."""

    @classmethod
    def of(cls, what: str, given: Any, flagged: Iterable[str]) -> "Overrides":
        """From an object, or a mapping of them by underlying.

        Fields that are `flagged` change a model, and fill in what a market leaves at its default.
        """
        if isinstance(given, Overrides):
            return given
        is_mapping = isinstance(given, Mapping)
        rows = [_values_of(what, record, flagged) for record in (given.values() if is_mapping else [given])]
        fields = dict.fromkeys(name for row in rows for name in row)
        columns = {name: Column.listed([row.get(name) for row in [*rows, {}]]) for name in fields}
        return cls(what, [str(name).strip() for name in given] if is_mapping else None, columns)

    def rows_of(self, underlying: pl.Series | None, count: int) -> Array:
        """The row for each of a book's. Names match in any letter case and punctuation, and best exactly."""
        if self.names is None:
            return np.zeros(count, np.intp)
        assert underlying is not None
        return match_names(underlying, self.names)

    def models(self) -> list[type[Model]]:
        return [cls for cls in self.columns.get("model", Column.of(None)).objects if isinstance(cls, type)]

    def on_futures(self) -> Array:
        """A mask of the rows that give a futures price and no spot."""
        count = 2 if self.names is None else len(self.names) + 1
        spot, forward = (
            self.columns.get(name, Column.of(None).repeated(count)) for name in ("spot", "forward")
        )
        return (spot.codes == EMPTY) & (forward.codes != EMPTY)

    def over(self, name: str, column: Column, rows: Array) -> tuple[Column, Array]:
        """A field of the book with these values in it, and a mask of the rows that took one."""
        given = self.columns[name].take(rows)
        return column.put(taken := given.codes != EMPTY, given), taken


def match_names(underlying: pl.Series, names: list[str]) -> Array:
    """Each underlying's index in `names`, or the length of that."""
    index = {schema.simplified(name): i for i, name in enumerate(names)} | {
        name: i for i, name in enumerate(names)
    }
    distinct = underlying.drop_nulls().unique().to_list()
    found = [index.get(name, index.get(schema.simplified(name), len(names))) for name in distinct]
    return np.array([*found, len(names)])[places_in(underlying, distinct)]


def _values_of(what: str, record: Any, flagged: Iterable[str]) -> dict[str, Any]:
    kind, example = (Model, "Merton") if what == "model" else (Market, "Market")
    if not isinstance(record, kind):
        allowed = f"one such as jumpgpu.{example}(...), or a mapping of them by underlying"
        raise InputError(f"{what} must be {allowed}, got {brief(record)}", what)
    assert isinstance(record, Fields)
    arrays = arrays_of(record)
    if any(values.size != 1 for values in batch_fields(record).values()):
        raise InputError(f"{what} must have one value for each parameter; put the rest in columns", what)
    values = {name: arrays[name].item() if name in arrays else x for name, x in given_fields(record).items()}
    if what == "market":
        values["dividends"] = _schedule_of(record.dividends)  # type: ignore[union-attr]
    for name in values.keys() & set(flagged):
        if what == "model" or values[name] in (0.0, Schedule(())):
            del values[name]
    return values | ({"model": type(record)} if what == "model" else {})


def _schedule_of(given: Any) -> Schedule:
    dividends = as_dividends(given)
    parts = np.broadcast_arrays(dividends.times, dividends.cash, dividends.proportional)
    if parts[0].size != parts[0].shape[-1]:
        raise InputError("dividends must be one schedule; give a market for each underlying", "dividends")
    times, cash, shares = (tuple(part.ravel().tolist()) for part in parts)
    if not times:
        return Schedule(())
    return Schedule(times, cash, proportions=shares if any(shares) else (), escrowed=dividends.escrowed)
