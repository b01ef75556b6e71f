"""The names that files and flags use, found from the models and contracts that jumpgpu exports."""

import dataclasses
import re
import unicodedata
from functools import cache
from typing import Any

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
    return {field.name: field.default for field in dataclasses.fields(record)}  # type: ignore[arg-type]


def _exported(base: type[Fields]) -> list[Any]:
    import jumpgpu

    classes = (vars(jumpgpu).get(name) for name in jumpgpu.__all__)
    return [cls for cls in classes if isinstance(cls, type) and issubclass(cls, base) and ranges_of(cls)]


@cache
def models() -> dict[str, type[Model]]:
    return {cls.__name__: cls for cls in _exported(Model)}


@cache
def styles() -> dict[str, type[Option]]:
    """The contracts that can be written in cells, as a payoff function cannot."""
    return {cls.__name__: cls for cls in _exported(Option) if "payoff" not in fields_of(cls)}


@cache
def owners() -> dict[str, list[type[Fields]]]:
    """Each field, with the contracts, market or models that have it."""
    found: dict[str, list[type[Fields]]] = {}
    for record in (*styles().values(), Market, *models().values()):
        for name in fields_of(record):
            found.setdefault(name, []).append(record)
    return found


_SHORT_FORMS = {
    "kind": {"c": "call", "calls": "call", "ce": "call", "p": "put", "puts": "put", "pe": "put"},
    "style": {"a": "American", "am": "American", "amer": "American", "e": "European", "eu": "European"}
    | {"euro": "European", "binary": "Digital"},
    "model": {"bs": "BlackScholes", "bsm": "BlackScholes", "vg": "VarianceGamma"},
    "knock": {"knockin": "in", "knockout": "out"},
}
WORDS = tuple(_SHORT_FORMS)
"""The fields that hold one word of a few."""


def classes(field: str) -> dict[str, Any]:
    """The class that each choice stands for. Empty if the field's words stay words."""
    if field == "style":
        return styles()
    return models() if field == "model" else {}


def choices(field: str) -> list[str]:
    return [*classes(field)] or {"kind": ["call", "put"], "knock": ["in", "out"]}[field]


def match_word(field: str, text: str) -> str | None:
    """The choice that a word stands for, in any letter case or in short."""
    word = simplified(text)
    meant = _SHORT_FORMS[field].get(word, word).casefold()
    return next((choice for choice in choices(field) if choice.casefold() == meant), None)
