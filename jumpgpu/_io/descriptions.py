"""Brokers' other ways to write an option's symbol."""

import re

from .dates import DateReader
from .symbols import Contract, parse_symbol

_ROOT, _STRIKE, _KIND = (
    r"[.-]?(?P<root>[A-Z][A-Z0-9./]{0,5}?)",
    r"\$?(?P<strike>\d+(?:\.\d+)?)",
    r"(?P<kind>[CP])",
)
_DATE = r"(?P<date>\d\d? ?[A-Z]{3} ?\d\d(?:\d\d)?|[A-Z]{3} ?\d\d?,? '?\d\d(?:\d\d)?|\d+[/-]\d+[/-]\d+)"
_DESCRIBED = [
    re.compile(pattern)
    for pattern in (
        rf"{_ROOT} ?(?P<digits>\d{{6}}){_KIND}(?P<strike>[1-9]\d{{0,4}}(?:\.\d+)?|0?\.\d+)",  # -ZORB270618C50
        rf"{_ROOT} {_DATE} {_STRIKE} ?{_KIND}(?:ALL|UT)?",  # ZORB 18JUN27 50 C
        rf"(?P<root>[A-Z][A-Z./]{{0,5}}) ?{_DATE} ?{_KIND}(?:ALL|UT)? ?{_STRIKE}",  # ZORB18Jun27C50.00
    )
]


def looks_like_contract(text: str) -> bool:
    return contract_of(text, "mdy") is not None or contract_of(text, "dmy") is not None


def contract_of(text: str, date_order: str | None) -> Contract | None:
    """An OCC symbol's contract, or that of a broker's words for one. Brokers of these put the month first."""
    if len(text) > 60:
        return None
    if contract := parse_symbol(text):
        return contract
    words = " ".join(text.upper().split())
    if not (found := next(filter(None, (pattern.fullmatch(words) for pattern in _DESCRIBED)), None)):
        return None
    parts = found.groupdict()
    written = parts.get("date") or f"20{parts['digits']}"
    if (date := DateReader(date_order or "mdy").read([written]).get(written)) is None:
        return None
    contract = parse_symbol(f"{parts['root']} {date:%y%m%d}{parts['kind']}{1:08}")
    return contract and contract._replace(strike=float(parts["strike"]))
