"""A fitted model, and how far to trust it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

import numpy as np

from jumpgpu_backends import Array

from .._base.frames import flat_columns, pandas_frame
from .._inputs.contracts import American, European
from .._inputs.fields import ranges_of
from .._inputs.market import Market
from .._inputs.models import Model

if TYPE_CHECKING:
    import pandas

Fitted = TypeVar("Fitted", bound=Model, covariant=True)


class CalibrationWarning(UserWarning):
    """A fit needs a second look. The reasons are in its `warnings` too."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Calibration(Generic[Fitted]):
    """Arrays are NumPy's, in the broadcast shape of the quotes. Residuals are model less market."""

    model: Fitted
    status: Literal["converged", "step_limit"]
    standard_errors: dict[str, float]
    """Of each fitted parameter; infinite if the quotes say nothing of it, and NaN with no quote to spare."""
    warnings: tuple[str, ...]
    option: European | American
    market: Market
    bid: Array
    """None if none was given, as is `ask`."""
    ask: Array
    used: Array
    """Whether the quote was fitted: it has an implied vol and a weight."""
    price: Array
    """The model's; NaN, as are the residuals, for a quote that was not used."""
    market_vol: Array
    price_residuals: Array
    vol_residuals: Array
    evaluations: int
    """How many batched calls of `price` the fit took."""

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
        width = max(map(len, ranges_of(self.model)))
        for name in ranges_of(self.model):
            value, error = getattr(self.model, name), self.standard_errors.get(name)
            shown = f"{value:>10.6g}" if isinstance(value, float) else repr(value)
            lines.append(f"  {name:{width}}  {shown}  {'fixed' if error is None else f'+- {error:.2g}'}")
        return "\n".join([*lines, *(f"  warning: {warning}" for warning in self.warnings)])


def residual_columns(fit: Calibration[Model]) -> dict[str, Array]:
    """Flat, with an element for each quote."""
    columns = {name: getattr(fit.option, name) for name in ("kind", "strike", "expiry")}
    columns |= {"bid": fit.bid, "ask": fit.ask, "model_price": fit.price, "market_vol": fit.market_vol}
    columns |= {"price_residual": fit.price_residuals, "vol_residual": fit.vol_residuals}
    return flat_columns(columns, fit.used.shape)


def _root_mean_square(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))
