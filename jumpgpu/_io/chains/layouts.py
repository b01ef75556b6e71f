"""Which columns of a chain hold what, and the spot and time in the lines above a Cboe table."""

import datetime as dt
import re

from ..._base.checks import InputError
from ..dates import DateReader
from ..schema import simplified

WANTED = (
    "a Cboe quote table, or bid and ask (or price) with either a column of OCC symbols "
    "or strike, expiry and kind"
)

_NAMES = {
    "symbol": "contractsymbol optionsymbol occsymbol osisymbol occ osi contractname contract option symbol",
    "strike": "strike strikeprice k",
    "expiry": "expiry expirationdate expiration expirydate expdate maturity exp years t",
    "days": "days dte daystoexpiry daystoexpiration",
    "kind": "kind optiontype callput putcall cp right type",
    "bid": "bid bidprice bestbid",
    "ask": "ask askprice bestask offer bestoffer",
    "price": "mid midprice mark price premium",
    "spot": "spot spotprice underlyingprice underlyinglast",
    "date": "quotedate quotetime quotedatetime valuationdate asof date",
    "style": "style exercisestyle exercise",
}
_HOURS_BEHIND_NEW_YORK = {"E": 0, "C": 1, "M": 2, "P": 3}

Side = dict[str, int]
"""The position of each field's column."""


def sides_of(header: list[str]) -> dict[str | None, Side]:
    """The columns of the calls and of the puts if a row holds both, under None if it holds one quote.

    Empty if this is not a chain's header.
    """
    names = [simplified(re.sub(r"[(\[].*", "", name)) for name in header]
    shared = _find(names, "")
    sides = _side_by_side(names, shared) or _prefixed(names, shared) or {None: shared}
    return sides if all(_is_complete(side, kind) for kind, side in sides.items()) else {}


def header_score(cells: list[str]) -> int:
    return sum(map(len, sides_of(cells).values()))


def _side_by_side(names: list[str], shared: Side) -> dict[str | None, Side]:
    """Cboe's layout, which has Bid and Ask twice. A data frame renames the second Bid to Bid.1."""
    bids = [i for i, name in enumerate(names) if re.fullmatch("bid[12]?", name)]
    asks = [i for i, name in enumerate(names) if re.fullmatch("ask[12]?", name)]
    if not len(bids) == len(asks) == 2:
        return {}
    puts_first = "puts" in names and "calls" in names[names.index("puts") :]
    kinds = ("put", "call") if puts_first else ("call", "put")
    terms = {field: position for field, position in shared.items() if field != "symbol"}
    sides: dict[str | None, Side] = {}
    for kind, bid, ask in zip(kinds, bids, asks, strict=True):
        sides[kind] = terms | {"bid": bid, "ask": ask}
        if kind + "s" in names:
            sides[kind]["symbol"] = names.index(kind + "s")
    return sides


def _prefixed(names: list[str], shared: Side) -> dict[str | None, Side]:
    """Columns such as call_bid and put_bid."""
    if "bid" in shared or not _find(names, "call"):
        return {}
    return {kind: shared | _find(names, kind) for kind in ("call", "put")}


def _find(names: list[str], prefix: str) -> Side:
    found = {}
    for field, spellings in _NAMES.items():
        if positions := [names.index(prefix + name) for name in spellings.split() if prefix + name in names]:
            found[field] = positions[0]
    return found


def _is_complete(side: Side, kind: str | None) -> bool:
    terms = "strike" in side and ("expiry" in side or "days" in side) and (kind is not None or "kind" in side)
    return (terms or "symbol" in side) and ({"bid", "ask"} <= side.keys() or "price" in side)


def title_spot(preamble: list[list[str]]) -> str | None:
    """The text of the spot: `name,Last: 6711.20,...` or, before 2021, the cell after the name."""
    for above, below in zip(preamble, [*preamble[1:], []], strict=False):
        for cell in above:
            if found := re.fullmatch(r"last:\s*(.+)", cell, re.IGNORECASE):
                return found[1]
        if len(above) > 1 and below and re.search(r"\d{4} @ \d", below[0]):
            return above[1]
    return None


def title_time(preamble: list[list[str]]) -> dt.date | None:
    """`Date: October 1, 2025 at 6:01 PM EDT` or, before 2021, `Sep 04 2020 @ 20:49 ET`."""
    for cells in preamble:
        pattern = r"(?:date:\s*)?(\w+ \d+,? ?\d{4} (?:at|@) \d+:\d\d(?:\s[ap]m)?)\s*([^,]*)"
        if found := re.match(pattern, ",".join(cells), re.IGNORECASE):
            time, zone = DateReader().one(found[1]), found[2].strip().upper()
            if not isinstance(time, dt.datetime):
                time = dt.datetime.combine(time, dt.time())
            if american := re.fullmatch(r"([ECMP])[SD]?T", zone):
                return time + dt.timedelta(hours=_HOURS_BEHIND_NEW_YORK[american[1]])
            if offset := re.fullmatch(r"(?:GMT|UTC)(?:([+-])(\d\d?)(?::(\d\d))?)?", zone):
                sign, hours, minutes = offset.groups("0")
                shift = dt.timedelta(hours=int(hours), minutes=int(minutes))
                return time.replace(tzinfo=dt.timezone(-shift if sign == "-" else shift))
            message = f"the time zone of {found[0]!r} is not known; give New York's time with --date (date=)"
            raise InputError(message, "date")
    return None
