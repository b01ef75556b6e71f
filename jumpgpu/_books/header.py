"""Which field a column's name stands for, and in what unit."""

import difflib
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache

from .._base.checks import InputError
from .._io import schema
from .._io.day_count import DAYS_A_YEAR
from .._io.notes import column_flag, note

POSITION = ("quantity", "multiplier")
DESCRIPTIONS = ("underlying", "symbol", "asset_class", "side")
"""Columns of text that say what a row holds."""
LEGS = ("long", "short")
"""Two columns that stand for the quantity."""
STYLE_TERMS = ("lower", "upper", "dates", "expiry", "early_exercise", "digital")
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
_LOOSE = {
    "symbol": r"(occ|osi|option|contract|local|trading|instrument|security)?(symbol|name|description|code)"
    r"|occ|osi|option|contract|(financial)?instrument|security",
    "underlying": r"(underlying|und|undl|root|stock)(symbol|ticker|name|sym)?|symbol",
    "asset_class": r"(asset|sec|security|instrument|product)?(class|type|category)|instrument|product",
    "side": r"(position|trade|order)?(side|direction)|longshort|shortlong|ls|buysell|bs|action|sign",
    "kind": r"(call|put|c|p)(or)?(call|put|c|p)(flag|ind|indicator)?|opt(ion)?(type|right|side)|side",
    "strike": r"(strike|strk|exercise)(px|price)|strk",
    "expiry": r"(exp|expiry|expiration|expires)(date|day|dt|on)?",
    "days": r"dte|days(to(expiry|expiration|maturity)|left)?",
    "spot": r"(underlying|underlier|und|undl|stock|share|spot)(last|mark|spot|close|mid)?(price|px|last|mark)",
    "rate": r"(riskfree|rf|interest|int|discount|funding)(interest)?(rate)|riskfree|rf|rfr",
    "dividend_yield": r"(annual)?(div|dividend|dvd)(rate|yield|yld)|dy",
    "sigma": r"iv|(imp|impl|implied)(vol|volatility)",
    "quantity": r"(net|open|position|pos|contract|signed)(qty|quantity|position|pos|size)|pos|lots"
    r"|(numberof|noof|num)(contracts|lots)",
    "long": r"(qty|quantity)?longs?(qty|quantity|position|pos|contracts)?",
    "short": r"(qty|quantity)?shorts?(qty|quantity|position|pos|contracts)?",
    "multiplier": r"(contract|lot)size|(contract|price|option)?mult(iplier)?|pointvalue|(shares|units)percontract",
}
"""Names that brokers use. They count only if the cells agree, and if nothing else gives the field."""
_ANY_LOOSE = re.compile("|".join(_LOOSE.values()))
_UNITS = dict.fromkeys(("%", "pct", "percent"), 100) | dict.fromkeys(("bp", "bps"), 10_000)
_UNITS |= {"days": DAYS_A_YEAR, "months": 12}
_WITH_UNIT = re.compile(
    r"(.+?)(?:\s*[(\[](?:in )?(.*)[)\]]|[\s_]*(?:in )?(%)|[\s_]+(?:in )?(pct|percent|bps?|days|months|years))"
)


@dataclass(frozen=True)
class Source:
    column: str
    """Its name in the frame."""
    per: float = 1
    """What a plain number is divided by, as with "sigma (%)"."""
    loose: bool = False
    """Whether its name only suggests the field."""
    doubtful: bool = False
    """Whether its name often means something else."""


def book_fields() -> list[str]:
    return ["style", "model", *schema.owners(), *POSITION, "underlying"]


def column_fields() -> list[str]:
    """All that a column may give."""
    return list(dict.fromkeys([*book_fields(), *DESCRIPTIONS, *LEGS]))


@cache
def _field_by_name() -> dict[str, str]:
    return {schema.simplified(field): field for field in book_fields()}


def name_and_unit(name: str) -> tuple[str, float]:
    """A simplified name without its unit, and the unit's divisor."""
    name, per = name.strip().casefold()[:100], 1
    if parts := _WITH_UNIT.fullmatch(name):
        name, per = parts[1], _UNITS.get(parts[parts.lastindex or 0].strip(), 1)
    return schema.simplified(name), per


def _match(name: str) -> tuple[str, bool, float] | None:
    """The field that a name stands for, whether by its own name, and the unit's divisor."""
    key, per = name_and_unit(name)
    if field := _field_by_name().get(key):
        return field, True, per
    return (_FIELD_BY_ALIAS[key], False, per) if key in _FIELD_BY_ALIAS else None


def field_of(name: str) -> str:
    """The field that a name surely stands for, or else the name."""
    return found[0] if (found := _match(name)) else name


def suggests(name: str, field: str) -> bool:
    return field in _LOOSE and bool(re.fullmatch(_LOOSE[field], name_and_unit(name)[0]))


def header_score(cells: list[str], named: Collection[str] = ()) -> float:
    """About how many fields a line names, or the user has. A lone C is likelier a call than CGMY's parameter."""
    distinct = set(cells)
    sure = {found[0] for cell in distinct if len(cell) > 1 and (found := _match(cell))}
    loose = [cell for cell in distinct if _ANY_LOOSE.fullmatch(name_and_unit(cell)[0]) and not _match(cell)]
    return len(sure) + 0.4 * len(loose) + 2 * len(set(map(schema.simplified, distinct)).intersection(named))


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
        flag = column_flag(field, sources[0].column)
        raise InputError(f"columns {listed} both give {field}; choose one, as with {flag}", field)
    return sources[0]


def note_near_misses(names: Sequence[str], given: Collection[str]) -> None:
    """Point out a misspelt column. An optional one would otherwise be priced as absent, with no word said."""
    absent = {schema.simplified(field): field for field in _SPELL_CHECKED if field not in given}
    for name in names:
        if not _match(name):
            for close in difflib.get_close_matches(schema.simplified(name[:100]), absent, 1, 0.8):
                flag = column_flag(absent[close], name)
                note(f"column {name!r} is not read; if it is {absent[close]}, name it so, or give {flag}")
