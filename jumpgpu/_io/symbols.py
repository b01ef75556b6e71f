"""OCC option symbols, and what a root says of the contract."""

import datetime as dt
import re
from typing import NamedTuple

CLOSE, OPEN = dt.time(16), dt.time(9, 30)
"""In New York."""

_SYMBOL = re.compile(r"(?:O:|[.^$-])?([A-Z0-9./]{0,6}) *(\d\d)(\d\d)(\d\d)([CP])(\d{8})")
_INDEX_OF_ROOT = {"SPXW": "SPX", "SPXQ": "SPX", "NDXP": "NDX", "RUTW": "RUT", "VIXW": "VIX", "DJXW": "DJX"}
_SETTLED_AT_THE_OPEN = {"SPX", "NDX", "RUT", "RUI", "DJX", "VIX", "VIXW"}
_EUROPEAN = {
    *_INDEX_OF_ROOT,
    *_SETTLED_AT_THE_OPEN,
    "XSP",
    "XND",
    "XEO",
    "MRUT",
    "MXEA",
    "MXEF",
    "NANOS",
    "NQX",
}


class Contract(NamedTuple):
    root: str
    expiry: dt.datetime
    kind: str
    strike: float


def parse_symbol(text: str | None) -> Contract | None:
    """The contract that a symbol such as `SPXW  260630C08000000` names, or None if it is not one."""
    if not (found := _SYMBOL.fullmatch((text or "").strip().upper())):
        return None
    root, year, month, day, kind, strike = found.groups()
    try:
        date = dt.date(2000 + int(year), int(month), int(day))
    except ValueError:
        return None
    expiry = dt.datetime.combine(date, OPEN if root in _SETTLED_AT_THE_OPEN else CLOSE)
    return Contract(root, expiry, "call" if kind == "C" else "put", int(strike) / 1000)


def underlying_of(root: str) -> str:
    return _INDEX_OF_ROOT.get(root, root)


def style_of(root: str) -> str:
    """Listed options on indices are European, but for OEX. Those on shares and funds are American."""
    return "European" if root in _EUROPEAN else "American"
