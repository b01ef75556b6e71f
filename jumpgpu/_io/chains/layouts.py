"""Which columns of a chain hold what."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from ..._base.checks import InputError
from ..columns import position_of, positions_of
from ..notes import listing, note
from ..rows import unique_names
from ..schema import simplified

WANTED = "bid and ask (or price), with either option symbols or strike, expiry and kind"

_LAST_TRADES = "close closeprice closingprice last lastprice lastsale ltp"
EITHER_SYMBOL = ("symbol", "ticker")
"""Headers of the contract's symbol in one file, and of the underlying's in another."""
_SPELLINGS = {
    "symbol": "contractsymbol optionsymbol occsymbol osisymbol occ osi contractname instrumentname contract "
    "option optionticker contractid optionroot instrument instid symbol ticker",
    "strike": "strike strikeprice k strikes strikepr strkpric exerciseprice",
    "expiry": "expiry expirationdate expiration expirydate expdate maturity exp years t expiredate exdate "
    "expirdate expirydt xprydt expires maturitydate expirationtimestamp expirytimestamp expirationtime "
    "expirytime expireunix",
    "days": "days dte daystoexpiry daystoexpiration daystomaturity expirydays",
    "kind": "kind optiontype callput putcall cp right type cpflag contracttype opttype optiontyp optntp pc",
    "bid": "bid bidprice bestbid bestbidprice bidpx bid1545 bideod",
    "ask": "ask askprice bestask offer bestoffer bestaskprice offerprice askpx ask1545 askeod",
    "price": f"mid midprice mark price premium midpoint markprice settle settlement settlementprice settlepr "
    f"sttlmpric {_LAST_TRADES}",
    "spot": "spot spotprice indexprice underlyingprice underlyinglast underlyinglastprice underlyingvalue "
    "underlyingclose stockprice stkpx undprice undrlygpric activeunderlyingprice activeunderlyingprice1545",
    "date": "quotereadtime quotedate quotetime quotedatetime valuationdate asof date quoteunixtime datadate "
    "asofdate tradedate traddt pricedate snapshotdate snapshottime datepulled datetime timestamp",
    "style": "style exercisestyle exercise exercisetype",
    "underlying": "root underlyingsymbol underlyingticker undsymbol actsymbol tckrsymb secid "
    "underlying stock",
    "am_settlement": "amsettlement",
}
"""The best first."""
PRICES = ("bid", "ask", "price")
_MARKS = {"call": ("call", "calls", "ce", "c"), "put": ("put", "puts", "pe", "p")}
_REPEATED = re.compile(r"(?:[12xy]|duplicated0|right)$")
"""What data frames add to the second column of a name, as in Bid.1."""

FIELDS = (*_SPELLINGS, *(f"{kind}_{field}" for kind in _MARKS for field in PRICES))

Side = dict[str, int]
"""The position of each field's column."""


class _Role(NamedTuple):
    rank: int
    """The place of its spelling among those of its field, or -1 if the user named it."""
    field: str
    kind: str | None = None
    """The side that the header names, as call_bid and [P_BID] do."""


def _known_roles() -> dict[str, _Role]:
    roles = {}
    for field, spellings in _SPELLINGS.items():
        for rank, name in enumerate(spellings.split()):
            roles[name] = _Role(rank, field)
            for kind, marks in _MARKS.items():
                for mark in marks if field in PRICES else marks[:2]:
                    roles[mark + name] = roles[name + mark] = _Role(rank, field, kind)
    for kind in _MARKS:
        roles |= {kind + "s": _Role(0, "symbol", kind), kind: _Role(0, "price", kind)}
    return roles


_ROLES = _known_roles()


def _role(header: str) -> _Role | None:
    for name in simplified(header), simplified(re.sub(r"(?<=.)[(\[].*", "", header)):
        for spelling in name, _REPEATED.sub("", name) if len(name) > 3 else name:
            if spelling in _ROLES:
                return _ROLES[spelling]
    return None


def header_score(named: Mapping[str, str | None], cells: list[str]) -> float:
    """Any line of words scores a little, so that a refusal can list the columns that there are."""
    fields = {(role.field, role.kind) for role in map(_role, cells) if role}
    found = sum(position_of(header, cells) is not None for header in named.values() if header)
    words = sum(cell.lstrip("[")[:1].isalpha() for cell in cells)
    return len(fields) + 2 * found + words / (words + 100)


class ChainLayout:
    """`sides` has the columns of the calls and of the puts if a row holds both, else one entry under None."""

    def __init__(self, header: list[str], named: Mapping[str, str | None]) -> None:
        self.headers = unique_names(header)
        roles = {position: role for position, name in enumerate(header) if (role := _role(name))}
        for name, position in positions_of(named, header).items():
            roles = _with_named(roles, name, position)
        self._roles = dict(sorted(roles.items(), key=lambda item: (item[1].rank, item[0])))
        self.by_position = False
        """Whether the two sides have the same headers, so that only their prices say which is the calls."""
        self.sides = {kind: _one_price(side) for kind, side in self._sides().items()}

    def swap_sides(self) -> None:
        self.sides = {"call": self.sides["put"], "put": self.sides["call"]}

    def reread(self, field: str, other: str) -> None:
        """The column taken for `field` holds `other`, which it gives unless another column does."""
        for side in self.sides.values():
            side.setdefault(other, side.pop(field))

    def guessed_header(self, field: str) -> str | None:
        """Simplified. None if there is no such column, or the user has named it."""
        position = next(iter(self.sides.values())).get(field)
        if position is None or self._roles[position].rank < 0:
            return None
        return simplified(self.headers[position])

    def doubt_last_trades(self) -> None:
        if self.guessed_header("price") in _LAST_TRADES.split():
            note("the file has no bids and asks, so its last trades were read, which may be stale")

    def sources(self) -> dict[str, str]:
        """The header of each field, with call_ or put_ before a field that differs between the sides."""
        sources = {}
        for kind, side in self.sides.items():
            for field, position in side.items():
                is_shared = all(other.get(field) == position for other in self.sides.values())
                sources[field if is_shared else f"{kind}_{field}"] = self.headers[position]
        return dict(sorted(sources.items(), key=lambda item: self.headers.index(item[1])))

    def refusal(self, name: str, missing: Collection[str]) -> InputError:
        found = ", ".join(f"{field} ({header[:40]!r})" for field, header in self.sources().items())
        first, *_ = missing
        cures = [f"Name a column with --column {first}=HEADER"]
        cures += [f"give --{field} for all rows" for field in ("expiry", "kind") if field in missing]
        headers = listing((repr(header) for header in self.headers if header), 40)
        message = (
            f"{name} has no header for {', '.join(missing)}; it needs {WANTED}.\n"
            f"Found: {found or 'none of these'}.\nIts columns: {headers}.\n{', or '.join(cures)}."
        )
        return InputError(message, first)

    def _sides(self) -> dict[str | None, Side]:
        shared = self._best(None)
        pairs = {field: pair for field, first in shared.items() if len(pair := self._same(first)) == 2}
        for position in self._roles:
            is_spare = self._roles[position].field == "symbol" and position != shared.get("symbol")
            if is_spare and simplified(self.headers[position]) in EITHER_SYMBOL:
                shared.setdefault("underlying", position)
        marked = {kind: self._best(kind) for kind in _MARKS}
        is_paired = ("bid" if "bid" in shared else "price") in pairs
        if is_paired and ("kind" not in shared or "kind" in pairs or any(marked.values())):
            self.by_position = not all(marked.values())
            kinds = sorted(marked, key=lambda kind: 0 if self.by_position else min(marked[kind].values()))
            # One symbol cannot name both contracts of a row, though it may name their underlying.
            if "symbol" in shared and "symbol" not in pairs:
                shared.setdefault("underlying", shared.pop("symbol"))
            return {
                kind: shared | {field: pair[place] for field, pair in pairs.items()} | marked[kind]
                for place, kind in enumerate(kinds)
            }
        is_single = "bid" in shared or {"price", "kind"} <= shared.keys()
        priced = [kind for kind, side in marked.items() if side.keys() & PRICES]
        if is_single or not priced:
            return {None: shared}
        return {kind: shared | marked[kind] for kind in priced}

    def _best(self, kind: str | None) -> Side:
        side: Side = {}
        for position, role in self._roles.items():
            if role.kind == kind:
                side.setdefault(role.field, position)
        return side

    def _same(self, position: int) -> list[int]:
        return [other for other, role in self._roles.items() if role == self._roles[position]]


def _with_named(roles: dict[int, _Role], name: str, position: int | None) -> dict[int, _Role]:
    """A column that the user names takes the place of any other that might give the same."""
    kind, _, field = name.rpartition("_") if name not in _SPELLINGS else ("", "", name)
    rivals = {"price": PRICES, "days": ("days", "expiry")}.get(field, ()) if position is not None else ()
    kept = {
        place: role
        for place, role in roles.items()
        if role.rank < 0 or role.field not in (field, *rivals) or (kind and role.kind not in (None, kind))
    }
    return kept if position is None else kept | {position: _Role(-1, field, kind or None)}


def _one_price(side: Side) -> Side:
    """Bid and ask go before any other price, and an expiry before a count of days."""
    spare = {"price"} if {"bid", "ask"} <= side.keys() else {"bid", "ask"} if "price" in side else set()
    spare |= {"days"} if "expiry" in side else set()
    return {field: side[field] for field in _SPELLINGS if field in side and field not in spare}
