"""Which column of a book holds which field, and in what unit."""

import difflib
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache

from .._base.checks import InputError
from .._io import schema
from .._io.dates import DAYS_A_YEAR
from .._io.rows import note

POSITION = ("quantity", "multiplier")
STYLE_TERMS = ("lower", "upper", "dates", "expiry")
"""Fields that only some styles have, and that must not be ignored on a row of another."""
_SPELL_CHECKED = (
    *("style", "kind", "strike", "expiry", "spot", "model", "sigma"),
    *("rate", "dividend_yield", "dividends", "rebate", "knock", "lower", "upper", *POSITION),
)
_ALIASES = {
    "kind": "type optiontype callput putcall cp cpflag right",
    "style": "exercise exercisestyle exercisetype optionstyle",
    "strike": "k strikeprice",
    "expiry": "t maturity expiration expirydate expirationdate maturitydate timetoexpiry timetomaturity",
    "spot": "s s0 spotprice underlyingprice",
    "rate": "r interestrate riskfreerate",
    "dividend_yield": "q divyield yield",
    "sigma": "vol volatility",
    "intensity": "lambda jumpintensity",
    "quantity": "qty position contracts",
    "multiplier": "contractmultiplier",
    "underlying": "ticker",
}
_FIELD_BY_ALIAS = {alias: field for field, aliases in _ALIASES.items() for alias in aliases.split()}
_UNITS = {
    "%": 100,
    "pct": 100,
    "percent": 100,
    "bp": 10_000,
    "bps": 10_000,
    "days": DAYS_A_YEAR,
    "months": 12,
}
_WITH_UNIT = re.compile(
    r"(.+?)(?:\s*[(\[](?:in )?(.*)[)\]]|[\s_]*(?:in )?(%)|[\s_]+(?:in )?(pct|percent|bps?|days|months|years))"
)


@dataclass(frozen=True)
class Source:
    column: str
    """Its name in the frame."""
    per: float = 1
    """What a plain number is divided by, as with "sigma (%)"."""


def book_fields() -> list[str]:
    return ["style", "model", *schema.owners(), *POSITION, "underlying"]


@cache
def _field_by_name() -> dict[str, str]:
    return {schema.simplified(field): field for field in book_fields()}


def _match(name: str) -> tuple[str, bool, float] | None:
    """The field that a name stands for, whether by its own name, and the unit's divisor."""
    name, per = name.strip().casefold(), 1
    if parts := _WITH_UNIT.fullmatch(name):
        name, per = parts[1], _UNITS.get(parts[parts.lastindex or 0].strip(), 1)
    key = schema.simplified(name)
    if field := _field_by_name().get(key):
        return field, True, per
    return (_FIELD_BY_ALIAS[key], False, per) if key in _FIELD_BY_ALIAS else None


def header_score(cells: list[str]) -> int:
    """How many fields a line names. A lone C is likelier a call than CGMY's parameter."""
    return len({found[0] for cell in cells if len(cell) > 1 and (found := _match(cell))})


def find_sources(names: Sequence[str], columns: Sequence[str]) -> dict[str, list[Source]]:
    """The best columns for each field. `names` are as written, and `columns` as in the frame."""
    own: dict[str, list[Source]] = {}
    aliased: dict[str, list[Source]] = {}
    for name, column in zip(names, columns, strict=True):
        if found := _match(name):
            (own if found[1] else aliased).setdefault(found[0], []).append(Source(column, found[2]))
    return aliased | own


def only(field: str, sources: list[Source]) -> Source:
    if len(sources) > 1:
        listed = " and ".join(repr(source.column) for source in sources)
        raise InputError(f"columns {listed} both give {field}; rename or remove one", field)
    return sources[0]


def note_near_misses(names: Sequence[str], given: Collection[str]) -> None:
    """Point out a misspelt column. An optional one would otherwise be priced as absent, with no word said."""
    absent = {schema.simplified(field): field for field in _SPELL_CHECKED if field not in given}
    for name in names:
        if not _match(name):
            for close in difflib.get_close_matches(schema.simplified(name), absent, 1, 0.8):
                note(f"column {name!r} is not read; if it is {absent[close]}, name it so")
