"""A table of scenarios, with a shock for each underlying."""

import re
from functools import cache

import numpy as np
import polars as pl

from jumpgpu_backends import Array

from .._base.checks import InputError
from .._io import schema
from .._io.columns import listing, numeric_columns
from .._io.numbers import NumberReader
from .._io.rows import Rows, note
from . import header
from .book import places_in
from .cells import scalar_cells, trimmed_texts
from .shocks import MOST_SIZES, Scenarios, Shock, allowed_sizes, shocked_fields, unshocked

WANTED = "a column scenario or date, and either shocks such as spot_scale or a column of returns for each underlying"
_LABELS = ("scenario", "date", "name", "day", "id")
_UNDERLYINGS = ("underlying", "ticker", "symbol")
_RETURNS = ("return", "returns", "spotreturn")
_USUAL_RETURN = 0.5


def _shock_of(name: str) -> tuple[str, str] | None:
    return _shocks_by_name().get(header.name_and_unit(name)[0])


@cache
def _shocks_by_name() -> dict[str, tuple[str, str]]:
    known = {
        schema.simplified(field + how): (field, how)
        for field in shocked_fields()
        for how in ("scale", "shift")
    }
    del known["daysscale"]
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
        raise InputError("there are no scenarios", "scenarios")
    keys = {header.name_and_unit(column)[0]: column for column in reversed(cells.columns)}
    underlying = next((keys[name] for name in _UNDERLYINGS if name in keys), None)
    shocks = {column: shock for column in cells.columns if (shock := _shock_of(column))}
    label = next((keys[name] for name in (*_LABELS, "index", "") if name in keys), None)
    is_wide = (
        not shocks
        and not underlying
        and not keys.keys() & set(map(schema.simplified, ("spot", "vol", "rate")))
    )
    others = [] if is_wide else [x for x in numeric_columns(cells) if x not in (*shocks, label, underlying)]
    if not is_wide and (others or not shocks):
        raise InputError(
            "each column of numbers must name a shock, such as spot_scale, spot_return, vol_shift or days, "
            f"got {listing(others or cells.columns)}",
            "scenarios",
        )
    labels, scenario = _labels(rows, label, one_a_row=underlying is None)
    if is_wide:
        return _from_returns(
            rows,
            [x.name for x in cells if x.name != label and trimmed_texts(x).str.contains(r"\d").any()],
            numbers,
            labels,
            scenario,
        )
    texts = (
        trimmed_texts(cells[underlying]) if underlying else pl.Series([None] * len(cells), dtype=pl.String)
    )
    names = texts.drop_nulls().unique(maintain_order=True).to_list()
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


def _labels(rows: Rows, column: str | None, one_a_row: bool) -> tuple[pl.Series, Array]:
    """The distinct scenarios, and each row's, counted from 1."""
    if column is None and not one_a_row:
        raise InputError(
            f"a column must be named scenario or date, got {listing(rows.cells.columns)}", "scenarios"
        )
    given = pl.Series(np.arange(len(rows.cells)) + 1) if column is None else rows.cells[column]
    if (texts := trimmed_texts(given)).has_nulls():
        raise InputError(
            f"line {rows.lines[texts.is_null().arg_max()]}: the scenario has no name", "scenarios"
        )
    first = (keys := texts.str.to_lowercase()).is_first_distinct()
    labels = (texts if given.dtype == pl.String else given).filter(first).alias("scenario")
    return labels, places_in(keys, keys.filter(first).to_list()).astype(np.int64) + 1


def _from_returns(
    rows: Rows, columns: list[str], numbers: NumberReader, labels: pl.Series, scenario: Array
) -> Scenarios:
    if not columns:
        raise InputError(f"the scenarios must have {WANTED}", "scenarios")
    _check_once(rows, scenario, (len(labels) + 1) * (len(columns) + 1))
    sizes = np.ones((len(labels) + 1, len(columns) + 1))
    for place, (column, returns) in enumerate(zip(columns, _numbers(rows, columns, numbers), strict=True)):
        known = returns[~np.isnan(returns)]
        if len(known) and np.median(np.abs(known)) > _USUAL_RETURN:
            message = f"column {column} must hold returns, such as -0.02 or -2%, got {known[np.abs(known).argmax()]:g}"
            raise InputError(message, "scenarios")
        sizes[scenario, place] = np.nan_to_num(_checked(rows, column, 1 + returns, "spot", "scale"), nan=1)
    gaps = [column for column in columns if trimmed_texts(rows.cells[column]).has_nulls()]
    empty = f"; empty cells, as under {listing(gaps, 3)}, are 0" if gaps else ""
    note(f"the scenarios were read as simple returns of the spots of {listing(columns, 3)}{empty}")
    return Scenarios(
        labels.to_frame(),
        [Shock("spot", "scale", sizes)],
        [re.sub(r" *[(\[].*", "", x) for x in columns],
        covers_all=False,
    )


def _check_once(rows: Rows, keys: Array, count: int) -> None:
    if count > MOST_SIZES:
        raise InputError(
            f"scenarios times underlyings must be at most {MOST_SIZES:,}, got {count:,}", "scenarios"
        )
    if not (first := pl.Series(keys).is_first_distinct()).all():
        raise InputError(
            f"line {rows.lines[first.arg_min()]} repeats a scenario of an underlying", "scenarios"
        )


def _numbers(rows: Rows, columns: list[str], reader: NumberReader) -> list[Array]:
    found = []
    cells = [scalar_cells(rows.cells[column]) for column in columns]
    for written, values in zip(cells, reader.read(cells, rows.lines), strict=True):
        texts = trimmed_texts(written)
        if (bad := texts.is_not_null() & ~values.is_finite().fill_null(False)).any():
            place = bad.arg_true()[0]
            message = f"line {rows.lines[place]}, column {written.name}: a shock must be a number, got {texts[place]!r}"
            raise InputError(message, "scenarios")
        has_unit = texts.str.contains("(?i)%|bp").fill_null(False).to_numpy()
        per = header.name_and_unit(written.name)[1]
        found.append(values.to_numpy() / np.where(has_unit | (per not in (100, 10_000)), 1, per))
    return found


def _checked(rows: Rows, column: str, sizes: Array, field: str, how: str) -> Array:
    allowed = allowed_sizes(field, how)
    if (bad := ~np.isnan(sizes) & ~allowed.holds(sizes)).any():
        place = f"line {rows.lines[bad][0]}, column {column}"
        raise InputError(
            f"{place}: the {how} of {field} must be {allowed}, got {sizes[bad][0]:g}", "scenarios"
        )
    return sizes
