"""Pictures of a smile, of prices and Greeks, and of the exercise boundary. They need `jumpgpu[plot]`.

Each function returns a matplotlib figure: a new one from pyplot, or the empty `figure` that it was given.
"""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from jumpgpu_backends import Array

from ._calibration import Calibration
from ._chain import Chain
from ._checks import InputError, broadcast_shape, to_host
from ._contracts import American, Bermudan, Option
from ._implied import implied_vol
from ._implied.quotes import Quotes
from ._market import Market
from ._models import Model
from ._pricing import check_inputs, price
from ._surface import surface

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["exercise_boundary", "greeks", "smile"]

_MARKET_COLOUR, _MODEL_COLOUR = "#1f5fa8", "#d1491f"
_MOST_PANELS = 12
_MOST_LINES = 10


def smile(
    quotes: Chain | Calibration, model: Model | None = None, *, figure: "Figure | None" = None
) -> "Figure":
    """The market's implied vols from bid to ask, and a model's, with a panel for each of up to 12 expiries.

    A calibration brings its own model. Under each smile is the model's miss, against the spread.
    """
    if not isinstance(quotes, Chain | Calibration):
        raise InputError(f"quotes must be a Chain or a Calibration, got {quotes!r:.80}", "quotes")
    option, market = quotes.option, quotes.market

    def points(prices: Array) -> Array:
        return 100 * np.ravel(to_host(implied_vol(prices, option, market).vol))

    if isinstance(quotes, Chain):
        mid, shape = points(quotes.mid), quotes.bid.shape
    else:
        mid, shape = 100 * np.where(quotes.used, quotes.market_vol, np.nan).ravel(), quotes.used.shape
    bid, ask = (mid, mid) if quotes.bid is None else (points(quotes.bid), points(quotes.ask))
    fitted = None if model is None else points(price(option, model, market).price)
    if model is None and isinstance(quotes, Calibration):
        model, fitted = quotes.model, mid + 100 * quotes.vol_residuals.ravel()

    flat, _ = Quotes.flatten(option, market, np.zeros(shape))
    strike, expiry = flat.each(flat.option.strike), flat.each(flat.option.expiry)
    if not len(expiries := np.unique(expiry[np.isfinite(mid)])):
        raise InputError("quotes must hold one that has an implied vol, got none", "quotes")
    expiries = expiries[np.unique(np.linspace(0, len(expiries) - 1, _MOST_PANELS).round().astype(int))]
    rows, columns = _grid(len(expiries))
    figure = _figure(figure, max(3.7 * columns, 6), 0.4 + 3.4 * rows)
    cells, name = figure.add_gridspec(rows, columns), type(model).__name__
    for index, years in enumerate(expiries):
        shown = np.flatnonzero((expiry == years) & np.isfinite(mid))
        shown = shown[np.argsort(strike[shown], kind="stable")]
        curves = [None if values is None else values[shown] for values in (strike, bid, mid, ask, fitted)]
        axes = _smile_panel(figure, cells[index], name, index % columns == 0, *curves)
        axes.set_title(
            f"{365 * years:.0f} days" if years > 0.01 else f"{8760 * years:.0f} hours", fontsize=10
        )
    figure.axes[0].legend(frameon=False)
    title = f"Implied volatility of {type(option).__name__} options"
    if fitted is not None and np.isfinite(miss := fitted - mid).any():
        title = (
            f"{name} against {type(option).__name__} quotes: RMSE {np.nanmean(miss**2) ** 0.5:.2f} vol points"
        )
    figure.suptitle(title)
    return figure


def _smile_panel(figure: "Figure", cell: Any, name: str, labelled: bool, *curves: Array) -> Any:
    strike, bid, mid, ask, fitted = curves
    if fitted is None:
        top = bottom = figure.add_subplot(cell)
    else:
        top, bottom = cell.subgridspec(2, 1, height_ratios=(5, 2)).subplots(sharex=True)
        top.plot(strike, fitted, color=_MODEL_COLOUR, linewidth=1.3, label=name, zorder=3)
        bottom.vlines(strike, bid - mid, ask - mid, color=_MARKET_COLOUR, alpha=0.35, linewidth=2)
        bottom.axhline(0, color=_MARKET_COLOUR, linewidth=0.5)
        bottom.plot(strike, fitted - mid, ".", color=_MODEL_COLOUR, markersize=4)
        bottom.set_ylabel("model - mid" if labelled else "")
    if np.array_equal(bid, ask):
        top.plot(strike, mid, "o", color=_MARKET_COLOUR, markersize=3, label="market")
    else:
        top.vlines(strike, bid, ask, color=_MARKET_COLOUR, linewidth=0.8)
        marks = np.tile(strike, 2), np.concatenate([bid, ask])
        top.plot(*marks, "_", color=_MARKET_COLOUR, markersize=5, label="bid and ask")
    top.set_ylabel("implied vol, %" if labelled else "")
    bottom.set_xlabel("strike")
    for axes in (top, bottom):
        _style(axes)
    return top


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
    fields = _flat_fields(option, model, market)
    strike = fields.pop("strike")
    lines = _lines(fields)
    if max(len(np.unique(strike[members])) for members in lines.values()) < 2:
        raise InputError(f"strike must take several values to plot against, got {strike[0]:g}", "strike")
    result = price(option, model, market, greeks=greeks, **settings)
    panels = {"price": result.price} | result.greeks
    rows, columns = _grid(len(panels))
    figure = _figure(figure, max(3.9 * columns, 6), 0.4 + 2.8 * rows)
    for index, (name, values) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, index, xlabel="strike", ylabel=name)
        for label, members in lines.items():
            ordered = members[np.argsort(strike[members])]
            axes.plot(strike[ordered], np.ravel(to_host(values))[ordered], label=label)
        _style(axes)
    return _finished(figure, _title(option, model), len(lines))


def exercise_boundary(
    option: Option, model: Model, market: Market, *, figure: "Figure | None" = None, **settings: Any
) -> "Figure":
    """The spots at which an option is exercised, from now to expiry. `settings` are as for `surface`."""
    check_inputs(option, model, market)
    if not isinstance(option, American | Bermudan):
        raise InputError(f"option must be American or Bermudan, got {type(option).__name__}", "option")
    fields = _flat_fields(option, model, market)
    lines = _lines(fields)
    found = surface(option, model, market, spots=[fields["strike"][0]], **settings)
    times, near, far = (
        np.reshape(to_host(values), (len(fields["strike"]), -1))
        for values in (found.times, found.exercise_boundary, found.far_boundary)
    )
    figure = _figure(figure, 6.4, 4.2)
    axes = figure.add_subplot(xlabel="years from now", ylabel="spot")
    style = "o" if isinstance(option, Bermudan) else ".-" if market._paid else "-"
    for label, (index, *_) in lines.items():
        (line,) = axes.plot(times[index], near[index], style, label=label)
        axes.plot(times[index], far[index], style, color=line.get_color())
    for strike in np.unique(fields["strike"]):
        axes.axhline(strike, color="grey", linestyle=":", linewidth=1)
    if len(lines) == 1 and isinstance(option, American):
        limits = axes.get_ylim()
        beyond = np.where(np.isnan(far[0]), limits[int(fields["kind"][0] == "call")], far[0])
        axes.fill_between(times[0], near[0], beyond, alpha=0.12, linewidth=0, label="exercise")
        axes.set_ylim(limits)
        axes.legend(frameon=False)
    if np.isnan(near[:, :-1]).all():
        axes.text(0.5, 0.75, "never exercised early", transform=axes.transAxes, horizontalalignment="center")
    axes.set_xlim(0, 1.02 * times.max() or 1)
    _style(axes)
    return _finished(figure, f"Exercise boundary: {_title(option, model)}", len(lines))


def _flat_fields(option: Option, model: Model, market: Market) -> dict[str, Array]:
    fields = model._arrays() | market._arrays() | option._arrays() | {"kind": np.asarray(option.kind)}
    if not math.prod(shape := broadcast_shape(fields)):
        raise InputError(f"there is nothing to plot: the batch has shape {shape}", "option")
    return {name: np.broadcast_to(values, shape).ravel() for name, values in fields.items()}


def _lines(fields: dict[str, Array]) -> dict[str, Array]:
    """The elements that share each combination of the fields that vary, under its label."""
    varying = {name: values for name, values in fields.items() if np.any(values != values[0])}
    lines: dict[str, list[int]] = {}
    for index in range(len(fields["kind"])):
        words = (f"{x[index]}" if name == "kind" else f"{name} {x[index]:g}" for name, x in varying.items())
        lines.setdefault(", ".join(words), []).append(index)
        if len(lines) > _MOST_LINES:
            message = f"a plot takes up to {_MOST_LINES} lines; give fewer values of {', '.join(varying)}"
            raise InputError(message, next(iter(varying)))
    return {label: np.array(members) for label, members in lines.items()}


def _title(option: Option, model: Model) -> str:
    kinds = np.unique(getattr(option, "kind", ()))
    return (
        f"{type(option).__name__} {kinds[0] if len(kinds) == 1 else 'options'} under {type(model).__name__}"
    )


def _grid(panels: int) -> tuple[int, int]:
    columns = 2 if panels == 4 else min(panels, 3)
    return math.ceil(panels / columns), columns


def _figure(figure: "Figure | None", width: float, height: float) -> "Figure":
    if figure is None:
        try:
            from matplotlib import pyplot
        except ImportError as error:
            raise ImportError("plots need matplotlib: pip install 'jumpgpu[plot]'", name=error.name) from None
        figure = pyplot.figure()
    figure.set_size_inches(width, height)
    figure.set_layout_engine("constrained")
    return figure


def _style(axes: Any) -> None:
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def _finished(figure: "Figure", title: str, lines: int) -> "Figure":
    if lines > 1:
        figure.axes[0].legend(frameon=False, fontsize=9)
    figure.suptitle(title)
    return figure
