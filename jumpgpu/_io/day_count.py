"""From dates to years: ACT/365 Fixed, with times of day in New York."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self
from zoneinfo import ZoneInfo

from .._base.checks import InputError
from .dates import DateReader

DAYS_A_YEAR = 365
LONGEST_YEARS = 100
CLOSE, OPEN = dt.time(16), dt.time(9, 30)

_TENOR = re.compile(r"(\d+(?:[.,]\d+)?)\s*(d|days?|w|weeks?|m|mo|months?|y|yrs?|years?)")
_TENORS_A_YEAR = {"d": DAYS_A_YEAR, "w": DAYS_A_YEAR / 7, "m": 12, "y": 1}


def tenor_in_years(text: str) -> float | None:
    found = _TENOR.fullmatch(text.strip().lower())
    return float(found[1].replace(",", ".")) / _TENORS_A_YEAR[found[2][0]] if found else None


def years_between(start: dt.date, end: dt.date) -> float:
    """Times of day count if both dates have one, and time zones if both have one."""
    if isinstance(start, dt.datetime) and isinstance(end, dt.datetime):
        if start.tzinfo is None or end.tzinfo is None:
            start, end = start.replace(tzinfo=None), end.replace(tzinfo=None)
        return (end - start) / dt.timedelta(DAYS_A_YEAR)
    return (end.toordinal() - start.toordinal()) / DAYS_A_YEAR


def in_new_york(date: dt.date) -> dt.datetime:
    if not isinstance(date, dt.datetime):
        return dt.datetime.combine(date, CLOSE)
    return date if date.tzinfo is None else date.astimezone(ZoneInfo("America/New_York")).replace(tzinfo=None)


def years_until(today: dt.date, moment: dt.datetime) -> float:
    """As in a chain: a bare date is its close in New York. A moment earlier on the same day is now."""
    start, end = in_new_york(today), in_new_york(moment)
    years = years_between(start, end)
    return max(years, 0.0) if start.date() == end.date() else years


@dataclass(frozen=True)
class DayCount:
    """Turns tenors and dates into years from the valuation date."""

    today: dt.date | None
    dates: DateReader

    @classmethod
    def as_of(cls, date: str | dt.date | None, date_order: str | None) -> Self:
        dates = DateReader(date_order)
        return cls(None if date is None else dates.valuation_date(date), dates)

    def years(self, texts: Iterable[str], where: str, at: dt.time | None = None) -> dict[str, float]:
        """The years to each text that is a tenor or a date. `at` is the time in New York of a bare date."""
        tenors = {text: tenor_in_years(text) for text in texts}
        years = {text: tenor for text, tenor in tenors.items() if tenor is not None}
        for text, date in self.dates.read((text for text in tenors if text not in years), where).items():
            years[text] = self._until(date, at, self.needed_today(f"{where}{text.strip()!r} is a date"))
        return years

    def needed_today(self, why: str) -> dt.date:
        if self.today is None:
            raise InputError(f"{why}, so the valuation date is needed: give --date", "date")
        return self.today

    @staticmethod
    def _until(date: dt.date, at: dt.time | None, today: dt.date) -> float:
        days = years_between(today, date)
        is_timed = isinstance(today, dt.datetime)
        if at is None or (not is_timed and days):
            return days
        if isinstance(date, dt.datetime):
            return days if is_timed else years_until(today, date)
        # A dividend is out of the spot for the whole of its ex-date.
        return 0.0 if at == OPEN and not days else years_until(today, dt.datetime.combine(date, at))
