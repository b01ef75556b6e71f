"""The names that files and flags use, found from the classes of the models and the contracts."""

import dataclasses
import re
import unicodedata
from functools import cache
from types import ModuleType
from typing import Any, Literal, get_args, get_origin

from .. import _inputs
from .._inputs.contracts import Option
from .._inputs.fields import Fields, ranges_of
from .._inputs.market import Market
from .._inputs.models import Model


def simplified(name: str) -> str:
    """A name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def flag_of(field: str) -> str:
    return "--" + field.replace("_", "-")


def fields_of(record: type[Fields]) -> dict[str, Any]:
    """Each field's default, or `dataclasses.MISSING`."""
    fields = dataclasses.fields(record)  # type: ignore[arg-type]
    return {field.name: field.default for field in fields if field.init}


def _classes_in(module: ModuleType, base: type[Fields]) -> list[Any]:
    classes = (value for _, value in sorted(vars(module).items()))
    return [
        cls
        for cls in classes
        if isinstance(cls, type) and issubclass(cls, base) and cls is not base and ranges_of(cls)
    ]


@cache
def models() -> dict[str, type[Model]]:
    return {cls.__name__: cls for cls in _classes_in(_inputs.models, Model)}


@cache
def styles() -> dict[str, type[Option]]:
    """The contracts that can be written in cells, as a payoff function cannot."""
    return {
        cls.__name__: cls for cls in _classes_in(_inputs.contracts, Option) if "payoff" not in fields_of(cls)
    }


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


_SHORT_FORMS = {
    "kind": {"c": "call", "calls": "call", "ce": "call", "p": "put", "puts": "put", "pe": "put"},
    "style": {"a": "American", "am": "American", "amer": "American", "e": "European", "eu": "European"}
    | {"euro": "European", "binary": "Digital"},
    "model": {"bs": "BlackScholes", "bsm": "BlackScholes", "vg": "VarianceGamma"},
    "knock": {"knockin": "in", "knockout": "out"},
}
TRUTH = dict.fromkeys(("true", "yes", "y", "1"), True) | dict.fromkeys(("false", "no", "n", "0"), False)


def classes(field: str) -> dict[str, Any]:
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


def meaning_of(field: str, choice: str) -> Any:
    """What the library takes for one of a field's `choices`."""
    return (classes(field) | {"true": True, "false": False}).get(choice, choice)
