"""The spot and the time in the lines above a Cboe table."""

import datetime as dt
import re
import unicodedata

import polars as pl

from ..._base.checks import InputError
from ..dates import DateReader, month_of
from ..numbers import NumberReader

_HOURS_BEHIND_NEW_YORK = {"E": 0, "C": 1, "M": 2, "P": 3}
_HOURS_AHEAD_OF_UTC = {"CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "BST": 1, "JST": 9, "HKT": 8, "SGT": 8}
_OFFSET = re.compile(r"(?:GMT|UTC)(?:([^\d\s]{1,3})(1[0-4]|0?\d)(?::?([0-5]\d))?)?")
"""The minus is often U+2212, which a change of encoding spoils. A plus is never spoilt."""
_CLOCK = re.compile(r"(?<![\d.])([01]?\d|2[0-3])(?:[:.]| H )([0-5]\d)(?::\d\d)?(?![\d.])")
_HALF_DAY = re.compile(r"\b(?:(A)|P)\.? ?M\b|(上午|午前)|下午|午後", re.IGNORECASE)


def title_spot(preamble: list[list[str]], numbers: NumberReader) -> float | None:
    """`name,Last: 6711.20,...` or, before 2021, the cell after the name."""
    for above, below in zip(preamble, [*preamble[1:], []], strict=False):
        texts = [found[1] for cell in above if (found := re.fullmatch(r"(?i)last:\s*(.+)", cell))]
        if len(above) > 1 and below and re.search(r"\d{4} @ \d", below[0]):
            texts.append(above[1])
        if texts:
            # The title is one text, which a spreadsheet leaves with its decimal point.
            cell = pl.Series("Last", texts[:1])
            return cell.cast(pl.Float64, strict=False).item() or numbers.read([cell])[0].item()
    return None


def title_time(preamble: list[list[str]]) -> dt.date | None:
    """`Date: October 1, 2025 at 6:01 PM EDT` in the browser's language, or `Sep 04 2020 @ 20:49 ET`."""
    for cells in preamble:
        line = unicodedata.normalize("NFKC", " ".join(cells))
        title = re.split(r"(?i)\bbid\b", line)[0].strip(' ",')[:200]
        if not re.match(r"(?i)date ?:|\w+ \d+,? ?\d{4} (?:at|@) \d", title):
            continue
        text = _OFFSET.sub(" ", title.upper())
        if (clock := _CLOCK.search(text)) and (day := _day(text[: clock.start()])):
            hour = int(clock[1])
            if half := _HALF_DAY.search(text):
                hour = hour % 12 + (0 if any(half.groups()) else 12)
            time = dt.datetime.combine(day, dt.time(hour, int(clock[2])))
            return _in_zone(time, title, _HALF_DAY.sub("", text[clock.end() :]).strip(" ."))
    return None


def _day(text: str) -> dt.date | None:
    """Words that name no month, such as "at" and "um", are passed over."""
    months = [word for word in re.findall(r"[^\W\d_]+", text) if month_of(word)]
    numbers = re.findall(r"[0-9]+", text)
    return DateReader().one(" ".join([*months[-1:], *numbers]) if months else "-".join(numbers))


def _in_zone(time: dt.datetime, title: str, zone: str) -> dt.datetime:
    if offset := _OFFSET.search(title.upper()):
        sign, hours, minutes = offset.groups("0")
        shift = dt.timedelta(hours=int(hours), minutes=int(minutes))
        return time.replace(tzinfo=dt.timezone(shift if sign == "+" else -shift))
    # The second spelling is Canada's French.
    if american := re.fullmatch(r"([ECMP])[SD]?T|H[NA]([ECP])", zone):
        return time + dt.timedelta(hours=_HOURS_BEHIND_NEW_YORK[american[1] or american[2]])
    if zone in _HOURS_AHEAD_OF_UTC:
        return time.replace(tzinfo=dt.timezone(dt.timedelta(hours=_HOURS_AHEAD_OF_UTC[zone])))
    message = f"the time zone of {title!r} is not known; give New York's time with --date"
    raise InputError(message, "date")
