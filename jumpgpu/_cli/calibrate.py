"""The calibrate command: from a chain to a model file."""

import os
import signal
import warnings
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import polars as pl
import typer

from .. import _calibration
from .._base.checks import InputError
from .._calibration.result import residual_columns
from .._inputs.models import Model
from .._io import schema
from .._io.atomic import all_or_nothing
from .._io.models import model_text
from .._io.results import choose_format, write_table
from .._io.schedules import plain_number
from ..plot import smile
from .chain_flags import ChainFlags, ChainPath
from .flags import Device, Texts, about, name_and_value, named_model, with_flags
from .messages import tell
from .pictures import picture_among

_NOT_JSON = (".csv", ".tsv", ".xlsx", ".parquet", ".png", ".svg", ".pdf")


@with_flags("flags", ChainFlags)
def calibrate(
    flags: ChainFlags,
    chain: ChainPath,
    model: Annotated[str, about(f"{', '.join(schema.models())}, or a model file to start from.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the model and its market, as JSON.")
    ] = None,
    plot: Annotated[Path | None, about("Draw the fit, to a .png, .svg or .pdf file.")] = None,
    residuals: Annotated[Path | None, about("Write each quote's fit: .csv, .xlsx, .parquet, ...")] = None,
    fix: Annotated[Texts, about("Hold a parameter, as in kappa=2. Repeatable.", "NAME=X")] = None,
    bound: Annotated[Texts, about("Bound a parameter, as in xi=0.1:2. Repeatable.", "NAME=LOW:HIGH")] = None,
    weights: Annotated[str, about("How quotes are weighted: spread, vega, vol or equal.")] = "spread",
    starts: Annotated[int | None, about("The most starting points: 5, or 1 from a file.")] = None,
    max_steps: Annotated[int, about("The most steps from one start.")] = 200,
    tol: Annotated[float | None, about("Price tolerance. By default 1e-8, or 1e-5 on a grid.")] = None,
    device: Device = "auto",
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")] = False,
) -> None:
    """Ctrl-C ends the fit with the best model so far, which is saved as any other."""
    start = named_model(model)
    fixed = {name: value for name, (value,) in _settings("--fix", "NAME=X", fix).items()}
    bounds = _settings("--bound", "NAME=LOW:HIGH", bound)
    # Only a model may take the place of the one that the fit starts from.
    if isinstance(start, Model) and os.path.realpath(model) in [
        os.path.realpath(x) for x in (plot, residuals) if x
    ]:
        raise InputError(f"the output {model} is also an input; choose another name", "output")
    with all_or_nothing([chain]) as create, ExitStack() as stack, warnings.catch_warnings():
        # The fit's warnings are printed with it.
        warnings.simplefilter("ignore", _calibration.CalibrationWarning)
        model_file, table_file = output and create(output), residuals and create(residuals)
        table_format = choose_format(None, residuals)
        if output and output.suffix.lower() in _NOT_JSON:
            message = f"--output is a model, in JSON, got {output}; see --residuals and --plot"
            raise InputError(message, "output")
        figure = stack.enter_context(picture_among("--plot", plot, create))
        fit = _calibration.calibrate(
            start,
            flags.quotes(chain, start),
            weights=weights,
            fixed=fixed,
            bounds=bounds,
            starts=starts,
            max_steps=max_steps,
            tol=tol,
            device=device,
            progress=not quiet,
        )
        print(f"\n{fit}", flush=True)
        if model_file:
            model_file.write(model_text(fit).encode())
        if table_file:
            write_table(table_file, table_format, pl.DataFrame(residual_columns(fit), nan_to_null=True))
        if figure:
            smile(fit, figure=figure)
    if fit.status == "interrupted":
        tell(f"the fit is unfinished{f'; the best model so far is in {output}' if output else ''}")
        raise typer.Exit(128 + signal.SIGINT)
    if not fit.ok:
        raise typer.Exit(1)


def _settings(flag: str, form: str, texts: list[str] | None) -> dict[str, Any]:
    """The numbers that each text gives for its name: as many as `form` shows."""
    settings = {}
    for text in texts or []:
        name, values = name_and_value(text)
        try:
            numbers = tuple(map(plain_number, values.split(":")))
        except ValueError:
            numbers = ()
        if len(numbers) != 1 + form.count(":"):
            raise InputError(f"{flag} must be {form}, got {text!r}", flag[2:])
        settings[name] = numbers
    return settings
