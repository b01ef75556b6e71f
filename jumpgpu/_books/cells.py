"""What a cell means in each field's column."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from .._base.arrays import Floats, Mask
from .._base.checks import InputError
from .._io import schema
from .._io.day_count import CLOSE, LONGEST_YEARS, DayCount
from .._io.notes import flag_of
from .._io.numbers import HAS_UNIT, NumberReader
from .._io.rows import Rows
from .._io.schedules import CURVES, PIECEWISE, SCHEDULES, Schedule, read_schedules
from .._io.texts import PLACEHOLDERS, contains, distinct_texts, places_in, scalar_cells
from . import header
from .column import NUMBER, Column, Refusal
from .header import Source

PASSED = Refusal("expiry must not be before the valuation date")
_LARGEST_DECIMAL = {"sigma": 3.0, "rate": 0.5, "dividend_yield": 0.5}
"""A plain number beyond these is likelier a percentage."""
_FORMS = {
    "expiry": "years, a tenor such as 90d, or a date",
    "dates": "a list of times, such as '0.25 0.5'",
    "dividends": "time:amount pairs, such as '0.25:1.5 0.75:1.5'",
} | dict.fromkeys(CURVES + PIECEWISE, "a number or time:value pairs")


@dataclass(frozen=True)
class CellReader:
    """Reads the cells of one table, and the flags beside it."""

    day_count: DayCount
    numbers: NumberReader
    percent: Collection[str] | None = None
    """The fields that are in percent, if the user has said which."""
    has_percent_flag: bool = True
    """Whether a message may offer --percent."""

    def read(
        self, fields: Sequence[str], sources: dict[str, list[Source]], rows: Rows
    ) -> tuple[dict[str, Column], dict[str, pl.Series]]:
        """The `columns` and `cells` of a book, for these fields."""
        found = {field: header.only(field, sources[field]) for field in fields if field in sources}
        cells = {field: scalar_cells(rows.cells[source.column]) for field, source in found.items()}
        numeric = {field: cells[field] for field in found if _holds_numbers(field)}
        numbers = dict(zip(numeric, self.numbers.read(list(numeric.values()), rows.lines), strict=True))
        columns = dict.fromkeys(fields, Column.of(None, len(rows.cells)))
        for field, source in found.items():
            columns[field] = self._column(field, cells[field], numbers.pop(field, None), source.per)
        return columns, cells

    def read_flag(self, field: str, text: str) -> Column:
        """A flag's value as one row, refused at once if no row could use it."""
        cells, is_number = pl.Series(flag_of(field), [text]), _holds_numbers(field)
        if is_number and "," in text and ":" not in text and not self.day_count.years([text], ""):
            raise InputError(f"{field} must be one number with a decimal point, got {text!r}", field)
        column = self._column(field, cells, NumberReader(".").read([cells])[0] if is_number else None, 1)
        (value,) = column.values()
        if value is None and field not in SCHEDULES:
            value = Refusal(_reason(field))
        if isinstance(value, Refusal):
            raise InputError(f"{value.reason}, got {text!r}", field)
        if isinstance(value, float) and (allowed := schema.violated_range(field, value)):
            raise InputError(f"{field} must be {allowed}, got {value!r}", field)
        return column

    def _column(self, field: str, cells: pl.Series, numbers: pl.Series | None, per: float) -> Column:
        """`numbers` are the cells that read as such, and `per` is what the plain ones are divided by."""
        count, per = len(cells), 100 if field in (self.percent or ()) else per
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

    def _read_rest(self, field: str, cells: pl.Series, values: Floats, unread: Mask, per: float) -> Column:
        """Read each distinct cell that is not a number, once."""
        texts = cells.cast(pl.String) if unread.all() else cells.filter(unread).cast(pl.String)
        # A rate of NaN is a failed look-up, and must not pass for the default of zero.
        blanks = ("",) if field in CURVES else PLACEHOLDERS
        filled = [text for text in distinct_texts(texts) if text.strip().lower() not in blanks]
        meanings, refusal = self._meanings(field, filled, _where(cells), per), Refusal(_reason(field))
        shared = {meaning: meaning for meaning in meanings.values()}  # Equal ones get one code.
        rest = Column.listed([*(shared[meanings[x]] if x in meanings else refusal for x in filled), None])
        index, codes, numbers = places_in(texts, filled), np.full(len(cells), NUMBER, np.int32), values
        codes[unread] = rest.codes[index]
        if (rest.codes == NUMBER).any():
            numbers = values.copy()
            numbers[unread] = rest.numbers[index]
        return Column(numbers, codes, rest.objects)

    def _meanings(self, field: str, texts: list[str], where: str, per: float) -> dict[str, object]:
        if schema.choices(field):
            words = {text: schema.match_word(field, text) for text in texts}
            return {text: schema.meaning_of(field, word) for text, word in words.items() if word}
        if field == "expiry":
            years = self.day_count.years(texts, where, CLOSE)
            return {text: time if time >= 0 else PASSED for text, time in years.items()}
        if field not in SCHEDULES + CURVES + PIECEWISE:
            return {}
        schedules = read_schedules(field, texts, self.day_count, where, per)
        meanings = {text: self._argument(field, schedule, per) for text, schedule in schedules.items()}
        return meanings | {text: () for text in texts if field == "dividends" and not text.strip("0., []()")}

    def _argument(self, field: str, schedule: Schedule, per: float) -> object:
        is_plain = not schedule.mark and not any(schedule.is_percent)
        if is_plain and max(map(abs, schedule.values), default=0) > self._largest_plain(field, per):
            return self._maybe_percent(field)
        try:
            return schedule.argument(field)
        except InputError as error:
            return Refusal(str(error).partition(", got ")[0])

    def _in_units(self, field: str, column: Column, cells: pl.Series, plain: Mask, per: float) -> Column:
        """Divide the `plain` numbers by `per`, and refuse those that seem to be in another unit."""
        large = np.abs(column.numbers) > self._largest_plain(field, per)
        if cells.dtype == pl.String and (per != 1 or large.any()):
            plain = plain & ~contains(cells, HAS_UNIT)
        if per != 1:
            column = replace(column, numbers=np.where(plain, column.numbers / per, column.numbers))
        if field == "expiry":
            too_long = Refusal(f"expiry is in years, at most {LONGEST_YEARS}; write days as 90d")
            return column.put(column.numbers > LONGEST_YEARS, too_long)
        return column.put(plain & large & np.isfinite(column.numbers), self._maybe_percent(field))

    def _largest_plain(self, field: str, per: float) -> float:
        return _LARGEST_DECIMAL.get(field, np.inf) if self.percent is None and per == 1 else np.inf

    def _maybe_percent(self, field: str) -> Refusal:
        flag = f" or --percent {field} (--percent none if it is not)" if self.has_percent_flag else ""
        return Refusal(f"{field} looks like a percentage: add a % sign{flag}")


def _holds_numbers(field: str) -> bool:
    return not schema.choices(field) and field not in SCHEDULES


def _where(cells: pl.Series) -> str:
    return f"{cells.name} " if cells.name.startswith("--") else f"column {cells.name}: "


def _reason(field: str) -> str:
    if schema.choices(field):
        return f"{field} must be one of {', '.join(schema.choices(field))}"
    return f"{field} must be {_FORMS.get(field, 'a number')}"
