"""Flags that commands share, and how their text is read."""

import functools
import inspect
import os
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from typing import Annotated

import typer

from .. import methods
from .._base.checks import InputError
from .._inputs.models import Model
from .._io import schema
from .._io.models import load_model
from .._io.tables import Storage
from .._problem.method import Method

Command = Callable[..., None]
Text = str | None
Texts = list[str] | None
"""Of a flag that may be repeated."""


def about(text: str, metavar: str | None = None, *names: str, panel: str | None = None) -> object:
    """A flag's help, what stands for its value there, and its spellings if its parameter's name will not do."""
    return typer.Option(*names, help=text, metavar=metavar, rich_help_panel=panel)


Tol = Annotated[float, about("Each price is within tol x strike of the truth, or says so.")]
Device = Annotated[str, about("auto, cpu, cuda or cuda:N.")]
reading = functools.partial(about, panel="Reading the file")


@dataclass(frozen=True)
class FileFlags:
    """Those of every command that reads a book or a chain."""

    column: Annotated[
        Texts, reading("The column that holds a field; FIELD= for none. Repeatable.", "FIELD=HEADER")
    ] = None
    decimal: Annotated[Text, reading("The decimal mark, if the file leaves it open.", "point|comma")] = None
    date_order: Annotated[Text, reading("How to read 03/04/2027.", "dmy|mdy|ymd")] = None
    encoding: Annotated[Text, reading("A code page such as cp1251. Unicode is detected.", "NAME")] = None
    delimiter: Annotated[Text, reading("Comma, semicolon, tab and | are detected.", "CHAR")] = None
    sheet: Annotated[Text, reading("The sheet of a workbook.", "NAME")] = None

    @property
    def storage(self) -> Storage:
        return Storage(self.encoding, self.delimiter, self.sheet)


def with_flags(name: str, group: type[FileFlags], only: Collection[str] = ()) -> Callable[[Command], Command]:
    """`flag_group` for the fields of a class, or `only` some. --help lists those for reading the file last."""
    flags = [x for x in inspect.signature(group).parameters.values() if x.name in only or not only]
    return flag_group(name, sorted(flags, key=lambda flag: hasattr(FileFlags, flag.name)), group)


def flag_group(
    name: str, flags: Iterable[inspect.Parameter], collect: Callable[..., object]
) -> Callable[[Command], Command]:
    """A decorator that adds flags to a command, whose parameter `name` gets `collect` of their values.

    Typer reads a command's flags from its signature, and has no way of its own to share them.
    """
    added = [x.replace(kind=inspect.Parameter.KEYWORD_ONLY) for x in flags]

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**arguments: object) -> None:
            values = {flag.name: arguments.pop(flag.name) for flag in added}
            command(**arguments, **{name: collect(**values)})

        own = [flag for flag in inspect.signature(command).parameters.values() if flag.name != name]
        run.__signature__ = inspect.Signature(own + added)  # type: ignore[attr-defined]
        run.__annotations__ = {flag.name: flag.annotation for flag in own + added}
        return run

    return decorate


def listed_names(text: str) -> list[str]:
    return text.replace(",", " ").split()


def name_and_value(text: str) -> tuple[str, str]:
    """The two sides of "jump-std=0.2", with the name as Python spells it."""
    name, _, value = text.partition("=")
    return name.strip().replace("-", "_"), value.strip()


def named_method(name: str) -> type[Method] | None:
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
