"""Plots with a line for each member of a batch: prices and Greeks, and the exercise boundary."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.arrays import Floats, HostArray, Mask
from .._base.checks import InputError, broadcast_shape, to_host
from .._inputs.contracts import American, Bermudan, Custom, Option
from .._inputs.fields import arrays_of, with_fields
from .._inputs.market import Market
from .._inputs.models import Model
from .._pricing.api import check_inputs, price
from .._surface import surface
from ._figures import check_figure, duration, grid, sized, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_LINES = 10


def greeks(
    option: Option,
    model: Model,
    market: Market,
    *,
    greeks: Iterable[str] | str = ("delta", "gamma", "theta"),
    figure: "Figure | None" = None,
    **settings: Any,
) -> "Figure":
    """The price and Greeks against the strike, with a line for each value of any other field that varies.

    `settings` are `tol`, `method`, `device` and so on, as for `price`.
    """
    check_inputs(option, model, market)
    check_figure(figure)
    fields = _flat_fields(option, model, market)
    strike = fields.pop("strike")
    lines = _lines(fields)
    if max(len(np.unique(strike[members])) for members in lines.values()) < 2:
        each = f" for each {', '.join(_varying(fields))}" if len(lines) > 1 else ""
        raise InputError(f"strike must take several values to plot against, got only one{each}", "strike")
    result = price(option, model, market, greeks=greeks, **settings)
    panels = {"price": result.price} | result.greeks
    rows, columns = grid(len(panels))
    figure = sized(figure, _title(option, model), 3.9 * columns, 2.8 * rows)
    for index, (name, values) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, index, xlabel="strike", ylabel=name)
        for label, members in lines.items():
            ordered = members[np.argsort(strike[members])]
            axes.plot(strike[ordered], np.ravel(to_host(values))[ordered], label=label)
        style(axes)
    if len(lines) > 1:
        figure.axes[0].legend(frameon=False, fontsize=9)
    return figure


def exercise_boundary(
    option: Option, model: Model, market: Market, *, figure: "Figure | None" = None, **settings: Any
) -> "Figure":
    """The spots at which an option is exercised, from now to expiry.

    `settings` are `times`, `tol`, `method`, `device` and so on, as for `surface`.
    """
    check_inputs(option, model, market)
    check_figure(figure)
    if not isinstance(option, American | Bermudan):
        raise InputError(f"option must be American or Bermudan, got {type(option).__name__}", "option")
    # The boundary depends neither on today's spot nor on those at which the surface is shown.
    market = with_fields(market, spot=np.float64(1))
    fields = _flat_fields(option, model, market)
    lines = _lines(fields)
    expiry = fields["expiry"][:, None] if isinstance(option, American) else option.expiry
    settings["spots"] = fields["strike"][:1]
    found = surface(option, model, market, **settings)
    times, near, far = (
        np.reshape(to_host(values), (len(fields["strike"]), -1))
        for values in (found.times, found.exercise_boundary, found.far_boundary)
    )
    in_order = np.argsort(times[0], kind="stable")
    times, near, far = times[:, in_order], near[:, in_order], far[:, in_order]

    figure = sized(figure, f"Exercise boundary: {_title(option, model)}", 6.4, 3.8)
    axes = figure.add_subplot(xlabel="years from now", ylabel="spot", xlim=(0, 1.02 * times.max() or 1))
    # A time with no exercise on either side, such as the eve of a dividend, has no line through it.
    held = np.pad(np.isnan(near), ((0, 0), (1, 1)), constant_values=True)
    alone = ~held[:, 1:-1] & ((held[:, :-2] & held[:, 2:]) | isinstance(option, Bermudan))
    for label, (index, *_) in lines.items():
        marks = "o" if isinstance(option, Bermudan) else "o-" if alone[index].any() else "-"
        (line,) = axes.plot(times[index], near[index], marks, markevery=alone[index], label=label)
        axes.plot(times[index], far[index], marks, markevery=alone[index], color=line.get_color())
    for place, strike in enumerate(np.unique(fields["strike"])):
        axes.axhline(strike, color="grey", linestyle=":", linewidth=1, label="" if place else "strike")
    if is_never_early := np.isnan(near[times < expiry]).all():
        axes.text(0.5, 0.75, "never exercised early", transform=axes.transAxes, horizontalalignment="center")
    if len(lines) > 1:
        axes.legend(frameon=False, fontsize=9)
    elif not is_never_early:
        _mark_exercise(axes, times[0], near[0], far[0], alone[0], is_call=fields["kind"][0] == "call")
    style(axes)
    return figure


def _mark_exercise(
    axes: "Axes", times: Floats, near: Floats, far: Floats, alone: Mask, *, is_call: bool
) -> None:
    """From the near boundary to the far one, or else to the edge of the picture: a shade, or a date's bar."""
    bottom, top = axes.get_ylim()
    room = 0.25 * (top - bottom)
    bottom, top = (bottom, top + room) if is_call else (max(bottom - room, 0), top)
    beyond = np.where(np.isnan(far), top if is_call else bottom, far)
    if (lasting := np.isfinite(near) & ~alone).any():
        axes.fill_between(times, near, beyond, where=lasting, alpha=0.12, linewidth=0, label="exercise")
    if alone.any():
        bars = times[alone], near[alone], beyond[alone]
        axes.vlines(*bars, alpha=0.4, linewidth=4, label="exercise on this date")
    axes.set_ylim(bottom, top)
    axes.legend(frameon=False, loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=3)


def _flat_fields(option: Option, model: Model, market: Market) -> dict[str, HostArray]:
    fields = arrays_of(model) | arrays_of(market) | arrays_of(option) | {"kind": np.asarray(option.kind)}
    if not math.prod(shape := broadcast_shape(fields)):
        raise InputError(f"there is nothing to plot: the batch has shape {shape}", "option")
    return {name: np.broadcast_to(values, shape).ravel() for name, values in fields.items()}


def _varying(fields: dict[str, HostArray]) -> dict[str, HostArray]:
    return {name: values for name, values in fields.items() if np.any(values != values[0])}


def _lines(fields: dict[str, HostArray]) -> dict[str, HostArray]:
    """The elements that share each combination of the fields that vary, under its label."""
    varying = _varying(fields)
    labels = [_labels(name, values) for name, values in varying.items()]
    lines: dict[str, list[int]] = {}
    for index in range(len(fields["kind"])):
        words = (label[values[index]] for label, values in zip(labels, varying.values(), strict=True))
        lines.setdefault(", ".join(words), []).append(index)
        if len(lines) > _MOST_LINES:
            message = f"a plot takes up to {_MOST_LINES} lines; give fewer values of {', '.join(varying)}"
            raise InputError(message, next(iter(varying)))
    return {label: np.array(members) for label, members in lines.items()}


def _labels(name: str, values: HostArray) -> dict[Any, str]:
    """Each distinct value in the shortest words that tell it from the others."""
    distinct = np.unique(values).tolist()
    if name == "kind":
        return {kind: kind for kind in distinct}
    spellings = [duration] * (name == "expiry") + ["{:g}".format, repr]
    spell = next(spell for spell in spellings if len(set(map(spell, distinct))) == len(distinct))
    return {value: f"{name} {spell(value)}" for value in distinct}


def _title(option: Option, model: Model) -> str:
    kinds = np.unique(option.kind)
    noun = kinds[0] if len(kinds) == 1 and not isinstance(option, Custom) else "options"
    return f"{type(option).__name__} {noun} under {type(model).__name__}"
