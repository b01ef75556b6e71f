"""A surface of local volatilities."""

from typing import TYPE_CHECKING

import numpy as np

from .._base.checks import InputError, brief
from .._calibration import Calibration
from .._inputs.models import LocalVol, Model
from ._figures import check_figure, duration, sized, style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LINES, _POINTS, _MANY_SPOTS = 6, 400, 100


def local_vol(model: Model | Calibration, *, figure: "Figure | None" = None) -> "Figure":
    """The volatility over the spot and time, and against the spot for up to 6 of the times.

    Given a calibration, it shows the range of the quoted strikes, and marks the quotes.
    """
    fit, surface = (model, model.model) if isinstance(model, Calibration) else (None, model)
    if not isinstance(surface, LocalVol):
        raise InputError(f"model must be a LocalVol or its Calibration, got {brief(surface)}", "model")
    check_figure(figure)
    from matplotlib import colormaps, colors, ticker

    # A fitted surface reaches far beyond any quote, with its spots crowded about today's.
    shown = np.quantile(surface.spots, [0.15, 0.85] if len(surface.spots) > _MANY_SPOTS else [0, 1])
    if fit:
        shown, expiry = (
            np.broadcast_to(x, fit.used.shape)[fit.used] for x in (fit.option.strike, fit.option.expiry)
        )
    spots = np.geomspace(shown.min() / 1.02, shown.max() * 1.02, _POINTS)
    vols = 100 * np.array([np.interp(np.log(spots), np.log(surface.spots), row) for row in surface.vols])
    figure = sized(figure, "Local volatility", 11, 4.2)
    sheet, lines = figure.subplots(1, 2)

    times = np.repeat(np.append(0, surface.times), 2)[1:-1]
    scale = colors.LogNorm(max(vols.min(), 0.1), max(vols.max(), 1.1 * vols.min(), 0.2))
    mesh = sheet.pcolormesh(
        spots, times, vols.repeat(2, axis=0), shading="gouraud", norm=scale, rasterized=True
    )
    bar = figure.colorbar(mesh, label="local vol, %")
    if fit:
        sheet.plot(shown, expiry, ".", color="white", markersize=1.5, alpha=0.7)
    sheet.set_yscale(
        "function", functions=(lambda t: np.sign(t) * np.sqrt(np.abs(t)), lambda r: r * np.abs(r))
    )
    sheet.set(xlabel="spot", ylabel="years", ylim=(0, times[-1]))

    rows = np.unique(np.linspace(0, len(vols) - 1, _MOST_LINES).round().astype(int))
    for row, shade in zip(rows, np.linspace(0.85, 0.05, len(rows)), strict=True):
        lines.plot(
            spots, vols[row], color=colormaps["plasma"](shade), label=f"up to {duration(surface.times[row])}"
        )
    lines.set(xlabel="spot", ylabel="local vol, %", yscale="log")
    lines.legend(frameon=False)
    style(lines)
    for axis in (bar.ax.yaxis, lines.yaxis):
        axis.set_major_locator(ticker.LogLocator(subs=(1, 1.5, 2, 3, 5, 7)))
        axis.set_major_formatter("{x:g}")
        axis.set_minor_locator(ticker.NullLocator())
    return figure
