"""Turns the cells of a table into a book."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, replace

import numpy as np
import polars as pl

from .._base.arrays import Ints
from .._base.checks import InputError
from .._inputs.fields import Fields
from .._inputs.market import Market
from .._inputs.models import Model
from .._io import schema
from .._io.columns import ColumnReport, named_columns
from .._io.notes import column_flag, listing, note
from .._io.rows import Rows
from .._io.schema import TERMS
from .._io.texts import scalar_cells
from . import header
from .book import Book
from .column import Column, Refusal
from .completion import ReadingLog, complete_market, complete_multiplier, complete_quantity
from .given import Given, read_default
from .instruments import InstrumentReader, Instruments
from .layout import BookLayout
from .overrides import Overrides, fitted_markets

_SAMPLED_ROWS = 1000
_NO_OPTION = Refusal("symbol must name an option, as 'ZORB  270618C00050000' does")
_STAND_INS = {name: ["symbol"] for name in (*TERMS, "style", "underlying")}
_STAND_INS |= {"quantity": ["side", *header.LEGS], "spot": ["forward"]}


def sampled(count: int) -> Ints:
    """The rows by which columns are judged: the first, and some from all through."""
    return np.union1d(np.arange(min(count, _SAMPLED_ROWS)), np.arange(0, count, count // _SAMPLED_ROWS + 1))


class BookReader:
    """Reads the batches of one book.

    A field comes from the first of these that gives it: a model or market object, the row's cell, its symbol,
    a flag, and what the symbol suggests.
    """

    def __init__(
        self,
        names: Sequence[str],
        sample: pl.DataFrame,
        given: Given,
        delimiter: str | None = None,
        line_word: str | None = "line",
    ) -> None:
        self._line_word = line_word
        flags = {header.field_of(name): value for name, value in given.defaults.items() if value is not None}
        objects = {what: flags.pop(what) for what in ("market", "model") if _is_object(what, flags.get(what))}
        self._overrides = [Overrides.of(what, value, flags) for what, value in objects.items()]
        supplied = {*flags, *(name for each in self._overrides for name in each.columns)}
        named = named_columns(given.columns, header.column_fields())
        self._layout = BookLayout(names, sample, named, supplied, given.percent_fields())
        self.sources = self._layout.sources
        fitted, given = fitted_markets(given, {*supplied, *self.sources})
        self._overrides += fitted
        self._cells = given.cell_reader(delimiter)
        self.defaults = {name: read_default(name, value, self._cells) for name, value in flags.items()}
        self._layout.settle_parameters(self._in_use("model"))
        self._give_way()
        columns = {name: sources[0].column for name, sources in self.sources.items()}
        is_position = self.has("quantity") and "strike" not in flags and self.has("strike")
        self.instruments = InstrumentReader(columns, given.date_order, may_guess=is_position)
        self._log = ReadingLog()
        header.note_near_misses(self._layout.free_columns(), {*self.sources, *supplied, *named})
        self._check_complete(sample.columns)

    def has(self, name: str) -> bool:
        fields = {*self.sources, *self.defaults, *(name for each in self._overrides for name in each.columns)}
        return not fields.isdisjoint([name, *_STAND_INS.get(name, ())])

    @property
    def adds_underlying(self) -> bool:
        """Whether results need a column for the underlying, which only the symbols name."""
        return self._layout.by_symbol and "underlying" not in self.sources

    def column_fields(self) -> dict[str, str]:
        """The field of each column that has one."""
        return {source.column: name for name, sources in self.sources.items() for source in sources}

    def plain_columns(self) -> list[str]:
        """The columns whose cells, if they look like plain numbers, are those numbers."""
        if self._cells.numbers.decimal == "," or self._cells.numbers.delimiter == ";":
            return []
        fields = self.column_fields() | {name: name for name in self.defaults}
        return [column for column, name in fields.items() if name not in header.DESCRIPTIONS]

    def possible_models(self) -> list[type[Model]]:
        """Those that any batch may hold, to judge by the header alone."""
        if "model" not in self.sources:
            return self._in_use("model")
        given = [cls for each in self._overrides for cls in each.models()]
        needs = {cls: schema.fields_of(cls) for cls in schema.models().values()}
        able = [cls for cls in needs if all(self.has(k) for k, v in needs[cls].items() if v is MISSING)]
        return list(dict.fromkeys([*able, *given]))

    def read(self, rows: Rows) -> Book:
        held, order = self.instruments.read(rows.cells), np.arange(len(rows.cells), dtype=np.int32)
        book = Book({}, {}, order, rows.lines, self._line_word, rows.too_long, self._named(held))
        columns, log = book.columns, self._log
        for each in self._overrides:
            if each.what == "market" and (absent := each.absent(book.underlying)):
                log.notes.setdefault("market", f"no market is given for {listing(absent)}")
        self._fill(book, ["style", "model"], rows, held)
        columns["style"] = columns["style"].put(~held.holding.is_empty, held.holding)
        log.assume(book, "style", held.styles(), "by each symbol's root")
        if self._layout.by_symbol and "style" not in self.sources:
            columns["style"] = columns["style"].filled(_NO_OPTION)
        named = (cls for column in columns.values() for cls in column.objects if isinstance(cls, type))
        records = [cls for cls in (*named, Market) if issubclass(cls, Fields)]
        fields = [name for record in records for name in schema.fields_of(record)]
        fields += [name for name in header.STYLE_TERMS if name in self.sources and name in schema.owners()]
        fields += [name for name in (*header.POSITION, *header.LEGS) if self.has(name)]
        self._fill(book, list(dict.fromkeys([*fields, "expiry"])), rows, held)
        complete_market(book, held, log)
        if self.has("quantity"):
            sides = rows.cells[self.sources["side"][0].column] if "side" in self.sources else None
            has_sizes = not {"quantity", *header.LEGS}.isdisjoint([*self.sources, *self.defaults])
            complete_quantity(book, sides, has_sizes, log)
            complete_multiplier(book, held, self._layout.by_symbol, log)
        own_spots = "spot" in self.sources or any("spot" in each.columns for each in self._overrides)
        log.watch(book, self._cells.day_count.today, has_one_spot="spot" in self.defaults and not own_spots)
        return book

    def report(self) -> ColumnReport:
        """What has been read so far."""
        columns = self.column_fields().items()
        fields = {column: name for column, name in columns if name in self._log.fields_read}
        fields |= {column: name for column, name in columns if name in header.DESCRIPTIONS}
        unused = [column for column in self._layout.numeric if column not in fields]
        return ColumnReport({name: column for column, name in fields.items()}, self._log.assumed, unused)

    def has_guessed(self) -> bool:
        """Whether a column was read by a loose name, or a default taken beside numbers that went unused."""
        report = self.report()
        loose = any(self.sources[name][0].loose for name in report.sources.keys() - {"symbol", "underlying"})
        is_doubtful = "style" in report.defaults or report.unused or self.has("symbol")
        return loose or bool(report.defaults and is_doubtful)

    def give_notes(self) -> None:
        """Once the last batch has been read, say what the user should know of them all."""
        for name in sorted(self.defaults.keys() - self._log.flags_used) if self._log.fields_read else ():
            why = "the book's own column is used" if name in self.sources else "no row has that field"
            why = next((f"the {x.what} gives it" for x in self._overrides if name in x.columns), why)
            note(f"the {name} given had no effect, as {why}")
        for message in self._log.notes.values():
            note(message)

    def _in_use(self, field: str) -> list[type]:
        """The styles or the models that the sample and the flags name."""
        texts = [text for source in self.sources.get(field, []) for text in self._layout.texts(source.column)]
        classes = [schema.classes(field)[word] for text in texts if (word := schema.match_word(field, text))]
        given = [cls for each in self._overrides for cls in each.models()] if field == "model" else []
        return list(dict.fromkeys([*classes, *given, *self.defaults.get(field, Column.of(None)).objects]))

    def _give_way(self) -> None:
        """A model or market object takes the place of the book's columns."""
        for each in self._overrides:
            fields = [*each.columns, *(name for cls in each.models() for name in schema.fields_of(cls))]
            if replaced := [name for name in dict.fromkeys(fields) if name in self.sources]:
                rows = "every row" if each.names is None else "the rows of its underlyings"
                note(f"the {each.what} given prices {rows}, in place of the book's {', '.join(replaced)}")
            for name in replaced if each.names is None else ():
                del self.sources[name]

    def _check_complete(self, columns: list[str]) -> None:
        styles = self._in_use("style")
        terms = [name for name in ("kind", "strike") if all(name in schema.fields_of(cls) for cls in styles)]
        terms = [] if "asset_class" in self.sources else terms
        by_name = [each.what for each in self._overrides if each.names is not None]
        for name in (*terms, "style", "model", "spot", *(["underlying"] if by_name else [])):
            if not self.has(name):
                among = f" ({', '.join(schema.choices(name))})" if schema.choices(name) else ""
                cure = f"give --{name}{among}"
                if self._line_word:
                    rename = f"name one of {listing(columns, 30)} with {column_flag(name, 'HEADER')}"
                    cure = f"add a column named {name}, or {cure}, or {rename}"
                raise InputError(f"{name} is missing: {cure}", name)
        if self.has("multiplier") and not self.has("quantity"):
            note("the multiplier has no effect without a quantity; add the column, or give --quantity")

    def _named(self, held: Instruments) -> pl.Series | None:
        if "underlying" not in self.defaults:
            return held.underlying
        self._log.flags_used.add("underlying")
        (name,) = self.defaults["underlying"].objects
        if held.underlying is None:
            return pl.repeat(name, len(held.contract), eager=True)
        return held.underlying.fill_null(name)

    def _fill(self, book: Book, names: list[str], rows: Rows, held: Instruments) -> None:
        """Add some fields to a book, each from the first source that gives it."""
        loose = [x.column for name in TERMS if name in names for x in self.sources.get(name, []) if x.loose]
        if loose and held.contracts:
            # A symbol says more surely than a count of days, say, which was made on another day.
            unnamed = (pl.when(pl.Series(~held.named)).then(pl.col(x)).alias(x) for x in loose)
            rows = replace(rows, cells=rows.cells.with_columns(unnamed))
        columns, cells = self._cells.read(names, self.sources, rows)
        book.cells.update(cells)
        overrides = [(each, each.rows_of(book.underlying, len(book))) for each in self._overrides]
        for name, column in columns.items():
            self._check_doubt(name, column)
            if name in TERMS and "symbol" in self.sources:
                column = held.completed(name, column, self._cells.day_count)
                book.cells.setdefault(name, scalar_cells(rows.cells[self.sources["symbol"][0].column]))
            for each, place in overrides:
                column = self._overridden(book, name, column, each, place)
            column = self._with_default(name, column)
            if name == "kind" and self._layout.by_symbol and name not in self.sources:
                column = column.filled(_NO_OPTION)
            for each, place in overrides if name in ("model", "spot", "rate") else ():
                column = each.explained(name, column, book.underlying)
                column = column.put(each.on_futures()[place], None) if name == "spot" else column
            book.columns[name] = column
        # A forward counts as read only where a row has no spot.
        self._log.fields_read.update({*names} - {"forward"} if len(book) else ())

    def _overridden(self, book: Book, name: str, column: Column, overrides: Overrides, place: Ints) -> Column:
        if name in overrides.columns:
            given = overrides.columns[name].take(place)
            if name in book.cells:
                book.cells[name] = book.cells[name].set(pl.Series(~given.is_empty), None)
            return column.put(~given.is_empty, given)
        if name in self.defaults and any(name in schema.fields_of(cls) for cls in overrides.models()):
            # The flag changes the model's parameter, so the cell is emptied for it.
            return column.put(~overrides.columns["model"].is_empty[place], None)
        return column

    def _with_default(self, name: str, column: Column) -> Column:
        if name not in self.defaults or not (empty := column.is_empty).any():
            return column
        self._log.flags_used.update({name} - {"forward"})
        return (
            Column.of(self.defaults[name], len(empty)) if empty.all() else column.filled(self.defaults[name])
        )

    def _check_doubt(self, name: str, column: Column) -> None:
        if (
            name not in self.sources
            or name not in self.defaults
            or not (source := self.sources[name][0]).doubtful
        ):
            return
        # A flag beside a column with gaps, headed as in the manual, is there to fill them.
        if column.is_empty.any() and (source.column.islower() or len(source.column) == 1):
            return
        if (~column.is_empty & (column.numbers != self.defaults[name].numbers)).any():
            raise InputError(
                f"column {source.column!r} may not be {name}, and differs from the {name} given: add "
                f"{column_flag(name)} to pass over the column, or {column_flag(name, source.column)} to read it",
                name,
            )


def _is_object(what: str, value: object) -> bool:
    return value is not None and (what == "market" or isinstance(value, Model | Mapping | Overrides))
