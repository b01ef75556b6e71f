"""A table of scenarios, with a shock for each underlying."""

import re
from functools import cache

import numpy as np
import polars as pl

from .._base.arrays import Floats, Ints
from .._io import schema
from .._io.columns import numeric_columns
from .._io.notes import listing, note
from .._io.numbers import HAS_UNIT, NumberReader
from .._io.rows import Rows
from .._io.texts import contains, distinct_texts, places_in, scalar_cells, trimmed_texts
from . import header
from .shocks import MOST_SIZES, Scenarios, Shock, allowed_sizes, bad_scenarios, shocked_fields, unshocked

WANTED = "a column scenario or date, and either shocks such as spot_scale or a column of returns for each underlying"
_LABELS = ("scenario", "date", "name", "day", "id")
_UNDERLYINGS = ("underlying", "ticker", "symbol")
_RETURNS = ("return", "returns", "spotreturn")
_USUAL_RETURN = 0.5


def _shock_of(name: str) -> tuple[str, str] | None:
    return _shocks_by_name().get(header.name_and_unit(name)[0])


@cache
def _shocks_by_name() -> dict[str, tuple[str, str]]:
    shocks = [(field, how) for how in ("scale", "shift") for field in shocked_fields(how)]
    known = {schema.simplified(field + how): (field, how) for field, how in shocks}
    return known | dict.fromkeys(_RETURNS, ("spot", "return")) | {"days": ("days", "shift")}


def header_score(cells: list[str]) -> int:
    named = sum(
        schema.simplified(cell) in (*_LABELS, *_UNDERLYINGS) or bool(_shock_of(cell)) for cell in cells[:50]
    )
    return named if len(cells) > 1 or any(map(_shock_of, cells)) else 0


def read_scenarios(rows: Rows, numbers: NumberReader) -> Scenarios:
    """From a row for each scenario and underlying, or from a row of returns for each scenario."""
    cells = rows.cells
    if cells.is_empty():
        raise bad_scenarios("there are no scenarios")
    keys = {header.name_and_unit(column)[0]: column for column in reversed(cells.columns)}
    underlying = next((keys[name] for name in _UNDERLYINGS if name in keys), None)
    shocks = {column: shock for column in cells.columns if (shock := _shock_of(column))}
    label = next((keys[name] for name in (*_LABELS, "index", "") if name in keys), None)
    if not shocks and not underlying and keys.keys().isdisjoint(("spot", "vol", "rate")):
        return _from_returns(rows, label, numbers)
    others = [x for x in numeric_columns(cells) if x not in (*shocks, label, underlying)]
    if others or not shocks:
        raise bad_scenarios(
            "each column of numbers must name a shock, such as spot_scale, spot_return, vol_shift or days, "
            f"got {listing(others or cells.columns)}"
        )
    labels, scenario = _labels(rows, label, one_a_row=underlying is None)
    texts = trimmed_texts(cells[underlying] if underlying else pl.Series([None] * len(cells)))
    names = distinct_texts(texts)
    name = places_in(texts, names)
    _check_once(rows, scenario * (len(names) + 1) + name, (len(labels) + 1) * (len(names) + 1))
    made = []
    for column, values in zip(shocks, _numbers(rows, list(shocks), numbers), strict=True):
        field, how = shocks[column]
        if how == "return":
            how, values = "scale", 1 + values
        sizes = np.full((len(labels) + 1, len(names) + 1), np.nan)
        sizes[scenario, name] = _checked(rows, column, values, field, how)
        # A row with no underlying serves those that have no shock of their own.
        sizes = np.where(np.isnan(sizes), sizes[:, -1:], sizes)
        if field == "spot" and len(gaps := np.flatnonzero(np.isnan(sizes[1:, :-1]).any(axis=0))):
            note(f"some scenarios do not move the spot of {listing(names[place] for place in gaps)}")
        made.append(Shock(field, how, np.nan_to_num(sizes, nan=unshocked(how))))
    return Scenarios(labels.to_frame(), made, names, covers_all=texts.has_nulls())


def _labels(rows: Rows, column: str | None, one_a_row: bool) -> tuple[pl.Series, Ints]:
    """The distinct scenarios, and each row's, counted from 1."""
    if column is None and not one_a_row:
        raise bad_scenarios(f"a column must be named scenario or date, got {listing(rows.cells.columns)}")
    given = pl.Series(np.arange(len(rows.cells)) + 1) if column is None else rows.cells[column]
    if (texts := trimmed_texts(given)).has_nulls():
        raise bad_scenarios(f"line {rows.lines[texts.is_null().arg_max()]}: the scenario has no name")
    first = (keys := texts.str.to_lowercase()).is_first_distinct()
    labels = (texts if given.dtype == pl.String else given).filter(first).alias("scenario")
    return labels, places_in(keys, keys.filter(first).to_list()).astype(np.int64) + 1


def _from_returns(rows: Rows, label: str | None, numbers: NumberReader) -> Scenarios:
    labels, scenario = _labels(rows, label, one_a_row=True)
    columns = [x.name for x in rows.cells if x.name != label and contains(trimmed_texts(x), r"\d").any()]
    if not columns:
        raise bad_scenarios(f"the scenarios must have {WANTED}")
    _check_once(rows, scenario, (len(labels) + 1) * (len(columns) + 1))
    sizes = np.ones((len(labels) + 1, len(columns) + 1))
    for place, (column, returns) in enumerate(zip(columns, _numbers(rows, columns, numbers), strict=True)):
        known = returns[~np.isnan(returns)]
        if len(known) and np.median(np.abs(known)) > _USUAL_RETURN:
            message = f"column {column} must hold returns, such as -0.02 or -2%, got {known[np.abs(known).argmax()]:g}"
            raise bad_scenarios(message)
        sizes[scenario, place] = np.nan_to_num(_checked(rows, column, 1 + returns, "spot", "scale"), nan=1)
    gaps = [column for column in columns if trimmed_texts(rows.cells[column]).has_nulls()]
    empty = f"; empty cells, as under {listing(gaps, 3)}, are 0" if gaps else ""
    note(f"the scenarios were read as simple returns of the spots of {listing(columns, 3)}{empty}")
    names = [re.sub(r" *[(\[].*", "", column) for column in columns]
    return Scenarios(labels.to_frame(), [Shock("spot", "scale", sizes)], names, covers_all=False)


def _check_once(rows: Rows, keys: Ints, count: int) -> None:
    if count > MOST_SIZES:
        raise bad_scenarios(f"scenarios times underlyings must be at most {MOST_SIZES:,}, got {count:,}")
    if not (first := pl.Series(keys).is_first_distinct()).all():
        raise bad_scenarios(f"line {rows.lines[first.arg_min()]} repeats a scenario of an underlying")


def _numbers(rows: Rows, columns: list[str], reader: NumberReader) -> list[Floats]:
    found = []
    cells = [scalar_cells(rows.cells[column]) for column in columns]
    for written, values in zip(cells, reader.read(cells, rows.lines), strict=True):
        texts = trimmed_texts(written)
        if (bad := texts.is_not_null() & ~values.is_finite().fill_null(False)).any():
            place = bad.arg_true()[0]
            message = f"line {rows.lines[place]}, column {written.name}: a shock must be a number, got {texts[place]!r}"
            raise bad_scenarios(message)
        has_unit = contains(texts, HAS_UNIT)
        per = header.name_and_unit(written.name)[1]
        found.append(values.to_numpy() / np.where(has_unit | (per not in (100, 10_000)), 1, per))
    return found


def _checked(rows: Rows, column: str, sizes: Floats, field: str, how: str) -> Floats:
    allowed = allowed_sizes(field, how)
    if (bad := ~np.isnan(sizes) & ~allowed.holds(sizes)).any():
        place = f"line {rows.lines[bad][0]}, column {column}"
        raise bad_scenarios(f"{place}: the {how} of {field} must be {allowed}, got {sizes[bad][0]:g}")
    return sizes
