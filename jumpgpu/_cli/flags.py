"""Flags that commands share, among them one for every field of every model, contract and market."""

import functools
import inspect
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._checks import InputError
from .._contracts import Option
from .._io import schema
from .._market import Market
from .._models import Model

if TYPE_CHECKING:
    from .._books.reading import Conventions

Tol = Annotated[float, typer.Option(help="Each price is within tol x strike of the truth, or says so.")]
Device = Annotated[str, typer.Option(help="auto, cpu, cuda or cuda:N.")]


def _reading(text: str, metavar: str) -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="Reading the file")


Encoding = Annotated[str | None, _reading("A code page such as cp1251. Unicode is detected.", "NAME")]
Delimiter = Annotated[str | None, _reading("Comma, semicolon, tab and | are detected.", "CHAR")]
Sheet = Annotated[str | None, _reading("The sheet of a workbook.", "NAME")]
Decimal = Annotated[str | None, _reading("The decimal mark, if the file leaves it open.", "point|comma")]
DateOrder = Annotated[str | None, _reading("How to read 03/04/2027.", "dmy|mdy|ymd")]

_HELP = {
    "kind": "call or put.",
    "strike": "One, a list (90,100,110) or a range (80:120:5, with step 5).",
    "expiry": "Years, a tenor (90d, 6m) or a date.",
    "dates": "Times of exercise, or at which a barrier is watched: '0.25 0.5' or dates.",
    "lower": "The barrier below.",
    "upper": "The barrier above.",
    "knock": "A barrier knocks out (the default) or in.",
    "rebate": "Paid in place of a barrier option that is knocked out, or never in.",
    "spot": "The underlying's price.",
    "rate": "Continuously compounded: 0.05, 5%, or zero rates by time, '0.5:4% 2:4.5%'. 0 if not given.",
    "dividend_yield": "Written as --rate is. 0 if not given.",
    "dividends": "Cash dividends as time:amount, '0.25:1.5 2027-09-15:1.5'.",
    "date": "The valuation date, for times given as dates (ACT/365 Fixed).",
}


def _flag(name: str) -> inspect.Parameter:
    owners = schema.owners().get(name, [])
    if name == "model":
        panel, text = "Model", f"{', '.join(schema.models())}, or a model file from calibrate."
    elif name == "style":
        panel, text = "Contract", f"{', '.join(schema.styles())}."
    elif owners and issubclass(owners[0], Model):
        panel, text = "Model", f"{', '.join(owner.__name__ for owner in owners)}."
    else:
        panel, text = "Contract" if owners and owners[0] is not Market else "Market", _HELP.get(name, "")
    flag = "--" + name.replace("_", "-")
    option = typer.Option(*dict.fromkeys([flag, flag.lower()]), help=text, metavar="X", rich_help_panel=panel)
    annotation = Annotated[str | None, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def with_fields(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command --style, --model, --date and a flag for each field, unless it has one of that name.

    The command gets the text of those that were given in its parameter `fields`, a dict.
    """
    own = inspect.signature(command).parameters
    names = [name for name in ("style", "model", *schema.owners(), "date") if name not in own]

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        given = {name: text for name in names if (text := arguments.pop(name)) is not None}
        command(fields=given, **arguments)

    parameters = [parameter for name, parameter in own.items() if name != "fields"] + [*map(_flag, names)]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def conventions(fields: dict[str, Any], **spelling: Any) -> "Conventions":
    from .._books.reading import Conventions

    defaults = {name: value for name, value in fields.items() if name != "date"}
    name = defaults.get("model")
    if isinstance(name, str) and not all(schema.match_word("model", part) for part in name.split(",")):
        if not os.path.isfile(name) and not os.path.splitext(name)[1]:
            raise InputError(
                f"model must be one of {', '.join(schema.models())} or a file, got {name!r}", "model"
            )
        from .. import load_model

        defaults["model"] = load_model(name)
    return Conventions(defaults, fields.get("date"), **spelling)


def build(fields: dict[str, str]) -> tuple[Option, Model, Market]:
    """The objects that the flags describe. Lists and ranges give flat arrays of every combination."""
    from .._books.grid import objects_from_flags

    return objects_from_flags(conventions(fields))
