"""Turns the cells of a table into a book."""

import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import MISSING, dataclass, field
from numbers import Real
from typing import Any

import numpy as np
import polars as pl

from .._base.checks import InputError
from .._inputs.fields import arrays_of, given_fields
from .._inputs.market import Market
from .._inputs.models import Model
from .._io import schema
from .._io.dates import DateReader
from .._io.numbers import NumberReader
from .._io.rows import Rows, note
from .._io.schedules import SCHEDULES, Clock
from . import header
from .book import EMPTY, Book, Column
from .cells import CellReader

_ALWAYS_NEEDED = ("kind", "strike", "style", "model", "spot")


@dataclass(frozen=True)
class Conventions:
    """What the user has said about the book."""

    defaults: dict[str, Any] = field(default_factory=dict)
    """Values for missing columns and empty cells. A model object prices every row."""
    date: str | dt.date | None = None
    date_order: str | None = None
    decimal: str | None = None
    percent: str | Iterable[str] | None = None


class BookReader:
    """Reads the batches of one table."""

    def __init__(
        self,
        names: Sequence[str],
        columns: Sequence[str],
        given: Conventions,
        delimiter: str | None = None,
        in_file: bool = True,
    ) -> None:
        dates = DateReader(given.date_order)
        today = None if given.date is None else dates.one(given.date)
        self.percent = _percent_fields(given.percent)
        self.cells = CellReader(Clock(today, dates), doubt_percent=given.percent is None)
        self.numbers = NumberReader(given.decimal, delimiter)
        self.sources = header.find_sources(names, columns)
        defaults = {name: value for name, value in given.defaults.items() if value is not None}
        self._asked = set(defaults)
        if isinstance(model := defaults.get("model"), Model):
            self._drop_model_columns(model)
            defaults = _parameters_of(model) | defaults | {"model": type(model)}
        self.defaults = {name: self._default(name, value) for name, value in defaults.items()}
        self._used: set[str] = set()
        self._any_row = False
        header.note_near_misses(names, {*self.sources, *self.defaults})
        self._check_complete(in_file)

    def _check_complete(self, in_file: bool) -> None:
        for name in _ALWAYS_NEEDED:
            if not self.has(name):
                among = f" ({', '.join(schema.choices(name))})" if name in schema.WORDS else ""
                cure = f"add a column named {name}, or give" if in_file else "give"
                raise InputError(f"{name} is missing: {cure} --{name}{among}", name)
        if self.has("multiplier") and not self.has("quantity"):
            note("the multiplier has no effect without a quantity; add the column, or give --quantity")

    def has(self, name: str) -> bool:
        return name in self.sources or name in self.defaults

    def column_fields(self) -> dict[str, str]:
        """The field of each column that has one."""
        return {source.column: name for name, sources in self.sources.items() for source in sources}

    def plain_columns(self) -> list[str]:
        """The columns whose cells, if they look like plain numbers, are those numbers."""
        if self.numbers.decimal == "," or self.numbers.delimiter == ";":
            return []
        fields = self.column_fields() | {name: name for name in self.defaults}
        return [column for column, name in fields.items() if name != "underlying"]

    def possible_models(self) -> list[type[Model]]:
        """Those that any batch may hold, to judge by the header alone."""
        if "model" not in self.sources:
            return list(self.defaults["model"].objects)
        needs = {cls: schema.fields_of(cls) for cls in schema.models().values()}
        return [cls for cls in needs if all(self.has(k) for k, v in needs[cls].items() if v is MISSING)]

    def read(self, rows: Rows, line_word: str = "line") -> Book:
        columns, cells = self._read_fields(["style", "model"], rows)
        classes = [cls for column in columns.values() for cls in column.objects if isinstance(cls, type)]
        fields = [name for cls in (*classes, Market) for name in schema.fields_of(cls)]
        fields += [name for name in header.STYLE_TERMS if name in self.sources]
        fields += [name for name in header.POSITION if self.has(name)]
        more_columns, more_cells = self._read_fields(list(dict.fromkeys(fields)), rows)
        self._any_row |= len(rows.cells) > 0
        indices = np.arange(len(rows.cells), dtype=np.int32)
        return Book(columns | more_columns, cells | more_cells, indices, rows.lines, line_word, rows.too_long)

    def note_unused_defaults(self) -> None:
        """Only once some row has been read far enough to use them."""
        for name in sorted(self._asked - self._used) if self._any_row else ():
            why = "the book's own column is used" if name in self.sources else "no row has that field"
            note(f"the {name} given had no effect, as {why}")

    def _read_fields(self, names: list[str], rows: Rows) -> tuple[dict[str, Column], dict[str, pl.Series]]:
        """The `columns` and `cells` of a book, for these fields."""
        frame, lines, columns = rows.cells, rows.lines, {}
        sources = {name: header.only(name, self.sources[name]) for name in names if name in self.sources}
        cells = {name: _scalar_cells(frame[source.column]) for name, source in sources.items()}
        numeric = [name for name in sources if name not in schema.WORDS + SCHEDULES]
        numbers = dict(zip(numeric, self.numbers.read([cells[name] for name in numeric], lines), strict=True))
        for name in names:
            column = Column.of(None).repeated(len(frame))
            if name in sources:
                per = 100 if name in self.percent else sources[name].per
                column = self.cells.read(name, cells[name], numbers.pop(name, None), per)
            if name in self.defaults and (empty := column.codes == EMPTY).any():
                self._used.add(name)
                default = self.defaults[name]
                column = default.repeated(len(frame)) if empty.all() else column.put(empty, default)
            columns[name] = column
        return columns, cells

    def _drop_model_columns(self, model: Model) -> None:
        fields = ("model", *schema.fields_of(type(model)))
        if dropped := [name for name in fields if self.sources.pop(name, None)]:
            note(f"the model given prices every row, in place of the book's {', '.join(dropped)}")

    def _default(self, name: str, value: Any) -> Column:
        if isinstance(value, Real | dt.date):
            value = repr(float(value)) if isinstance(value, Real) else value.isoformat()
        if isinstance(value, _Parameter):
            return Column.of(value.value)
        if name not in header.book_fields():
            raise InputError(f"{name} is not a field; the fields are {', '.join(header.book_fields())}", name)
        if isinstance(value, str):
            return self.cells.read_flag(name, value, 100 if name in self.percent else 1)
        if name not in SCHEDULES and np.ndim(value):
            raise InputError(f"{name} must be one value for the whole book, or else a column of it", name)
        return Column.of(value)


@dataclass(frozen=True)
class _Parameter:
    """A model object's parameter, which needs no reading."""

    value: Any


def _parameters_of(model: Model) -> dict[str, _Parameter]:
    arrays = arrays_of(model)
    if any(values.size != 1 for values in arrays.values()):
        raise InputError("model must have one value for each parameter; put the rest in columns", "model")
    return {
        name: _Parameter(arrays[name].item() if name in arrays else x)
        for name, x in given_fields(model).items()
    }


def _percent_fields(percent: str | Iterable[str] | None) -> set[str]:
    names = percent.split(",") if isinstance(percent, str) else list(percent or ())
    found = header.find_sources(names, names)
    if names != ["none"] and (len(found) < len(names) or not found.keys() <= schema.owners().keys()):
        raise InputError(f"percent must be 'none' or fields, as in sigma,rate; got {percent!r}", "percent")
    return set(found)


def _scalar_cells(cells: pl.Series) -> pl.Series:
    """Numbers, or else text; a frame's lists are written as they would be in a file."""
    if cells.dtype.is_numeric():
        return cells.cast(pl.Float64).fill_nan(None) if cells.dtype.is_float() else cells
    if cells.dtype == pl.Duration:
        return (cells.dt.total_seconds() / 86_400).cast(pl.String) + "d"
    if cells.dtype.is_nested() or cells.dtype == pl.Object:
        return pl.Series(cells.name, [as_text(cell) for cell in cells.to_list()], pl.String)
    return cells.cast(pl.String)


def as_text(cell: Any, separator: str = ";") -> str | None:
    if isinstance(cell, dict | list | tuple | np.ndarray):
        parts = cell.values() if isinstance(cell, dict) else cell
        return separator.join(as_text(part, ":") or "" for part in parts)
    if isinstance(cell, dt.timedelta):
        return f"{cell / dt.timedelta(1):.10f}d"
    return None if cell is None else str(cell)
