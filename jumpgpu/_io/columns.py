"""The columns that a user names, and the account of a table's columns that a user is given."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from .._base.checks import InputError, brief
from .notes import listing
from .rows import unique_names
from .schema import simplified

NamedColumns = Mapping[str, str | None] | Iterable[str] | None
"""Headers by field, or texts such as "strike=Exercise Price". An empty header says that no column has it."""

_SAMPLED_ROWS = 200
_CURRENCY = "usd|eur|gbp|chf|jpy"
_NUMBER = (
    rf"(?i)^\W*(?:{_CURRENCY})?\s*[.,]?[0-9][0-9.,'\u2019\s]*(?:e[+-]?[0-9]+)?\s*(?:bps?|{_CURRENCY})?\W*$"
)
_DOTTED_DATE = r"[0-9]\.[0-9]{1,2}\.[0-9]"


def named_columns(given: NamedColumns, fields: Collection[str]) -> dict[str, str | None]:
    """The header that the user gave for each of some `fields`, or None if no column is to give it."""
    if isinstance(given, Mapping):
        pairs = [(str(name), "" if header is None else str(header)) for name, header in given.items()]
    else:
        texts = [given] if isinstance(given, str) else list(given or ())
        if malformed := [text for text in texts if not isinstance(text, str) or "=" not in text]:
            message = (
                f"a column must be named as FIELD=HEADER, such as strike=Level, got {brief(malformed[0])}"
            )
            raise InputError(message, "columns")
        pairs = [text.partition("=")[::2] for text in texts]
    known, named = {simplified(name): name for name in fields}, {}
    for name, header in pairs:
        if (meant := known.get(simplified(name))) is None:
            raise InputError(f"a column's field must be one of {', '.join(fields)}, got {name!r}", "columns")
        if meant in named:
            raise InputError(f"the column for {meant} is named twice", "columns")
        named[meant] = header.strip() or None
    return named


def position_of(header: str, names: Sequence[str]) -> int | None:
    """Where a named header is, in any letter case. The second of two called Bid is Bid_2."""
    unique = unique_names(names)
    for spelt in (str.strip, str.casefold, simplified):
        if spelt(header) and spelt(header) in (spellings := [spelt(name) for name in unique]):
            return spellings.index(spelt(header))
    return None


def positions_of(named: Mapping[str, str | None], names: Sequence[str]) -> dict[str, int | None]:
    """`position_of` each named header, all of which must be there."""
    positions = {
        name: None if header is None else position_of(header, names) for name, header in named.items()
    }
    for name, header in named.items():
        if header is not None and positions[name] is None:
            message = (
                f"the column for {name} must be one of {listing(unique_names(names), 60)}, got {header!r}"
            )
            raise InputError(message, "columns")
    return positions


def numeric_columns(cells: pl.DataFrame) -> list[str]:
    """The columns in whose first rows most filled cells are numbers."""
    numeric = []
    for column in cells.head(_SAMPLED_ROWS):
        if column.dtype == pl.String:
            is_number = column.str.contains(_NUMBER) & ~column.str.contains(_DOTTED_DATE)
            is_numeric = 2 * is_number.sum() > column.str.contains("[0-9A-Za-z]").sum()
        else:
            is_numeric = column.dtype.is_numeric() and column.count() > 0
        if is_numeric and column.name:
            numeric.append(column.name)
    return numeric


@dataclass
class ColumnReport:
    """What was read from a table. Its text has a line for each of the three parts that is not empty."""

    sources: dict[str, str] = field(default_factory=dict)
    """The header of the column that gave each field."""
    defaults: dict[str, str] = field(default_factory=dict)
    """The value taken for each field that changes a price and that nothing gave, such as {"rate": "0"}."""
    unused: list[str] = field(default_factory=list)
    """The numeric columns that gave no field."""

    def __str__(self) -> str:
        sources = [
            name if simplified(name) == simplified(header) else f"{name} from {header.strip()[:40]!r}"
            for name, header in self.sources.items()
        ]
        parts = {
            "Columns read": ", ".join(sources),
            "Not given, so taken as": ", ".join(f"{name} {value}" for name, value in self.defaults.items()),
            "Numeric columns not used": listing(self.unused),
        }
        return "\n".join(f"{title}: {text}" for title, text in parts.items() if text)
