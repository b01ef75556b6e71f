"""Flags that commands share, and how their text is read."""

import functools
import inspect
import os
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import typer

from .. import methods
from .._base.checks import InputError
from .._inputs.models import Model
from .._io import schema
from .._io.models import load_model

Command = Callable[..., None]

Tol = Annotated[float, typer.Option(help="Each price is within tol x strike of the truth, or says so.")]
Device = Annotated[str, typer.Option(help="auto, cpu, cuda or cuda:N.")]


def _reading(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Reading the file")


Encoding = Annotated[str | None, _reading("A code page such as cp1251. Unicode is detected.", "NAME")]
Delimiter = Annotated[str | None, _reading("Comma, semicolon, tab and | are detected.", "CHAR")]
Sheet = Annotated[str | None, _reading("The sheet of a workbook.", "NAME")]
Column = Annotated[
    list[str] | None, _reading("The column that holds a field; FIELD= for none. Repeatable.", "FIELD=HEADER")
]
Decimal = Annotated[str | None, _reading("The decimal mark, if the file leaves it open.", "point|comma")]
Percent = Annotated[str | None, _reading("The fields written in percent, as sigma,rate; or none.", "FIELDS")]
DateOrder = Annotated[str | None, _reading("How to read 03/04/2027.", "dmy|mdy|ymd")]


def flag_group(
    name: str, flags: Iterable[inspect.Parameter], collect: Callable[..., Any]
) -> Callable[[Command], Command]:
    """A decorator that adds flags to a command, whose parameter `name` gets `collect` of their values.

    Typer reads a command's flags from its signature, and has no way of its own to share them.
    """
    added = [flag.replace(kind=inspect.Parameter.KEYWORD_ONLY) for flag in flags]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            values = {flag.name: arguments.pop(flag.name) for flag in added}
            command(**arguments, **{name: collect(**values)})

        own = [flag for flag in inspect.signature(command).parameters.values() if flag.name != name]
        run.__signature__ = inspect.Signature(own + added)  # type: ignore[attr-defined]
        run.__annotations__ = {flag.name: flag.annotation for flag in own + added}
        return run

    return decorate


def listed_names(text: str) -> list[str]:
    return text.replace(",", " ").split()


def plain_number(text: str) -> float:
    """0.2 or 20%. Anything else raises ValueError."""
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def name_and_value(text: str) -> tuple[str, str]:
    """The two sides of "jump-std=0.2", with the name as Python spells it."""
    name, _, value = text.partition("=")
    return name.strip().replace("-", "_"), value.strip()


def named_method(name: str) -> Any:
    """The class in `jumpgpu.methods` that a flag names, or None."""
    classes = {schema.simplified(known): getattr(methods, known) for known in methods.__all__}
    return classes.get(schema.simplified(name))


def named_model(name: str) -> Model | type[Model]:
    """What --model gives: a model's class, or the model in a file."""
    if found := schema.match_word("model", name):
        return schema.models()[found]
    if not os.path.isfile(name) and not os.path.splitext(name)[1]:
        raise InputError(
            f"model must be one of {', '.join(schema.models())} or a file, got {name!r}", "model"
        )
    return load_model(name)
