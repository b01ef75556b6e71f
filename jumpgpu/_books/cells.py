"""What a cell means in each field's column."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from .._base.checks import InputError, require
from .._inputs.fields import ranges_of
from .._io import schema
from .._io.numbers import NumberReader
from .._io.schedules import CURVES, LONGEST_YEARS, PIECEWISE, SCHEDULES, Clock, Schedule, read_schedules
from .._io.symbols import CLOSE
from .book import EMPTY, FIRST_OBJECT, NUMBER, Column, Refusal, places_in

PASSED = Refusal("expiry must not be before the valuation date")
_PLACEHOLDERS = ("-", "--", "\u2013", "\u2014", "na", "n/a", "nan", "null", "none", "<na>", r"\n")
_LARGEST_DECIMAL = {"sigma": 3.0, "rate": 0.5, "dividend_yield": 0.5}
"""A plain number beyond these is likelier a percentage."""
_FORMS = {
    "expiry": "years, a tenor such as 90d, or a date",
    "dates": "a list of times, such as '0.25 0.5'",
    "dividends": "time:amount pairs, such as '0.25:1.5 0.75:1.5'",
} | dict.fromkeys(CURVES + PIECEWISE, "a number or time:value pairs")


@dataclass(frozen=True)
class CellReader:
    clock: Clock
    doubt_percent: bool
    """False once the user has said which fields are in percent."""
    has_percent_flag: bool = True
    """Whether a message may offer --percent."""

    def read(self, field: str, cells: pl.Series, numbers: pl.Series | None, per: float) -> Column:
        """`numbers` are the cells that read as such, and `per` is what the plain ones are divided by."""
        count = len(cells)
        values = np.broadcast_to(np.nan, count) if numbers is None else numbers.to_numpy()
        if field == "expiry":
            # 20270319 and a spreadsheet's 46465 are dates.
            values = np.where(values >= 30_000, np.nan, values)
        unread = np.isnan(values)
        if not unread.any():
            column = Column(values, np.broadcast_to(np.int32(NUMBER), count))
        else:
            column = self._read_rest(field, cells, values, unread, per)
        return column if numbers is None else self._in_units(field, column, cells, ~unread, per)

    def read_flag(self, field: str, text: str, per: float) -> Column:
        """A flag's value as one row, refused at once if no row could use it."""
        cells = pl.Series(schema.flag_of(field), [text])
        is_number = holds_numbers(field)
        if is_number and "," in text and ":" not in text and not self.clock.years([text], ""):
            raise InputError(f"{field} must be one number with a decimal point, got {text!r}", field)
        column = self.read(field, cells, NumberReader(".").read([cells])[0] if is_number else None, per)
        code = column.codes[0]
        if code == EMPTY and field not in SCHEDULES:
            raise InputError(f"{_reason(field)}, got {text!r}", field)
        if isinstance(refusal := column.object_of(code), Refusal):
            raise InputError(f"{refusal.reason}, got {text!r}", field)
        ranges = [
            ranges_of(owner)[field] for owner in schema.owners().get(field, []) if field in ranges_of(owner)
        ]
        if code == NUMBER and ranges:
            number = column.numbers[0]
            require(any(allowed.holds(number) for allowed in ranges), field, number, ranges[0])
        return column

    def _read_rest(self, field: str, cells: pl.Series, values: Any, unread: Any, per: float) -> Column:
        """Read each distinct cell that is not a number, once."""
        texts = cells.cast(pl.String) if unread.all() else cells.filter(unread).cast(pl.String)
        distinct = texts.drop_nulls().unique(maintain_order=True).to_list()
        # A rate of NaN is a failed look-up, and must not pass for the default of zero.
        blanks = ("",) if field in CURVES else ("", *_PLACEHOLDERS)
        filled = [text for text in distinct if text.strip().lower() not in blanks]
        meanings = self._meanings(field, filled, _where(cells), per)
        objects: dict[Any, int] = {}
        codes, numbers = np.full(len(filled) + 1, EMPTY, np.int32), np.full(len(filled) + 1, np.nan)
        for i, text in enumerate(filled):
            meaning = meanings.get(text)
            if isinstance(meaning, float):
                codes[i], numbers[i] = NUMBER, meaning
            else:
                meaning = Refusal(_reason(field)) if meaning is None else meaning
                codes[i] = FIRST_OBJECT + objects.setdefault(meaning, len(objects))
        index = places_in(texts, filled)
        all_codes = np.full(len(cells), NUMBER, np.int32)
        all_codes[unread] = codes[index]
        if (codes == NUMBER).any():
            values = values.copy()
            values[unread] = numbers[index]
        return Column(values, all_codes, tuple(objects))

    def _meanings(self, field: str, texts: list[str], where: str, per: float) -> dict[str, Any]:
        if schema.choices(field):
            words = {text: schema.match_word(field, text) for text in texts}
            return {text: schema.meaning_of(field, word) for text, word in words.items() if word}
        if field == "expiry":
            return {
                text: x if x >= 0 else PASSED for text, x in self.clock.years(texts, where, CLOSE).items()
            }
        if field not in SCHEDULES + CURVES + PIECEWISE:
            return {}
        read: dict[str, Any] = read_schedules(field, texts, self.clock, where, per)
        if field == "dividends":
            return read | {text: Schedule(()) for text in texts if not text.strip("0., []()")}
        for text, schedule in read.items():
            is_plain = schedule.values and not schedule.discounts and "%" not in text
            if is_plain and max(map(abs, schedule.values)) > self._largest_plain(field, per):
                read[text] = self._maybe_percent(field)
        return read

    def _in_units(self, field: str, column: Column, cells: pl.Series, plain: Any, per: float) -> Column:
        """Divide the `plain` numbers by `per`, and refuse those that seem to be in another unit."""
        large = np.abs(column.numbers) > self._largest_plain(field, per)
        if cells.dtype == pl.String and (per != 1 or large.any()):
            plain = plain & ~cells.str.contains("(?i)%|bp").fill_null(False).to_numpy()
        if per != 1:
            column = replace(column, numbers=np.where(plain, column.numbers / per, column.numbers))
        if field == "expiry":
            too_long = Refusal(f"expiry is in years, at most {LONGEST_YEARS}; write days as 90d")
            return column.put(column.numbers > LONGEST_YEARS, Column.of(too_long))
        return column.put(plain & large & np.isfinite(column.numbers), Column.of(self._maybe_percent(field)))

    def _largest_plain(self, field: str, per: float) -> float:
        return _LARGEST_DECIMAL.get(field, np.inf) if self.doubt_percent and per == 1 else np.inf

    def _maybe_percent(self, field: str) -> Refusal:
        flag = f" or --percent {field} (--percent none if it is not)" if self.has_percent_flag else ""
        return Refusal(f"{field} looks like a percentage: add a % sign{flag}")


def holds_numbers(field: str) -> bool:
    return not schema.choices(field) and field not in SCHEDULES


def _where(cells: pl.Series) -> str:
    return f"{cells.name} " if cells.name.startswith("--") else f"column {cells.name}: "


def _reason(field: str) -> str:
    if schema.choices(field):
        return f"{field} must be one of {', '.join(schema.choices(field))}"
    return f"{field} must be {_FORMS.get(field, 'a number')}"


def scalar_cells(cells: pl.Series) -> pl.Series:
    """Numbers, or else text; a frame's lists are written as they would be in a file."""
    if cells.dtype.is_numeric():
        return cells.cast(pl.Float64).fill_nan(None) if cells.dtype.is_float() else cells
    if cells.dtype == pl.Duration:
        return (cells.dt.total_seconds() / 86_400).cast(pl.String) + "d"
    if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Binary):
        return pl.Series(cells.name, [as_text(cell) for cell in cells.to_list()], pl.String)
    return cells.cast(pl.String)


def trimmed_texts(cells: pl.Series) -> pl.Series:
    """Null where a cell is empty or holds a mark that says so."""
    texts = scalar_cells(cells).cast(pl.String).str.normalize("NFKC").str.strip_chars()
    return texts.set(
        texts.is_in(["", "-", "--", "\u2013", "\u2014", "N/A", "n/a", "nan"]).fill_null(False), None
    )


def as_text(cell: Any, separator: str = ";") -> str | None:
    if isinstance(cell, dict | list | tuple | np.ndarray):
        parts = cell.values() if isinstance(cell, dict) else cell
        return separator.join(as_text(part, ":") or "" for part in parts)
    if isinstance(cell, dt.timedelta):
        return f"{cell / dt.timedelta(1):.10f}d"
    return None if cell is None else str(cell)
