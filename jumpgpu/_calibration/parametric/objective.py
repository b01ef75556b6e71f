"""Weighted residuals and their Jacobian, from one batched call of `price`."""

from typing import Any

import numpy as np

from ..._base.arrays import Floats
from ..._implied.european import european_price
from ..._inputs.contracts import European, Option, is_call
from ..._inputs.market import Market
from ..._inputs.models import BlackScholes, has_stochastic_variance
from ..._pricing.api import DEFAULT_TOL, price_quietly
from ..._pricing.result import Result
from ..progress import Tracker
from ..sample import Sample
from ..space import Space

EUROPEAN_TOL = 1e-8
_STEP, _VOL_STEP = 1e-4, 0.05
_QUOTES_WORTH_THREADS = 1000


class Objective:
    """The optimiser sees each quote as a European on its forward, which is cheap and smooth, plus a premium.

    The premium is what early exercise and cash dividends add. It takes a grid solve, so it is measured now and then.
    In between it moves with the European as it does under Black-Scholes. Quotes are compared in price, or in vol.
    """

    def __init__(self, space: Space, sample: Sample, tracker: Tracker) -> None:
        self.space, self.sample, self.tol = space, sample, sample.tol
        self.may_stay_loose = self.tol == DEFAULT_TOL and has_stochastic_variance(space.kind)
        self.quotes = quotes = sample.quotes
        self._tracker, self._in_vol = tracker, sample.rule == "vol"
        # As puts, the calls and the puts of an expiry share a solve.
        share, bond = sample.share, sample.bond
        self._puts = European("put", strike=bond, expiry=quotes.option.expiry), Market(spot=share)
        self._parity = np.where(is_call(quotes.option), share - bond, 0)
        self._weights = sample.weights * (sample.vega if self._in_vol else 1)
        self._goal = sample.vols if self._in_vol else quotes.price
        self._vega_ratio, self._premium = np.ones(len(quotes)), np.zeros(len(quotes))
        if not (quotes.closed_form or self._in_vol):
            european, raised = european_price(quotes, sample.vols)[0], sample.vols * (1 + _VOL_STEP)
            moved = price_quietly(
                quotes.option, BlackScholes(sigma=raised), quotes.market, tol=self.tol, device=sample.device
            )
            ratio = (moved.price - quotes.price) / (european_price(quotes, raised)[0] - european)
            self._vega_ratio = np.clip(np.nan_to_num(ratio, nan=1), 0.2, 2)
            self._premium = quotes.price - self._vega_ratio * european
        self.best: tuple[float, Floats, Floats] | None = None
        """The least cost since the premium was measured, its point, and the residuals there."""

    def noise(self, tol: float) -> float:
        """The cost if every price were off by a tolerance."""
        return np.square(self.sample.weights * tol * self.quotes.option.strike).sum()

    def costs(self, points: Floats) -> Floats:
        """The sum of squared residuals at each point, or NaN where the model is not valid."""
        costs = np.full(len(points), np.nan)
        if (valid := self.space.valid(points)).any():
            costs[valid] = np.square(self._residuals(points[valid])).sum(axis=-1)
        return costs

    def linearised(self, point: Floats) -> tuple[Floats, Floats]:
        """The residuals, which are NaN if the model is not valid, and their Jacobian.

        Differences are forward, or backward where forward is not allowed.
        """
        low, high = self.space.bounds
        steps = np.minimum(_STEP * self.space.scales(point), (high - low) / 2)
        steps[point + steps > high] *= -1
        points = np.vstack([point, point + np.diag(steps)])
        if not (valid := self.space.valid(points))[0]:
            return np.full(len(self.quotes), np.nan), np.zeros((len(self.quotes), len(point)))
        if not valid.all():
            steps[~valid[1:]] *= -1
            points[1:] = point + np.diag(steps)
            points[~self.space.valid(points)] = point
        rows = self._residuals(points)
        self._offer(point, rows[0])
        return rows[0], np.nan_to_num((rows[1:] - rows[0]) / steps[:, None], posinf=0, neginf=0).T

    def priced(self, point: Floats, tol: float) -> Result:
        """The quoted options themselves, and not their stand-ins."""
        return self._price(self.quotes.each_option, self.quotes.market, point, tol=tol)

    def exact_residuals(self, prices: Floats) -> Floats:
        """Where the quoted options are worth `prices`."""
        misses = self.sample.vol_residuals(prices) if self._in_vol else prices - self._goal
        return self._weights * misses

    def anchor(self, point: Floats, residuals: Floats) -> None:
        """Make the residuals at `point` these."""
        self._premium = self._premium + (residuals - self._residuals(point)) / self._weights
        self.best = None
        self._offer(point, residuals)

    def estimated_prices(self, residuals: Floats) -> Floats:
        misses = residuals / self._weights
        return self.quotes.price + misses * (self.sample.vega if self._in_vol else 1)

    def _offer(self, point: Floats, residuals: Floats) -> None:
        if (cost := float(residuals @ residuals)) < (self.best[0] if self.best else np.inf):
            self.best = cost, point, residuals
            self._tracker.report(np.sqrt(cost / np.square(self.sample.weights * self.sample.vega).sum()))

    def _residuals(self, points: Floats) -> Floats:
        threads = 1 if len(self.quotes) < _QUOTES_WORTH_THREADS else None
        puts = self._price(*self._puts, points, tol=min(self.tol, EUROPEAN_TOL), threads=threads).price
        european = self.sample.black_vols(puts + self._parity) if self._in_vol else puts + self._parity
        return self._weights * (self._vega_ratio * european + self._premium - self._goal)

    def _price(self, option: Option, market: Market, points: Floats, **settings: Any) -> Result:
        self._tracker.count()
        return price_quietly(option, self.space.model(points), market, device=self.sample.device, **settings)
