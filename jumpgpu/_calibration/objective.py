"""Weighted price residuals and their Jacobian, from one batched call of `price`."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from jumpgpu_backends import Array

from .._implied.european import european_price
from .._inputs.contracts import European, Option, is_call
from .._inputs.fields import with_fields
from .._inputs.market import Market
from .._pricing.api import price_quietly
from .._pricing.result import Result
from .sample import Sample
from .space import Space

EUROPEAN_TOL = 1e-8
_STEP = 1e-4
_QUOTES_WORTH_THREADS = 1000


class Objective:
    """The optimiser sees each quote as a European on its forward, which is cheap and smooth, plus a premium.

    The premium is what early exercise and cash dividends add. It takes a grid solve, so it is measured now
    and then, and in between it is taken to be linear in the coordinates.
    """

    def __init__(
        self, space: Space, sample: Sample, tol: float, device: str, on_call: Callable[[], None]
    ) -> None:
        self.space, self.sample = space, sample
        self.quotes = quotes = sample.quotes
        self._device, self._on_call = device, on_call
        self._tol, self._european_tol = tol, min(tol, EUROPEAN_TOL)
        # As puts, the calls and the puts of an expiry share a solve.
        share, bond = quotes.present_values()
        self._puts = European("put", strike=bond, expiry=quotes.option.expiry), Market(spot=share)
        self._parity = np.where(is_call(quotes.option), share - bond, 0)
        self._anchor = np.zeros(len(space.names))
        self._premium = np.zeros(len(quotes))
        if not quotes.closed_form:
            self._premium = quotes.price - european_price(quotes, sample.vols)[0]
        self._premium_slopes = np.zeros((len(space.names), len(quotes)))

    @property
    def noise(self) -> float:
        """The cost if every price were off by the tolerance."""
        return np.square(self.sample.weights * self._tol * self.quotes.option.strike).sum()

    def costs(self, points: Array) -> Array:
        """The sum of squared residuals at each point, or NaN where the model is not valid."""
        costs = np.full(len(points), np.nan)
        if (valid := self.space.valid(points)).any():
            costs[valid] = self.cost(self._european(points[valid]) + self._premium_at(points[valid]))
        return costs

    def cost(self, prices: Array) -> Array:
        return np.square(self.sample.weights * (prices - self.quotes.price)).sum(axis=-1)

    def linearised(self, point: Array) -> tuple[Array, Array]:
        """The residuals, which are NaN if the model is not valid, and their Jacobian."""
        prices, slopes = self._european_with_slopes(point)
        residuals = self.sample.weights * (prices + self._premium_at(point) - self.quotes.price)
        return residuals, (self.sample.weights * (slopes + self._premium_slopes)).T

    def priced(self, point: Array, greeks: Iterable[str] = ()) -> Result:
        """The quoted options themselves, and not their stand-ins."""
        option = with_fields(self.quotes.option, strike=self.quotes.each(self.quotes.option.strike))
        return self._price(option, self.quotes.market, point, tol=self._tol, greeks=greeks)

    def anchor(self, point: Array, prices: Array) -> None:
        """Make the residuals exact at `point`, where the quoted options are worth `prices`."""
        self._anchor, self._premium = point, prices - self._european(point)

    def measure_premium_slopes(self) -> None:
        """Grid prices are smooth only to their tolerance, but Greeks are bumped on one grid."""
        names, point = [f"d_{name}" for name in self.space.names], self._anchor
        greeks = self.priced(point, names).greeks
        slopes = self.space.slopes(point).T @ np.nan_to_num([greeks[name] for name in names])
        self._premium_slopes = slopes - self._european_with_slopes(point)[1]

    def _premium_at(self, points: Array) -> Array:
        return self._premium + (points - self._anchor) @ self._premium_slopes

    def _european(self, points: Array) -> Array:
        threads = 1 if len(self.quotes) < _QUOTES_WORTH_THREADS else None
        return self._price(*self._puts, points, tol=self._european_tol, threads=threads).price + self._parity

    def _european_with_slopes(self, point: Array) -> tuple[Array, Array]:
        """A row of slopes for each coordinate: forward, or backward where forward is not allowed."""
        low, high = self.space.bounds
        steps = np.minimum(_STEP * self.space.scales(point), (high - low) / 2)
        steps[point + steps > high] *= -1
        points = np.vstack([point, point + np.diag(steps)])
        if not (valid := self.space.valid(points))[0]:
            return np.full(len(self.quotes), np.nan), np.zeros_like(self._premium_slopes)
        if not valid.all():
            steps[~valid[1:]] *= -1
            points[1:] = point + np.diag(steps)
            points[~self.space.valid(points)] = point
        prices = self._european(points)
        return prices[0], np.nan_to_num((prices[1:] - prices[0]) / steps[:, None], posinf=0, neginf=0)

    def _price(self, option: Option, market: Market, points: Array, **settings: Any) -> Result:
        self._on_call()
        return price_quietly(option, self.space.model(points), market, device=self._device, **settings)
