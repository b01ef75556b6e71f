"""Cells that hold times: a list of dates, dividends, a curve."""

import contextlib
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._base.arrays import Floats
from .._inputs.curve import Curve
from .._inputs.dividends import Dividends, as_dividends, as_pairs
from .day_count import CLOSE, LONGEST_YEARS, OPEN, DayCount

SCHEDULES = ("dates", "dividends")
CURVES = ("rate", "dividend_yield")
PIECEWISE = ("sigma", "intensity")
ROUNDING = 1e-10
"""Of a difference of times, in years."""

Paid = Dividends | tuple[tuple[float, float], ...]
"""What a market holds for its dividends."""

_MARKED = {"df": CURVES, "escrowed": ("dividends",)}
_MARK = re.compile(r"^(df|escrowed)\b[\s:]*", re.IGNORECASE)


@dataclass(frozen=True)
class Schedule:
    """A list as it was written, with its times in years."""

    mark: str
    """"df" before discount factors, "escrowed" before such dividends, or nothing."""
    times: list[float]
    values: list[float]
    is_percent: list[bool]

    def argument(self, field: str) -> Curve | Dividends | tuple[object, ...]:
        """What the field's class takes, checked. Dates and cash dividends up to today are left out."""
        times, values = self.times, self.values
        if field == "dates":
            return tuple(time for time in times if time > 0)
        if field == "dividends" and (self.mark or any(self.is_percent)):
            cash, shares = np.where(self.is_percent, 0, values), np.where(self.is_percent, values, 0)
            return Dividends(times=times, cash=cash, proportional=shares, escrowed=bool(self.mark))
        if field == "dividends":
            return as_pairs([pair for pair in zip(times, values, strict=True) if pair[0] > 0])
        if field in PIECEWISE:
            return Curve(times=times, values=values)
        # A curve often starts with a point for today, which says nothing.
        start = int(len(times) > 1 and times[0] == 0)
        return (Curve.from_discount_factors if self.mark else Curve.from_zero_rates)(
            times[start:], values[start:]
        )


def read_schedules(
    field: str, texts: Iterable[str], day_count: DayCount, where: str, per: float
) -> dict[str, Schedule]:
    """Each text that is a list of times (for `dates`) or of time:value pairs."""
    entries = {text: entries_of(text, paired=field != "dates") for text in texts}
    written = {time for listed in entries.values() for time, _ in listed}
    years = day_count.years(sorted(written), where, {"dates": CLOSE, "dividends": OPEN}.get(field))
    schedules = {}
    for text, listed in entries.items():
        mark = found[1].lower() if (found := _MARK.match(text.strip())) else ""
        with contextlib.suppress(ValueError):
            times = [years[time] if time in years else number_in_list(time) for time, _ in listed]
            values = [number_in_list(x, 1 if mark == "df" else per) for _, x in listed if field != "dates"]
            if (
                times
                and all(time <= LONGEST_YEARS for time in times)
                and (not mark or field in _MARKED[mark])
            ):
                schedules[text] = Schedule(mark, times, values, [x.endswith("%") for _, x in listed])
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


def plain_number(text: str, per: float = 1) -> float:
    """0.2, which is divided by `per`, or 20%. Anything else raises ValueError."""
    return float(text[:-1]) / 100 if text.endswith("%") else float(text) / per


def number_in_list(text: str, per: float = 1) -> float:
    """Within a list there are no thousands separators, so a comma is a decimal mark."""
    return plain_number(text.strip().replace(",", "."), per)


def payments(dividends: Paid) -> Floats:
    """The times, cash and proportions of one schedule, as three rows in order of time."""
    given = as_dividends(dividends)
    table = np.reshape(np.broadcast_arrays(given.times, given.cash, given.proportional), (3, -1))
    return table[:, np.lexsort(table[::-1])]


def times_left(times: Sequence[float], years: float) -> Floats:
    """After some years. A time that has passed, or all but, is 0."""
    left = np.subtract(times, years)
    return np.where(left > ROUNDING, left, 0)


def dividends_after(dividends: Paid, years: float) -> Dividends:
    given = as_dividends(dividends)
    return replace(given, times=times_left(given.times, years))
