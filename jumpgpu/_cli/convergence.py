"""The convergence command: one option on finer and finer grids."""

import ast
import dataclasses
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
import typer

from .. import methods
from .._base.checks import InputError, check_choice
from .._inputs.fields import arrays_of
from .._inputs.models import has_stochastic_variance
from .._pricing.api import price
from .fields import build, with_field_flags
from .flags import Device, name_and_value, named_method
from .pictures import picture

_METHODS = ("pide", "three-level", "combined-compact", "double-discretization", "stretched-mesh", "fourier")
_SPACE_COUNTS = ("space_steps", "variance_steps", "outer_steps")


class Level(NamedTuple):
    knobs: dict[str, Any]
    """What is refined: counts of steps, or the tolerance of a method that has no grid."""
    arguments: dict[str, Any]
    """For `price`."""


@with_field_flags
def convergence(
    fields: dict[str, str],
    method: Annotated[str, typer.Option(help=f"{', '.join(_METHODS)}.")] = "pide",
    setting: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="A setting of the method, such as scheme=cnab."),
    ] = None,
    space_steps: Annotated[int, typer.Option(help="Space steps of the first grid.")] = 64,
    time_steps: Annotated[
        int | None, typer.Option(help="Time steps of the first grid: 16, or the method's own choice.")
    ] = None,
    levels: Annotated[int, typer.Option(min=2, max=12, help="How many grids.")] = 5,
    refine: Annotated[str, typer.Option(help="Which steps to halve: space, time or both.")] = "both",
    reference: Annotated[float | None, typer.Option(help="The true price, to show errors too.")] = None,
    plot: Annotated[
        Path | None, typer.Option(help="Also draw a log-log plot, to a .png, .svg or .pdf.")
    ] = None,
    device: Device = "auto",
) -> None:
    """Price one option on finer and finer grids, and show the observed order of convergence."""
    check_choice("--refine", refine, ("space", "time", "both"))
    case = build({"style": "european"} | fields)
    for name, values in (item for record in case for item in arrays_of(record).items()):
        if values.size != 1:
            raise InputError(f"{name} must be one value for convergence, got {values.size}", name)
    chosen = _method_class(method)
    grid = {"space_steps": space_steps, "time_steps": time_steps}
    grids = _levels(
        chosen, grid, _settings(chosen, setting or []), has_stochastic_variance(case[1]), refine, levels
    )
    with ExitStack() as stack:
        figure = plot and stack.enter_context(picture("--plot", plot, [fields.get("model")]))
        prices = _tabulate(grids, _run(case, grids, device), reference)
        if figure:
            figure.set(size_inches=(6, 4.2), layout_engine="constrained")
            title = f"{chosen.__name__}: {type(case[0]).__name__} under {type(case[1]).__name__}"
            _draw(figure.add_subplot(title=title), grids, prices, reference)
    if not np.isfinite(prices).all():
        raise typer.Exit(1)


def _method_class(name: str) -> Any:
    if (chosen := named_method(name)) is None:
        check_choice("--method", name, _METHODS)
    return chosen


def _settings(chosen: Any, texts: list[str]) -> dict[str, Any]:
    known = [field.name for field in dataclasses.fields(chosen)] if dataclasses.is_dataclass(chosen) else []
    settings = {}
    for text in texts:
        name, value = name_and_value(text)
        if not value or name not in known:
            names = ", ".join(known) or "none"
            raise InputError(f"--set must be NAME=VALUE, got {text!r}; {chosen.__name__} has {names}", "set")
        try:
            settings[name] = ast.literal_eval(value.capitalize())
        except (ValueError, SyntaxError):
            settings[name] = value
    return settings


def _levels(
    chosen: Any, grid: dict[str, Any], settings: dict[str, Any], has_variance: bool, refine: str, levels: int
) -> list[Level]:
    if chosen is methods.Fourier:
        tolerances = [10.0 ** -(level + 2) for level in range(levels)]
        return [Level({"tol": tol}, {"method": chosen(**settings), "tol": tol}) for tol in tolerances]
    explicit = chosen is methods.DoubleDiscretization
    settings = grid | ({"variance_steps": 8} if has_variance and chosen is methods.PIDE else {}) | settings
    if settings["time_steps"] is None:
        if explicit and refine == "time":
            raise InputError(
                "--time-steps must be given to refine double-discretization in time", "time_steps"
            )
        settings["time_steps"] = None if explicit else 16
    first = chosen(**settings)
    factors = dict.fromkeys(_SPACE_COUNTS, 1 if refine == "time" else 2)
    # An explicit scheme's step must shrink with the square of the spacing.
    factors["time_steps"] = {"space": 1, "time": 2, "both": 4 if explicit else 2}[refine]
    given = [name for name in factors if settings.get(name)]
    counts = [{name: settings[name] * factors[name] ** level for name in given} for level in range(levels)]
    return [Level(knobs, {"method": dataclasses.replace(first, **knobs)}) for knobs in counts]


def _run(case: tuple[Any, Any, Any], levels: list[Level], device: str) -> Iterator[tuple[float, float]]:
    """Each level's price and seconds, after an untimed run that loads whatever it needs."""
    compiled = isinstance(levels[0].arguments["method"], methods.PIDE) or None
    price(*case, device=device, compiled=compiled, **levels[0].arguments)
    for level in levels:
        start = time.perf_counter()
        result = price(*case, device=device, compiled=compiled, **level.arguments)
        yield result.price.item(), time.perf_counter() - start


def _tabulate(levels: list[Level], results: Iterator[tuple[float, float]], reference: float | None) -> Any:
    """Print each row as it is found, and give the prices."""
    prices: list[float] = []
    for level, (value, seconds) in zip(levels, results, strict=True):
        prices.append(value)
        changes = np.diff(prices[-3:])
        has_order = len(changes) == 2 and changes.all() and "tol" not in level.knobs
        cells = {name: f"{count:g}" if name == "tol" else f"{count}" for name, count in level.knobs.items()}
        cells["price"] = f"{value:.10g}" if abs(value) < 1e-3 else f"{value:.9f}"
        cells["change"] = f"{changes[-1]:.2e}" if len(changes) else "-"
        cells["order"] = f"{np.log2(abs(changes[0] / changes[1])):.2f}" if has_order else "-"
        if reference is not None:
            cells["error"] = f"{value - reference:.2e}"
        cells["seconds"] = f"{seconds:.4f}"
        widths = [max(len(name), {"price": 15, "order": 6}.get(name, 9)) for name in cells]
        if len(prices) == 1:
            print("  ".join(map(str.rjust, cells, widths)))
        print("  ".join(map(str.rjust, cells.values(), widths)), flush=True)
    return np.array(prices)


def _draw(axes: Any, levels: list[Level], prices: Any, reference: float | None) -> None:
    knob = next(name for name, value in levels[0].knobs.items() if value != levels[1].knobs[name])
    sizes = np.array([level.knobs[knob] for level in levels])
    curves = {"change": np.abs(np.diff(prices, prepend=np.nan))}
    if reference is not None:
        curves["error"] = np.abs(prices - reference)
    for label, values in curves.items():
        shown = values > 0
        if knob != "tol" and shown.sum() > 1:
            label += f", order {-np.polyfit(np.log(sizes[shown]), np.log(values[shown]), 1)[0]:.2f}"
        axes.plot(sizes[shown], values[shown], "o-", label=label)
    if any((values > 0).any() for values in curves.values()):
        axes.set_yscale("log")
    axes.set(xscale="log", xlabel=knob.replace("_", " "), ylabel="in money")
    axes.set_xticks(sizes, [f"{size:g}" for size in sizes])
    axes.set_xticks([], minor=True)
    axes.grid(alpha=0.3)
    axes.legend()
