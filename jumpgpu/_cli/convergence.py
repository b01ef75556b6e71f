"""The convergence command: one option on finer and finer grids."""

import ast
import dataclasses
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
import typer

from .. import methods
from .._base.arrays import Floats
from .._base.checks import InputError, check_choice
from .._inputs.contracts import Option
from .._inputs.fields import arrays_of
from .._inputs.market import Market
from .._inputs.models import Model, has_stochastic_variance
from .._pricing.api import price
from .._problem.method import Method
from .fields import build, with_field_flags
from .flags import Device, Texts, about, name_and_value, named_method
from .pictures import picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_METHODS = ("pide", "three-level", "combined-compact", "double-discretization", "stretched-mesh", "fourier")
_SPACE_COUNTS = ("space_steps", "variance_steps", "outer_steps")


class Level(NamedTuple):
    refined: dict[str, float]
    """Counts of steps, or the tolerance of a method that has no grid."""
    arguments: dict[str, Any]
    """For `price`."""


@with_field_flags
def convergence(
    fields: dict[str, str],
    method: Annotated[str, about(f"{', '.join(_METHODS)}.")] = "pide",
    setting: Annotated[
        Texts, about("A setting of the method, such as scheme=cnab.", "NAME=VALUE", "--set")
    ] = None,
    space_steps: Annotated[int, about("Space steps of the first grid.")] = 64,
    time_steps: Annotated[
        int | None, about("Time steps of the first grid: 16, or the method's own choice.")
    ] = None,
    levels: Annotated[int, typer.Option(min=2, max=12, help="How many grids.")] = 5,
    refine: Annotated[str, about("Which steps to halve: space, time or both.")] = "both",
    reference: Annotated[float | None, about("The true price, to show errors too.")] = None,
    plot: Annotated[Path | None, about("Also draw a log-log plot, to a .png, .svg or .pdf.")] = None,
    device: Device = "auto",
) -> None:
    check_choice("--refine", refine, ("space", "time", "both"))
    case = build({"style": "european"} | fields)
    for name, values in (item for record in case for item in arrays_of(record).items()):
        if values.size != 1:
            raise InputError(f"{name} must be one value for convergence, got {values.size}", name)
    if (chosen := named_method(method)) is None:
        raise InputError(
            f"--method must be one of {', '.join(map(repr, _METHODS))}, got {method!r}", "method"
        )
    grid = {"space_steps": space_steps, "time_steps": time_steps}
    if has_stochastic_variance(case[1]) and chosen is methods.PIDE:
        grid["variance_steps"] = 8
    grids = _levels(chosen, grid, _settings(chosen, setting or []), refine, levels)
    with picture("--plot", plot, fields.get("model")) as figure:
        prices = _tabulate(grids, _run(case, grids, device), reference)
        if figure:
            figure.set(size_inches=(6, 4.2), layout_engine="constrained")
            title = f"{chosen.__name__}: {type(case[0]).__name__} under {type(case[1]).__name__}"
            _draw(figure.add_subplot(title=title), grids, prices, reference)
    if not np.isfinite(prices).all():
        raise typer.Exit(1)


def _settings(chosen: type[Method], texts: list[str]) -> dict[str, object]:
    known: list[str] = (
        [field.name for field in dataclasses.fields(chosen)] if dataclasses.is_dataclass(chosen) else []
    )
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
    chosen: Any, grid: dict[str, int | None], settings: dict[str, Any], refine: str, levels: int
) -> list[Level]:
    if chosen is methods.Fourier:
        tolerances = [10.0 ** -(level + 2) for level in range(levels)]
        return [Level({"tol": tol}, {"method": chosen(**settings), "tol": tol}) for tol in tolerances]
    explicit = chosen is methods.DoubleDiscretization
    settings = grid | settings
    if settings["time_steps"] is None:
        if explicit and refine == "time":
            message = "--time-steps must be given to refine double-discretization in time"
            raise InputError(message, "time_steps")
        settings["time_steps"] = None if explicit else 16
    first = chosen(**settings)
    factors = dict.fromkeys(_SPACE_COUNTS, 1 if refine == "time" else 2)
    # An explicit scheme's step must shrink with the square of the spacing.
    factors["time_steps"] = {"space": 1, "time": 2, "both": 4 if explicit else 2}[refine]
    given = [name for name in factors if settings.get(name)]
    counts = [{name: settings[name] * factors[name] ** level for name in given} for level in range(levels)]
    return [Level(refined, {"method": dataclasses.replace(first, **refined)}) for refined in counts]


def _run(
    case: tuple[Option, Model, Market], levels: list[Level], device: str
) -> Iterator[tuple[float, float]]:
    """Each level's price and seconds, after an untimed run that loads whatever it needs."""
    compiled = isinstance(levels[0].arguments["method"], methods.PIDE) or None
    price(*case, device=device, compiled=compiled, **levels[0].arguments)
    for level in levels:
        start = time.perf_counter()
        result = price(*case, device=device, compiled=compiled, **level.arguments)
        yield result.price.item(), time.perf_counter() - start


def _tabulate(levels: list[Level], results: Iterator[tuple[float, float]], reference: float | None) -> Floats:
    """Print each row as it is found, and give the prices."""
    prices: list[float] = []
    for level, (value, seconds) in zip(levels, results, strict=True):
        prices.append(value)
        changes = np.diff(prices[-3:])
        has_order = len(changes) == 2 and changes.all() and "tol" not in level.refined
        cells = {name: f"{count:g}" if name == "tol" else f"{count}" for name, count in level.refined.items()}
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


def _draw(axes: "Axes", levels: list[Level], prices: Floats, reference: float | None) -> None:
    along = next(name for name, value in levels[0].refined.items() if value != levels[1].refined[name])
    sizes = np.array([level.refined[along] for level in levels])
    curves = {"change": np.abs(np.diff(prices, prepend=np.nan))}
    if reference is not None:
        curves["error"] = np.abs(prices - reference)
    for label, values in curves.items():
        shown = values > 0
        if along != "tol" and shown.sum() > 1:
            label += f", order {-np.polyfit(np.log(sizes[shown]), np.log(values[shown]), 1)[0]:.2f}"
        axes.plot(sizes[shown], values[shown], "o-", label=label)
    if any((values > 0).any() for values in curves.values()):
        axes.set_yscale("log")
    axes.set(xscale="log", xlabel=along.replace("_", " "), ylabel="in money")
    axes.set_xticks(sizes, [f"{size:g}" for size in sizes])
    axes.set_xticks([], minor=True)
    axes.grid(alpha=0.3)
    axes.legend()
