"""Weighted price residuals and their Jacobian, each from one batched call of `price`."""

from collections.abc import Callable, Iterable

import numpy as np

from jumpgpu_backends import Array

from .._contracts import European, Option
from .._implied.european import european_price
from .._implied.quotes import Quotes
from .._market import Market
from .._pricing import price_quietly
from .._result import Result
from .space import Space

_EUROPEAN_TOL = 1e-8
_STEP = 1e-4


class Objective:
    """The optimiser sees each quote as a European on its forward, which is cheap and smooth, plus a premium.

    The premium is what early exercise and cash dividends add. It takes a grid solve, so it is measured now
    and then, and in between it is taken to be linear in the coordinates.
    """

    def __init__(
        self,
        space: Space,
        quotes: Quotes,
        vols: Array,
        weights: Array,
        tol: float,
        device: str,
        on_call: Callable[[], None],
    ) -> None:
        self.space, self.quotes, self.weights = space, quotes, weights
        self._device, self._on_call = device, on_call
        self.tol, self._european_tol = tol, min(tol, _EUROPEAN_TOL)
        # As puts, the calls and the puts of an expiry share a solve.
        share, bond = quotes.present_values()
        self._puts = European("put", strike=bond, expiry=quotes.option.expiry), Market(spot=share)
        self._parity = np.where(quotes.option._is_call, share - bond, 0)
        self._anchor = np.zeros(len(space.names))
        self._premium = np.zeros(len(quotes))
        if not quotes.closed_form:
            self._premium = quotes.price - european_price(quotes, vols)[0]
        self._premium_slopes = np.zeros((len(space.names), len(quotes)))

    def residuals(self, points: Array) -> Array:
        """A row for each point, of NaN where the model is not valid."""
        rows = np.full((len(points), len(self.quotes)), np.nan)
        if (valid := self.space.valid(points)).any():
            premium = self._premium + (points[valid] - self._anchor) @ self._premium_slopes
            rows[valid] = self.weights * (self._european(points[valid]) + premium - self.quotes.price)
        return rows

    def jacobian(self, point: Array) -> Array:
        return (self.weights * (self._european_slopes(point) + self._premium_slopes)).T

    def exact(self, point: Array) -> Result:
        """The quoted options themselves, priced."""
        return self._price(self.quotes.option, self.quotes.market, point, self.tol)

    def anchor(self, point: Array, prices: Array) -> None:
        """Make the residuals exact at `point`, where the quoted options are worth `prices`."""
        self._anchor, self._premium = point, prices - self._european(point)

    def measure_premium_slopes(self) -> None:
        """Grid prices are smooth only to their tolerance, but Greeks are bumped on one grid."""
        names, point = [f"d_{name}" for name in self.space.names], self._anchor
        greeks = self._price(self.quotes.option, self.quotes.market, point, self.tol, names).greeks
        slopes = self.space.slopes(point).T @ np.nan_to_num([greeks[name] for name in names])
        self._premium_slopes = slopes - self._european_slopes(point)

    def _european(self, points: Array) -> Array:
        return self._price(*self._puts, points, self._european_tol).price + self._parity

    def _price(
        self, option: Option, market: Market, points: Array, tol: float, greeks: Iterable[str] = ()
    ) -> Result:
        self._on_call()
        if not np.ndim(option.strike):
            option = option._with(strike=self.quotes.each(option.strike))
        return price_quietly(
            option, self.space.model(points), market, tol=tol, greeks=greeks, device=self._device
        )

    def _european_slopes(self, point: Array) -> Array:
        """A row of slopes for each coordinate: forward, or backward where forward is not allowed."""
        low, high = self.space.bounds
        steps = np.minimum(_STEP * self.space.scales(point), (high - low) / 2)
        steps[(point + steps > high) | ~self.space.valid(point + np.diag(steps))] *= -1
        moved = point + np.diag(steps)
        moved[~self.space.valid(moved)] = point
        values = self._european(np.vstack([point, moved]))
        return np.nan_to_num((values[1:] - values[0]) / steps[:, None], posinf=0, neginf=0)
