"""Dates as people write them, with no guess between 03/04 and 04/03."""

import datetime as dt
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field

from .._base.checks import InputError

_ORDERS = ("dmy", "mdy", "ymd")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\W+")
_TIME = re.compile(
    r"(?:t|,?\s+(?:at\s+|@\s*)?)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)?\s*([ap]m)?\s*"
    r"(?:(z|utc|gmt)?([+-]\d\d:?(?:\d\d)?)?|[a-z]{1,3}t)$"
)
_UNIX_TIME = re.compile(r"[1-3]\d{9}(?:\d{3}){0,3}(?:\.\d*)?|[1-3]\.\d+e\+?(?:0?9|12|15|18)")
"""Seconds from 1970, or thousandths, millionths or billionths of them, for the years 2001 to 2096."""
_SPREADSHEET_EPOCH = dt.date(1899, 12, 30)
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari stycznia styczen ocak января январь",
    "february februar fevrier febrero febbraio fevereiro februari lutego luty subat февраля февраль",
    "march marz maerz mrz mars marzo marco maart mrt marts marca marzec mart марта",
    "april avril abril aprile kwietnia kwiecien nisan апреля апрель",
    "may mai mayo maggio maio mei maj maja mayis мая маи",
    "june juni juin junio giugno junho czerwca czerwiec haziran июня июнь",
    "july juli juillet julio luglio julho lipca lipiec temmuz июля июль",
    "august aout agosto augustus augusti sierpnia sierpien agustos августа",
    "september septembre septiembre settembre setembro wrzesnia wrzesien eylul сентября сентябрь",
    "october oktober octobre octubre ottobre outubro pazdziernika ekim октября октябрь",
    "november novembre noviembre novembro listopada kasim ноября ноябрь",
    "december dezember decembre diciembre dicembre dezembro desember grudnia grudzien aralik декабря декабрь",
)
"""In the languages in which browsers and spreadsheets most often write them."""


@dataclass
class DateReader:
    """Reads the dates of one file, and learns from them whether the day or the month comes first."""

    order: str | None = None
    """"dmy", "mdy" or "ymd" if the user has said which."""
    _seen: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        if self.order is not None and self.order not in _ORDERS:
            raise InputError(
                f"date order must be one of {', '.join(_ORDERS)}, got {self.order!r}", "date_order"
            )

    def read(self, texts: Iterable[str | None], where: str = "") -> dict[str, dt.date]:
        """The date, or the datetime if there is a time, of each distinct text that is one.

        `where` starts the message about an ambiguous date, as in "column expiry: ".
        """
        readings = {text: _readings(text) for text in dict.fromkeys(texts) if text}
        for options in readings.values():
            if len(options) == 1 and "" not in options:
                self._seen.update(options)
        order = self.order or (next(iter(self._seen)) if len(self._seen) == 1 else None)
        dates = {}
        for text, options in readings.items():
            if order and "" not in options:
                options = {order: options[order]} if order in options else {}
            elif len(set(options.values())) > 1:
                choices = " or ".join(
                    f"{date:%Y-%m-%d} (--date-order {key})" for key, date in options.items()
                )
                raise InputError(f"{where}{text.strip()!r} may be {choices}", "date_order")
            if options:
                dates[text] = next(iter(options.values()))
        return dates

    def one(self, text: str, where: str = "") -> dt.date | None:
        return self.read([text], where).get(text)

    def valuation_date(self, given: str | dt.date) -> dt.date:
        """As a flag or an argument gives it. It may be "today"."""
        if isinstance(given, dt.date):
            return given
        if (text := str(given)).strip().lower() == "today":
            return dt.date.today()
        if (date := DateReader(self.order).one(text, "date ")) is None:
            raise InputError(f"date must be a date such as 2027-03-19, got {text!r}", "date")
        return date


def month_of(word: str) -> int | None:
    """The month that a word names, in full or by three letters or more, with or without its accents."""
    letters = unicodedata.normalize("NFKD", word.lower().replace("\u0131", "i"))
    start = " " + "".join(letter for letter in letters if letter.isalpha())
    months = [month for month, names in enumerate(_MONTHS, 1) if start in f" {names}"]
    return months[0] if len(months) == 1 and len(start) > 3 else None


def _readings(text: str) -> dict[str, dt.date]:
    """The valid dates that a text may be, by order of day and month; under "" if its form settles that."""
    text = _WEEKDAY.sub("", text.strip().lstrip("'").lower())
    if clock := _TIME.search(text):
        text = text[: clock.start()]
    if re.fullmatch(r"[3-7]\d{4}(\.0*)?", text):
        return {"": _SPREADSHEET_EPOCH + dt.timedelta(int(text[:5]))}
    if _UNIX_TIME.fullmatch(text):
        time = dt.datetime.fromtimestamp(int(f"{float(text):.0f}"[:10]), dt.UTC)
        return {"": time.date() if time.time() == dt.time() else time}
    readings = {}
    for order, (year, month, day) in _parts(text).items():
        try:
            date = dt.date(int(year) + (2000 if len(year) == 2 else 0), int(month), int(day))
            readings[order] = _at_time(date, clock) if clock else date
        except (ValueError, OverflowError):
            continue
    return readings


def _parts(text: str) -> dict[str, tuple[str, str, str]]:
    for year_first in (
        r"((?:19|2\d)\d\d)(\d\d)(\d\d)(?:\.0*)?",
        r"(\d{4})[年년] ?(\d\d?)[月월] ?(\d\d?)[日일]",
    ):
        if found := re.fullmatch(year_first, text):
            return {"": (found[1], found[2], found[3])}
    text = re.sub(r"(?<=\d)(st|nd|rd|th|er)\b( of)?|\bde\b", "", text)
    words = re.findall(r"[0-9]+|[^\W\d_]+", text)
    if len(words) != 3 or re.search(r"[:%;|]|^-", text):
        return {}
    if named := [word for word in words if not word.isdecimal()]:
        if len(named) > 1 or not (month := month_of(named[0])):
            return {}
        day, year = (word for word in words if word.isdecimal())
        day, year = (year, day) if len(day) == 4 else (day, year)
        return {"": (year, str(month), day)} if len(year) in (2, 4) else {}
    first, second, third = words
    if "," in text or len(set(re.findall(r"[-/.]", text))) != 1:
        return {}
    if len(first) == 4:
        return {"": (first, second, third)}
    if len(third) not in (2, 4):
        return {}
    parts = {"dmy": (third, second, first), "mdy": (third, first, second)}
    # Two-digit years come first only in the ISO spelling.
    return parts | {"ymd": (first, second, third)} if len(first) == len(third) and "-" in text else parts


def _at_time(date: dt.date, clock: re.Match[str]) -> dt.date:
    hour, minute, second, half, utc, offset = clock.groups()
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    zone = dt.time.fromisoformat(f"00:00{offset}").tzinfo if offset else dt.UTC if utc else None
    time = dt.time(hours, int(minute), int(second or 0), tzinfo=zone)
    # Spreadsheets and data frames add midnight to plain dates.
    is_midnight = time.replace(tzinfo=None) == dt.time() and not time.utcoffset()
    return date if is_midnight else dt.datetime.combine(date, time)
