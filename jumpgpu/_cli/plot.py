"""The plot commands."""

from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from .. import plot as draw
from .._inputs.fields import with_fields
from .._io.models import load_model
from .chain_flags import ChainFlags, ChainPath
from .fields import build, with_field_flags
from .flags import Device, Tol, about, listed_names, with_flags
from .pictures import picture

plot = typer.Typer(no_args_is_help=True)

_Output = Annotated[Path, typer.Option("--output", "-o", help="The picture: a .png, .svg or .pdf file.")]


@plot.command()
@with_flags("flags", ChainFlags)
def smile(
    flags: ChainFlags,
    chain: ChainPath,
    output: _Output,
    model: Annotated[Path | None, about("A model file from calibrate, to draw as well.")] = None,
) -> None:
    """A chain's implied vols from bid to ask, and a model's."""
    with picture("--output", output, chain, model) as figure:
        fitted = None if model is None else load_model(model)
        draw.smile(flags.quotes(chain, fitted), fitted, figure=figure)


@plot.command("localvol")
def local_vol(
    model: Annotated[Path, typer.Argument(metavar="MODEL", help="A LocalVol file from calibrate.")],
    output: _Output,
) -> None:
    """A surface of local volatilities, over the spot and time."""
    with picture("--output", output, model) as figure:
        draw.local_vol(load_model(model), figure=figure)


@plot.command()
@with_field_flags
def greeks(
    fields: dict[str, str],
    output: _Output,
    names: Annotated[str, about("Such as delta,vega; or all.", "NAMES", "--greeks")] = "delta,gamma,theta",
    tol: Tol = 1e-5,
    device: Device = "auto",
) -> None:
    """The price and Greeks against the strike: by default, strikes from 70% to 130% of the spot."""
    with picture("--output", output, fields.get("model")) as figure:
        option, model, market = build({"strike": "1"} | fields)
        if "strike" not in fields:
            option = with_fields(option, strike=np.mean(market.spot) * np.linspace(0.7, 1.3, 121)[:, None])
        draw.greeks(option, model, market, greeks=listed_names(names), figure=figure, tol=tol, device=device)


@plot.command()
@with_field_flags
def boundary(fields: dict[str, str], output: _Output, tol: Tol = 1e-5, device: Device = "auto") -> None:
    """The spots at which an American or Bermudan option is exercised, from now to expiry."""
    with picture("--output", output, fields.get("model")) as figure:
        # The boundary does not depend on today's spot.
        option, model, market = build({"style": "american", "spot": "1"} | fields)
        draw.exercise_boundary(option, model, market, figure=figure, tol=tol, device=device)
