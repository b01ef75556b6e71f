"""Cells that hold times: an expiry, a list of dates, dividends, a curve."""

import contextlib
import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

from .._base.checks import InputError
from .._inputs.curve import Curve
from .._inputs.dividends import Dividends
from .dates import DAYS_A_YEAR, DateReader, years_between
from .symbols import CLOSE, OPEN

LONGEST_YEARS = 100
SCHEDULES = ("dates", "dividends")
CURVES = ("rate", "dividend_yield")
PIECEWISE = ("sigma", "intensity")

_TENOR = re.compile(r"(\d+(?:[.,]\d+)?)\s*(d|days?|w|weeks?|m|mo|months?|y|yrs?|years?)")
_TENORS_A_YEAR = {"d": DAYS_A_YEAR, "w": DAYS_A_YEAR / 7, "m": 12, "y": 1}
_MARK = re.compile(r"^(df|escrowed)\b[\s:]*", re.IGNORECASE)


@dataclass(frozen=True)
class Clock:
    """Turns tenors and dates into years from the valuation date."""

    today: dt.date | None
    dates: DateReader

    def years(self, texts: Iterable[str], where: str, at: dt.time | None = None) -> dict[str, float]:
        """The years to each text that is a tenor or a date. `at` is the time in New York of a bare date."""
        tenors = {text: _TENOR.fullmatch(text.strip().lower()) for text in texts}
        years = {
            text: number_in_list(found[1]) / _TENORS_A_YEAR[found[2][0]]
            for text, found in tenors.items()
            if found
        }
        for text, date in self.dates.read((text for text in tenors if text not in years), where).items():
            years[text] = self._until(date, at, self.valuation_date(f"{where}{text.strip()!r} is a date"))
        return years

    def valuation_date(self, why: str) -> dt.date:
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
class Schedule:
    times: tuple[float, ...]
    values: tuple[float, ...] = ()
    discounts: bool = False
    """Whether the values are discount factors."""
    steps: bool = False
    """Whether they are a `Curve`'s own, and not zero rates."""
    proportions: tuple[float, ...] = ()
    """Of dividends: the share of the spot that each pays, beside its cash."""
    escrowed: bool = False

    def argument(self, field: str) -> Any:
        """What the field's class takes. Dates and dividends up to today are left out."""
        if field == "dates":
            return [time for time in self.times if time > 0]
        if field == "dividends" and (self.proportions or self.escrowed):
            shares = self.proportions or 0
            return Dividends(times=self.times, cash=self.values, proportional=shares, escrowed=self.escrowed)
        if field == "dividends":
            return [(time, amount) for time, amount in zip(self.times, self.values, strict=True) if time > 0]
        if self.steps or field in PIECEWISE:
            return Curve(times=self.times, values=self.values)
        make = Curve.from_discount_factors if self.discounts else Curve.from_zero_rates
        # A curve often starts with a point for today, which says nothing.
        start = int(len(self.times) > 1 and self.times[0] == 0)
        return make(self.times[start:], self.values[start:])


def as_steps(field: str, value: Any) -> Any:
    """A curve as a schedule of its own steps. Anything else, or a curve that is not valid, stays as it is."""
    if field not in CURVES + PIECEWISE or (isinstance(value, Schedule) and value.steps):
        return value
    try:
        curve = value.argument(field) if isinstance(value, Schedule) else value
    except InputError:
        return value
    return Schedule(curve.times, curve.values, steps=True) if isinstance(curve, Curve) else value


def read_schedules(
    field: str, texts: Iterable[str], clock: Clock, where: str, per: float
) -> dict[str, Schedule]:
    """Each text that is a list of times (for `dates`) or of time:value pairs."""
    entries = {text: entries_of(text, paired=field != "dates") for text in texts}
    times = {time for listed in entries.values() for time, _ in listed}
    years = clock.years(sorted(times), where, {"dates": CLOSE, "dividends": OPEN}.get(field))

    def time_of(text: str) -> float:
        if (time := years[text] if text in years else number_in_list(text)) > LONGEST_YEARS:
            raise ValueError
        return time

    def schedule_of(mark: str, listed: list[tuple[str, str]]) -> Schedule:
        times = tuple(time_of(time) for time, _ in listed)
        if mark and field not in {"df": CURVES, "escrowed": ("dividends",)}[mark]:
            raise ValueError
        if field == "dates":
            return Schedule(times)
        values = tuple(number_in_list(x, 1 if mark == "df" else per) for _, x in listed)
        if field != "dividends":
            return Schedule(times, values, discounts=bool(mark))
        shares = tuple(x if text.endswith("%") else 0.0 for x, (_, text) in zip(values, listed, strict=True))
        cash = tuple(x - share for x, share in zip(values, shares, strict=True))
        return Schedule(times, cash, proportions=shares if any(shares) else (), escrowed=bool(mark))

    schedules = {}
    for text, listed in entries.items():
        with contextlib.suppress(ValueError):
            if listed:
                mark = _MARK.match(text.strip())
                schedules[text] = schedule_of(mark[1].lower() if mark else "", listed)
    return schedules


def entries_of(text: str, paired: bool) -> list[tuple[str, str]]:
    """The time and the value of each item in a list, as text. If not `paired`, items are times alone."""
    text = re.sub(r"\s*:\s*", ":", _MARK.sub("", text.strip().strip("[]()")))
    text = re.sub(r"\s+%", "%", text)
    if re.fullmatch(r"[1-9]\d*,\d+", text):
        return []  # One time with a decimal comma, or two times?
    commas_separate = text.count(":") > 1 if paired else not re.fullmatch(r"0,\d+", text)
    if re.search("[;|]", text):
        parts = re.split("[;|]", text)
    elif len(parts := re.split(r",?\s+", text)) == 1 and commas_separate:
        parts = text.split(",")
    parts = [part.strip() for part in parts if part.strip()]
    return [part.rpartition(":")[::2] if paired else (part, "") for part in parts]


def number_in_list(text: str, per: float = 1) -> float:
    """Within a list there are no thousands separators, so a comma is a decimal mark."""
    text = text.strip().replace(",", ".")
    return float(text[:-1]) / 100 if text.endswith("%") else float(text) / per
