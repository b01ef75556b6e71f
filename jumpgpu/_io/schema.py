"""The names that files and flags use, found from the classes of the models and the contracts."""

import dataclasses
import re
import unicodedata
from collections.abc import Mapping
from functools import cache
from types import ModuleType
from typing import Literal, get_args, get_origin

from .. import _inputs
from .._base.checks import Range
from .._inputs.contracts import Option
from .._inputs.fields import Fields, Record, ranges_of
from .._inputs.market import Market
from .._inputs.models import Model

TERMS = ("kind", "strike", "expiry")
"""What tells one listed option on an underlying from another."""


def simplified(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def fields_of(record: type[Fields]) -> dict[str, object]:
    """Each field's default, or `dataclasses.MISSING`."""
    fields = dataclasses.fields(record)  # type: ignore[arg-type]
    return {field.name: field.default for field in fields if field.init}


def _classes_in(module: ModuleType, base: type[Record]) -> dict[str, type[Record]]:
    found = (x for _, x in sorted(vars(module).items()) if isinstance(x, type) and issubclass(x, base))
    return {cls.__name__: cls for cls in found if cls is not base and ranges_of(cls)}


@cache
def models() -> dict[str, type[Model]]:
    return _classes_in(_inputs.models, Model)


@cache
def styles() -> dict[str, type[Option]]:
    """The contracts that can be written in cells, as a payoff function cannot."""
    contracts = _classes_in(_inputs.contracts, Option)
    return {name: cls for name, cls in contracts.items() if "payoff" not in fields_of(cls)}


def _words_of(record: type[Fields], name: str) -> list[str]:
    """Empty unless the field is declared to be true or false, or one of some words."""
    declared = {field.name: field.type for field in dataclasses.fields(record)}[name]  # type: ignore[arg-type]
    if declared is bool:
        return ["true", "false"]
    return list(get_args(declared)) if get_origin(declared) is Literal else []


def fits_a_cell(record: type[Fields], name: str) -> bool:
    """A surface of volatilities, say, does not, and so comes only with a model object or file."""
    return (
        name in ranges_of(record) or name in ("kind", "dates", "dividends") or bool(_words_of(record, name))
    )


@cache
def owners() -> dict[str, list[type[Fields]]]:
    """Each field that fits a cell, with the contracts, market or models that have it."""
    found: dict[str, list[type[Fields]]] = {}
    for record in (*styles().values(), Market, *models().values()):
        for name in fields_of(record):
            if fits_a_cell(record, name):
                found.setdefault(name, []).append(record)
    return found


def violated_range(field: str, number: float) -> Range | None:
    """The field's range, if no class that has the field allows the number."""
    ranges = [ranges_of(owner)[field] for owner in owners().get(field, []) if field in ranges_of(owner)]
    return ranges[0] if ranges and not any(allowed.holds(number) for allowed in ranges) else None


_SHORT_FORMS = {
    "kind": {"c": "call", "calls": "call", "ce": "call", "p": "put", "puts": "put", "pe": "put"},
    "style": {"a": "American", "am": "American", "amer": "American", "e": "European", "eu": "European"}
    | {"euro": "European", "binary": "Digital"},
    "model": {"bs": "BlackScholes", "bsm": "BlackScholes", "vg": "VarianceGamma"},
    "knock": {"knockin": "in", "knockout": "out"},
}
TRUTH = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)


def classes(field: str) -> Mapping[str, type]:
    """The class that each choice stands for. Empty if the field's words stay words."""
    if field == "style":
        return styles()
    return models() if field == "model" else {}


@cache
def choices(field: str) -> list[str]:
    """Empty unless the field holds one word of a few."""
    if field == "kind":
        return ["call", "put"]
    words = (word for record in owners().get(field, []) for word in _words_of(record, field))
    return [*classes(field)] or list(dict.fromkeys(words))


def match_word(field: str, text: str) -> str | None:
    """The choice that a word stands for, in any letter case or in short."""
    word = simplified(text)
    if "true" in choices(field):
        word = str(TRUTH.get(simplified(text.removesuffix(".0"))))
    meant = _SHORT_FORMS.get(field, {}).get(word, word).casefold()
    return next((choice for choice in choices(field) if choice.casefold() == meant), None)


def kind_of(text: str) -> str | None:
    return match_word("kind", text)


def meaning_of(field: str, choice: str) -> type | str | bool:
    """What the library takes for one of a field's `choices`."""
    return classes(field).get(choice) or {"true": True, "false": False}.get(choice, choice)
