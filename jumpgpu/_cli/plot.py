"""The plot commands."""

import contextlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from .. import plot
from .._chain import Chain
from .._checks import InputError
from .._io.atomic import write_atomically
from .._io.models import load_model
from .chain_flags import ChainFile, with_chain
from .flags import Device, Tol, build, with_fields

if TYPE_CHECKING:
    from matplotlib.figure import Figure

plots = typer.Typer(no_args_is_help=True, help="Draw a smile, prices and Greeks, or the exercise boundary.")

_Output = Annotated[Path, typer.Option("--output", "-o", help="The picture: a .png, .svg or .pdf file.")]
_FORMATS = ("png", "svg", "pdf")


@contextlib.contextmanager
def picture(path: Path, inputs: Iterable[str | Path | None]) -> Iterator["Figure"]:
    """A figure that is saved if the block ends well. A missing library or folder shows before the wait."""
    if (kind := path.suffix[1:].lower()) not in _FORMATS:
        raise InputError(f"a picture must be a .png, .svg or .pdf file, got {path}", "plot")
    from matplotlib.figure import Figure

    with write_atomically(path, inputs) as file:
        figure = Figure()
        yield figure
        figure.savefig(file, format=kind)


@plots.command()
@with_chain
def smile(
    read: Callable[[str], Chain],
    chain: ChainFile,
    output: _Output,
    model: Annotated[Path | None, typer.Option(help="A model file from calibrate, to draw as well.")] = None,
) -> None:
    """A chain's implied vols from bid to ask, and a model's."""
    with picture(output, [chain, model]) as figure:
        plot.smile(read(chain), None if model is None else load_model(model), figure=figure)


@plots.command()
@with_fields
def greeks(
    fields: dict[str, str],
    output: _Output,
    names: Annotated[str, typer.Option("--greeks", help="A list, or all.")] = "delta,gamma,theta",
    tol: Tol = 1e-5,
    device: Device = "auto",
) -> None:
    """The price and Greeks against the strike: by default, strikes from 70% to 130% of the spot."""
    with picture(output, [fields.get("model")]) as figure:
        option, model, market = build({"strike": "1"} | fields)
        if "strike" not in fields:
            option = option._with(strike=np.mean(market.spot) * np.linspace(0.7, 1.3, 121)[:, None])
        listed = names.replace(",", " ").split()
        plot.greeks(option, model, market, greeks=listed, figure=figure, tol=tol, device=device)


@plots.command()
@with_fields
def boundary(fields: dict[str, str], output: _Output, tol: Tol = 1e-5, device: Device = "auto") -> None:
    """The spots at which an American or Bermudan option is exercised, from now to expiry."""
    with picture(output, [fields.get("model")]) as figure:
        # The boundary does not depend on today's spot.
        option, model, market = build({"style": "american", "spot": "1"} | fields)
        plot.exercise_boundary(option, model, market, figure=figure, tol=tol, device=device)
