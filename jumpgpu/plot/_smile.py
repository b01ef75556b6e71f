"""The market's implied vols, and a model's."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .._base.arrays import Floats, Mask
from .._base.checks import InputError, brief, broadcast_shape, to_host
from .._calibration import Calibration
from .._implied import implied_vol
from .._implied.chain import Chain
from .._inputs.fields import arrays_of
from .._inputs.models import Model
from .._pricing.api import check_inputs, price
from ._figures import check_figure, duration, grid, sized, style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.gridspec import SubplotSpec

_MARKET_COLOUR, _MODEL_COLOUR = "#1f5fa8", "#d1491f"
_MOST_PANELS = 12


class _Vols(NamedTuple):
    """Flat arrays, with an element for each quote. Vols are in points."""

    expiry: Floats
    strike: Floats
    bid: Floats
    mid: Floats
    ask: Floats
    model: Floats | None
    """None if there is no model."""
    outside: Mask | None
    """Whether its price is outside the spread. None without a model or spreads."""

    def at(self, expiry: float) -> "_Vols":
        """The quotes of one expiry that have a vol, in order of strike."""
        shown = np.flatnonzero((self.expiry == expiry) & np.isfinite(self.mid))
        shown = shown[np.argsort(self.strike[shown], kind="stable")]
        return _Vols._make(None if values is None else values[shown] for values in self)


def smile(
    quotes: Chain | Calibration, model: Model | None = None, *, figure: "Figure | None" = None
) -> "Figure":
    """The market's implied vols from bid to ask, and a model's, with a panel for each of up to 12 expiries.

    A calibration brings its own model. Under each smile is the model's miss, against the spread, with
    a cross where it is outside.
    """
    if not isinstance(quotes, Chain | Calibration):
        raise InputError(f"quotes must be a Chain or a Calibration, got {brief(quotes)}", "quotes")
    check_figure(figure)
    vols = _vols(quotes, model)
    if not len(expiries := np.unique(vols.expiry[np.isfinite(vols.mid)])):
        raise InputError("quotes must hold one that has an implied vol, got none", "quotes")
    expiries = expiries[np.unique(np.linspace(0, len(expiries) - 1, _MOST_PANELS).round().astype(int))]
    model_name = type(quotes.model if model is None and isinstance(quotes, Calibration) else model).__name__

    rows, columns = grid(len(expiries))
    figure = sized(figure, _title(vols, model_name, type(quotes.option).__name__), 3.7 * columns, 3.4 * rows)
    cells = figure.add_gridspec(rows, columns)
    for index, years in enumerate(expiries):
        axes = _panel(figure, cells[index], vols.at(years), model_name, labelled=index % columns == 0)
        axes.set_title(duration(years), fontsize=10)
    figure.axes[0].legend(frameon=False)
    return figure


def _vols(quotes: Chain | Calibration, model: Model | None) -> _Vols:
    option, market = quotes.option, quotes.market

    def points(prices: Floats) -> Floats:
        return 100 * to_host(implied_vol(prices, option, market).vol)

    fitted: Floats | None
    if isinstance(quotes, Chain):
        mid, fitted, prices = points(quotes.mid), None, None
    else:
        mid = 100 * np.where(quotes.used, quotes.market_vol, np.nan)
        fitted, prices = mid + 100 * quotes.vol_residuals, quotes.price
    if model is not None:
        check_inputs(option, model, market)
        if broadcast_shape({"quotes": mid} | arrays_of(model)) != mid.shape:
            raise InputError(f"model must give one price for each quote, got {brief(model)}", "model")
        fitted = points(prices := to_host(price(option, model, market).price))
    bid, ask, outside = mid, mid, None
    if quotes.bid is not None and quotes.ask is not None:
        bid, ask = points(quotes.bid), points(quotes.ask)
        if prices is not None and np.any(quotes.ask > quotes.bid):
            outside = (prices < quotes.bid) | (prices > quotes.ask)
    columns = option.expiry, option.strike, bid, mid, ask, fitted, outside
    return _Vols._make(None if x is None else np.broadcast_to(x, mid.shape).ravel() for x in columns)


def _title(vols: _Vols, model_name: str, contract: str) -> str:
    if vols.model is None or not np.isfinite(miss := vols.model - vols.mid).any():
        return f"Implied volatility of {contract} options"
    title = f"{model_name} against {contract} quotes: RMSE {np.nanmean(miss**2) ** 0.5:.2f} vol points"
    if vols.outside is None:
        return title
    return f"{title}\n{1 - vols.outside[np.isfinite(vols.mid)].mean():.1%} are inside bid and ask"


def _panel(figure: "Figure", cell: "SubplotSpec", vols: _Vols, model_name: str, *, labelled: bool) -> "Axes":
    """Draw one expiry, and return the axes that hold its smile."""
    _, strike, bid, mid, ask, fitted, outside = vols
    if fitted is None:
        top = bottom = figure.add_subplot(cell)
    else:
        top, bottom = cell.subgridspec(2, 1, height_ratios=(5, 2)).subplots(sharex=True, squeeze=False)[:, 0]
        top.plot(strike, fitted, color=_MODEL_COLOUR, linewidth=1.3, label=model_name, zorder=3)
        bottom.vlines(strike, bid - mid, ask - mid, color=_MARKET_COLOUR, alpha=0.35, linewidth=2)
        bottom.axhline(0, color=_MARKET_COLOUR, linewidth=0.5)
        bottom.plot(strike, fitted - mid, ".", color=_MODEL_COLOUR, markersize=4)
        if outside is not None:
            bottom.plot(strike[outside], (fitted - mid)[outside], "x", color="black", markersize=4)
        bottom.set_ylabel("model - mid" if labelled else "")
    if np.array_equal(bid, ask):
        top.plot(strike, mid, "o", color=_MARKET_COLOUR, markersize=3, label="market")
    else:
        # Where the bid or the ask has no vol, the bar ends at the mid.
        top.vlines(strike, np.fmin(bid, mid), np.fmax(ask, mid), color=_MARKET_COLOUR, linewidth=0.8)
        marks = np.tile(strike, 2), np.concatenate([bid, ask])
        top.plot(*marks, "_", color=_MARKET_COLOUR, markersize=5, label="bid and ask")
    top.set_ylabel("implied vol, %" if labelled else "")
    bottom.set_xlabel("strike")
    style(top)
    style(bottom)
    return top
