"""A fitted model, and how far to trust it."""

import datetime as dt
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import numpy as np

from .._base.arrays import Floats, HostArray, Mask
from .._base.frames import flat_columns, pandas_frame
from .._implied.term_structure import one_market
from .._inputs.contracts import American, European
from .._inputs.fields import ranges_of
from .._inputs.market import Market
from .._inputs.models import LocalVol, Model
from .outcome import FitStatus

if TYPE_CHECKING:
    import pandas

Fitted = TypeVar("Fitted", bound=Model, covariant=True)


class CalibrationWarning(UserWarning):
    """A fit needs a second look. The reasons are in its `warnings` too."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration(Generic[Fitted]):
    """Arrays are NumPy's, in the broadcast shape of the quotes. Residuals are model less market."""

    model: Fitted
    status: FitStatus
    standard_errors: dict[str, float]
    """Of each fitted parameter; infinite if the quotes say nothing of it, and NaN with no quote to spare."""
    warnings: tuple[str, ...]
    option: European | American
    market: Market
    bid: Floats | None
    """None if none was given, as is `ask`."""
    ask: Floats | None
    used: Mask
    """Whether the quote was fitted: it has an implied vol and a weight."""
    price: Floats
    """The model's; NaN, as are the residuals, for a quote that was not used."""
    market_vol: Floats
    price_residuals: Floats
    vol_residuals: Floats
    evaluations: int
    """How many batches of prices the fit took."""
    arbitrage: Mask | bool = False
    """Whether the fit of a surface let the quote go, because it makes an arbitrage with others."""
    date: dt.date | None = None
    """That of the chain."""

    @property
    def inside_spread(self) -> float:
        """The share of the used quotes that the model prices from bid to ask; NaN without those."""
        return np.nan if self.bid is None else float(np.mean(_is_inside(self)[self.used]))

    @property
    def book_market(self) -> Market | None:
        """One market for any expiry: rates that differ by quote become curves. None if no one market gives them."""
        return one_market(self.market, self.option.expiry)

    @property
    def ok(self) -> bool:
        """Whether the optimiser converged."""
        return self.status == "converged"

    @property
    def price_rmse(self) -> float:
        return _root_mean_square(self.price_residuals[self.used])

    @property
    def vol_rmse(self) -> float:
        """A decimal: 0.001 is a tenth of a vol point."""
        return _root_mean_square(self.vol_residuals[self.used])

    def to_frame(self, *, index: Any = None) -> "pandas.DataFrame":
        """A pandas table of each quote and its fit. Give the `index` of the frame that the quotes came from."""
        return pandas_frame(residual_columns(self), (self.used.size,), index)

    def __repr__(self) -> str:
        title = f"{type(self.model).__name__} fitted to {self.used.sum()} quotes: {self.status},"
        misses = f"vol RMSE {100 * self.vol_rmse:.3f} points, price RMSE {self.price_rmse:.4g}"
        lines = [f"{title} {misses}"] if len(title + misses) < 80 else [title, f"  {misses}"]
        if self.bid is not None:
            lines.append(f"  {self.inside_spread:.1%} are inside bid and ask")
        if isinstance(self.model, LocalVol):
            vols = self.model.vols
            lines.append(
                f"  vols from {vols.min():.3g} to {vols.max():.3g}, at {len(vols)} times and {vols.shape[1]} spots"
            )
        width = max(map(len, ranges_of(self.model)))
        for name in ranges_of(self.model):
            value, error = getattr(self.model, name), self.standard_errors.get(name)
            shown = f"{value:>10.6g}" if isinstance(value, float) else repr(value)
            doubt = "fixed" if error is None else "" if np.isnan(error) else f"+- {error:.2g}"
            lines.append(f"  {name:{width}}  {shown}  {doubt}".rstrip())
        return "\n".join([*lines, *(f"  warning: {warning}" for warning in self.warnings)])


def residual_columns(fit: Calibration[Model]) -> dict[str, HostArray]:
    """Flat, with an element for each quote."""
    columns = {name: getattr(fit.option, name) for name in ("kind", "strike", "expiry")}
    columns |= {"bid": fit.bid, "ask": fit.ask, "model_price": fit.price, "market_vol": fit.market_vol}
    columns |= {"price_residual": fit.price_residuals, "vol_residual": fit.vol_residuals}
    columns |= {} if fit.bid is None else {"inside_spread": _is_inside(fit)}
    columns |= {"arbitrage": fit.arbitrage} if isinstance(fit.model, LocalVol) else {}
    return flat_columns(columns, fit.used.shape)


def _is_inside(fit: Calibration[Model]) -> Mask:
    assert fit.bid is not None
    assert fit.ask is not None
    return (fit.price >= fit.bid) & (fit.price <= fit.ask)


def _root_mean_square(values: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
