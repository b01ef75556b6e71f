"""Models and markets that are given whole: as objects, in a table, or in the files of a fit."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from .._base.arrays import Ints, Mask
from .._base.checks import InputError, brief
from .._inputs.fields import Fields, after, arrays_of, batch_fields, given_fields, with_fields
from .._inputs.market import Market
from .._inputs.models import Model
from .._io import schema
from .._io.dates import DateReader
from .._io.day_count import years_between
from .._io.models import SavedMarket
from .._io.notes import note
from .._io.schedules import dividends_after, payments
from .._io.texts import distinct_texts, places_in
from .column import Column, Refusal
from .given import Given

_GROUPS = (("spot", "forward"), ("rate",), ("dividend_yield", "dividends"))
"""Each is taken whole or not at all: an implied yield already holds the dividends."""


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
    def of(cls, what: str, given: object, flagged: Iterable[str]) -> "Overrides":
        """From an object, or a mapping of them by underlying.

        Fields that are `flagged` change a model, and fill in what a market leaves at its default.
        """
        if isinstance(given, Overrides):
            return given
        records = given if isinstance(given, Mapping) else {None: given}
        rows = [_values_of(what, record, flagged) for record in records.values()]
        fields = dict.fromkeys(name for row in rows for name in row)
        columns = {name: Column.listed([row.get(name) for row in [*rows, {}]]) for name in fields}
        return cls(what, [str(name).strip() for name in records] if records is given else None, columns)

    def rows_of(self, underlying: pl.Series | None, count: int) -> Ints:
        """The row for each of a book's. Names match in any letter case and punctuation, and best exactly."""
        if self.names is None:
            return np.zeros(count, np.intp)
        assert underlying is not None
        return match_names(underlying, self.names)

    def models(self) -> list[type[Model]]:
        return [cls for cls in self.column("model").objects if isinstance(cls, type)]

    def absent(self, underlying: pl.Series | None) -> list[str]:
        """The underlyings that have no row."""
        if self.names is None or underlying is None:
            return []
        return distinct_texts(underlying.filter(match_names(underlying, self.names) == len(self.names)))

    def explained(self, field: str, column: Column, underlying: pl.Series | None) -> Column:
        """With a reason in the rows that are still empty, where adding a column is not the cure."""
        if self.names is None or underlying is None or field not in self.columns or not column.is_empty.any():
            return column
        names = underlying.fill_null("a row with no underlying")
        return column.filled(Column.of_texts(names, lambda name: Refusal(f"no {field} is given for {name}")))

    def on_futures(self) -> Mask:
        """The rows that give a futures price and no spot."""
        return self.column("spot").is_empty & ~self.column("forward").is_empty

    def column(self, field: str) -> Column:
        return self.columns.get(field, Column.of(None, 2 if self.names is None else len(self.names) + 1))


def match_names(underlying: pl.Series, names: list[str]) -> Ints:
    """Each underlying's index in `names`, or the length of that."""
    index = {spelt(name): i for spelt in (schema.simplified, str) for i, name in enumerate(names)}
    distinct = distinct_texts(underlying)
    found = [index.get(name, index.get(schema.simplified(name), len(names))) for name in distinct]
    return np.array([*found, len(names)])[places_in(underlying, distinct)]


def _values_of(what: str, record: object, flagged: Iterable[str]) -> dict[str, object]:
    kind, example = (Model, "Merton") if what == "model" else (Market, "Market")
    if not isinstance(record, kind):
        allowed = f"one such as jumpgpu.{example}(...), or a mapping of them by underlying"
        raise InputError(f"{what} must be {allowed}, got {brief(record)}", what)
    assert isinstance(record, Fields)
    arrays = arrays_of(record)
    if any(values.size != 1 for values in batch_fields(record).values()):
        raise InputError(f"{what} must have one value for each parameter; put the rest in columns", what)
    values = {name: arrays[name].item() if name in arrays else x for name, x in given_fields(record).items()}
    if isinstance(record, Market) and not payments(record.dividends).size:
        values["dividends"] = ()
    for name in values.keys() & set(flagged):
        if what == "model" or values[name] in (0.0, ()):
            del values[name]
    return values | ({"model": type(record)} if what == "model" else {})


def fitted_markets(given: Given, supplied: Collection[str]) -> tuple[list[Overrides], Given]:
    """What they add, and what is given with the date of the quotes if that is needed."""
    wanted = [name for group in _GROUPS if not any(x in supplied for x in group) for name in group]
    fits = {name: saved for name, saved in given.fits.items() if saved}
    if not (fits and wanted):
        return [], given
    dates, taken = {saved.date for saved in fits.values()}, [x for x in wanted if x != "forward"]
    if given.date is None and "spot" in wanted and len(dates) == 1 and None not in dates:
        given, taken = replace(given, date=dates.pop()), ["date", *taken]
    note(f"not given, so taken from the model file: {', '.join(taken)}")
    markets = Overrides.of("market", {name: _today(saved, given) for name, saved in fits.items()}, ())
    columns = {name: column for name, column in markets.columns.items() if name in wanted}
    return [Overrides("market", None if "" in fits else markets.names, columns)], given


def _today(saved: SavedMarket, given: Given) -> Market:
    """Its curves and dividends stay on their dates."""
    if saved.date is None or given.date is None:
        return saved.market
    years = max(years_between(saved.date, DateReader(given.date_order).valuation_date(given.date)), 0)
    return with_fields(after(saved.market, years), dividends=dividends_after(saved.market.dividends, years))
