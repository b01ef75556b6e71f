"""The names of listed options: OCC symbols, brokers' other spellings of them, and those of crypto exchanges."""

import datetime as dt
import re
from typing import NamedTuple

from .dates import DateReader
from .day_count import CLOSE, OPEN

_OCC = re.compile(r"(?:O:|[.^$-])?([A-Z0-9./]{0,6}) *(\d\d)(\d\d)(\d\d)([CP])(\d{8})")
_ROOT = r"[.-]?(?P<root>[A-Z][A-Z0-9./]{0,5}?)"
_STRIKE, _KIND = r"\$?(?P<strike>\d+(?:\.\d+)?)", r"(?P<kind>[CP])"
_DATE = r"(?P<date>\d\d? ?[A-Z]{3} ?\d\d(?:\d\d)?|[A-Z]{3} ?\d\d?,? '?\d\d(?:\d\d)?|\d+[/-]\d+[/-]\d+)"
_DESCRIBED = [
    re.compile(pattern)
    for pattern in (
        rf"{_ROOT} ?(?P<digits>\d{{6}}){_KIND}(?P<strike>[1-9]\d{{0,4}}(?:\.\d+)?|0?\.\d+)",  # -ZORB270618C50
        rf"{_ROOT} {_DATE} {_STRIKE} ?{_KIND}(?:ALL|UT)?",  # ZORB 18JUN27 50 C
        rf"(?P<root>[A-Z][A-Z./]{{0,5}}) ?{_DATE} ?{_KIND}(?:ALL|UT)? ?{_STRIKE}",  # ZORB18Jun27C50.00
    )
]
_CRYPTO = re.compile(
    r"([A-Z0-9]+(?:[_-]USD[CT]?)?)-(?:(\d\d?[A-Z]{3}\d\d)|(\d{6}))-(\d+(?:[D.]\d+)?)-([CP])(?:-USD[CT])?"
)
_KINDS = {"C": "call", "P": "put"}
_INDEX_OF_ROOT = {"SPXW": "SPX", "SPXQ": "SPX", "NDXP": "NDX", "RUTW": "RUT", "VIXW": "VIX", "DJXW": "DJX"}
_SETTLED_AT_THE_OPEN = {"SPX", "NDX", "RUT", "RUI", "DJX", "VIX", "VIXW"}
_OTHER_INDICES = {"XSP", "XND", "XEO", "MRUT", "MXEA", "MXEF", "NANOS", "NQX"}
_EUROPEAN = {*_INDEX_OF_ROOT, *_SETTLED_AT_THE_OPEN, *_OTHER_INDICES}


class Contract(NamedTuple):
    root: str
    expiry: dt.datetime
    kind: str
    strike: float


def occ_contract(text: str) -> Contract | None:
    """The contract that a symbol such as `SPXW  260630C08000000` names, or None if it is not one."""
    if not (found := _OCC.fullmatch(text.strip().upper())):
        return None
    root, year, month, day, kind, strike = found.groups()
    try:
        date = dt.date(2000 + int(year), int(month), int(day))
    except ValueError:
        return None
    return _listed_in_the_us(root, date, kind, int(strike) / 1000)


def broker_contract(text: str, date_order: str | None) -> Contract | None:
    """An OCC symbol's contract, or that of a broker's words for one. Brokers of these put the month first."""
    if len(text) > 60:
        return None
    if contract := occ_contract(text):
        return contract
    words = " ".join(text.upper().split())
    if not (found := next(filter(None, (pattern.fullmatch(words) for pattern in _DESCRIBED)), None)):
        return None
    date = DateReader(date_order or "mdy").one(found.groupdict().get("date") or f"20{found['digits']}")
    return _listed_in_the_us(found["root"], date, found["kind"], float(found["strike"])) if date else None


def looks_like_contract(text: str) -> bool:
    return any(broker_contract(text, order) for order in ("mdy", "dmy"))


def _listed_in_the_us(root: str, date: dt.date, kind: str, strike: float) -> Contract:
    expiry = dt.datetime.combine(date, OPEN if root in _SETTLED_AT_THE_OPEN else CLOSE)
    return Contract(root, expiry, _KINDS[kind], strike)


def crypto_contract(text: str) -> Contract | None:
    """As BTC-9JUN27-9875-P or BTC-USD-270609-9875-P. These are European, and expire at 08:00 UTC."""
    if not (found := _CRYPTO.fullmatch(text.strip().upper())):
        return None
    root, in_words, in_digits, strike, kind = found.groups()
    if (date := DateReader().one(in_words or f"20{in_digits}")) is None:
        return None
    expiry = dt.datetime.combine(date, dt.time(8), dt.UTC)
    return Contract(root, expiry, _KINDS[kind], float(strike.replace("D", ".")))


def underlying_of(root: str) -> str:
    return _INDEX_OF_ROOT.get(root, root)


def style_of(root: str) -> str:
    """Listed options on indices are European, but for OEX. Those on shares and funds are American."""
    return "European" if root in _EUROPEAN else "American"
