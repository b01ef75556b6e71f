"""Fit by the forward equation, measure how far that is from `price`, and fit again.

The gap holds what early exercise and cash dividends add, and the coarse mesh's error. In Black's volatility it hardly
changes with the surface, and is smooth in the strike.
"""

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.checks import InputError, brief
from ..._implied.black import black
from ..._implied.european import european_price
from ..._inputs.contracts import is_call
from ..._inputs.market import with_spot
from ..._pricing.api import price_quietly
from ..._pricing.result import Result
from ..outcome import Outcome
from ..parameters import Parameters
from ..progress import Tracker
from ..sample import LEAST_SPREAD, LEAST_TIME_VALUE, Sample
from .arbitrage import arbitrages
from .descent import Descent, Iterate
from .forward import ForwardEquation
from .spline import VolSpline

_FEW_ROUNDS, _MOST_ROUNDS = 2, 10
_FEW_STRIKES = 8
"""The first rounds price so many of each expiry and kind."""
_ROUND_GAIN, _GAIN_A_QUOTE = 0.1, 0.05
"""The fit ends when the cost would fall by less than this share, and so much a quote."""


class SurfaceFit:
    def __init__(self, parameters: Parameters, sample: Sample, tracker: Tracker) -> None:
        quotes = sample.quotes
        sample.require_enough(1)
        if len(spots := np.unique(with_spot(quotes.market).spot)) > 1:
            name = "spot" if quotes.market.forward is None else "forward"
            raise InputError(f"{name} must be one number to fit a surface, got {brief(spots)}", name)
        self._sample, self._tracker = sample, tracker
        self._spline = VolSpline(parameters, sample, np.log(spots[0]))
        self._equation = ForwardEquation(self._spline)
        self._strike, self._root_time = sample.bond / sample.share, np.sqrt(quotes.option.expiry)
        mid = sample.black_vols(quotes.price)
        self._gap = mid - sample.vols
        self._centre, self._half = _bands(sample, mid)
        self._descent = Descent(self._spline, self._at, self._report)
        self._best: Outcome | None = None

    def run(self, starts: int, max_steps: int) -> Outcome:
        """One start is enough, as the penalties rule out other minima that matter."""
        descent, count = self._descent, len(self._sample.quotes)
        self._tracker.show("the surface")
        descent.narrow(max_steps, seeks_spread=self._sample.rule == "spread")
        self._leave_out_arbitrages()
        descent.descend()
        for number in range(1, _FEW_ROUNDS + 1):
            self._tracker.show(f"grid prices of a few strikes, round {number}")
            self._measure(_FEW_STRIKES)
            descent.descend()
        least = np.inf
        for number in range(1, _MOST_ROUNDS + 1):
            self._tracker.show(f"grid prices, round {number}")
            priced = self._measure(count)
            self._leave_out_arbitrages()
            cost = descent.cost()
            enough = (1 - _ROUND_GAIN) * cost - _GAIN_A_QUOTE * count
            if self._best and not cost < least:
                break
            self._best, least = self._outcome(priced.price)._replace(priced_ok=priced.ok), cost
            if descent.steps_left <= 0:
                return self._best._replace(status="step_limit")
            if descent.next_step().cost(descent.loss, self._spline) > enough:
                break
            descent.descend()
        assert self._best
        return self._best

    def so_far(self) -> Outcome | None:
        if self._best or not hasattr(self._descent, "now"):
            return self._best
        vols = self._centre + self._half * self._descent.now.misses
        return self._outcome(european_price(self._sample.quotes, vols)[0])

    def _outcome(self, prices: Floats) -> Outcome:
        model = self._spline.model(self._descent.now.point)
        return Outcome(model, prices, arbitrage=self._descent.loss.weights == 0)

    def _report(self, misses: Floats) -> None:
        self._tracker.report(np.sqrt(np.sum(misses**2) / np.sum(self._half**-2.0)))

    def _at(self, point: Floats) -> Iterate:
        values, slopes = self._equation.solve(point)
        self._tracker.count()
        vols = self._sample.black_vols(values * self._sample.share, intrinsic=0)
        vega = black(True, 1.0, self._strike, vols * self._root_time)[1] * self._root_time
        slopes *= ((values > LEAST_TIME_VALUE) / (vega * self._half))[:, None]
        return Iterate(point, (vols + self._gap - self._centre) / self._half, slopes)

    def _measure(self, strikes: int) -> Result:
        """Correct the gap by the prices of up to so many strikes of each expiry and kind."""
        sample, now, x = self._sample, self._descent.now, self._spline.log_strikes
        label = 2 * self._spline.expiry_of + is_call(sample.quotes.option)
        order = np.lexsort((x, label))
        strips = np.split(order, np.flatnonzero(np.diff(label[order])) + 1)
        strips_priced = [_spread_out(strip, x[strip], strikes) for strip in strips]
        chosen = np.sort(np.concatenate(strips_priced))
        quotes, model = sample.quotes.take(chosen), self._spline.model(now.point)
        priced = price_quietly(quotes.each_option, model, quotes.market, tol=sample.tol, device=sample.device)
        self._tracker.count()

        prices = sample.quotes.price.copy()
        prices[chosen] = priced.price
        change = sample.black_vols(np.nan_to_num(prices)) - (self._centre + self._half * now.misses)
        change[~(prices > sample.intrinsic)] = 0
        for strip, known in zip(strips, strips_priced, strict=True):
            change[strip] = np.interp(x[strip], x[known], change[known])
        self._gap = self._gap + change
        self._descent.now = now._replace(misses=now.misses + change / self._half)
        return priced

    def _leave_out_arbitrages(self) -> None:
        descent = self._descent
        half, middle = self._half * descent.loss.scale, self._centre - self._gap
        bid, ask = (
            black(True, 1.0, self._strike, np.maximum(middle + side * half, 1e-8) * self._root_time)[0]
            + side * 1e-9
            for side in (-1, 1)
        )
        misses = np.abs(descent.now.misses)
        # The gap is not exact, so a quote that the model itself meets is never to blame.
        found = arbitrages(self._spline.expiry_of, self._strike, bid, ask, misses) & (
            misses > descent.loss.scale
        )
        descent.loss = descent.loss._replace(weights=1.0 - found)


def _spread_out(index: Ints, x: Floats, count: int) -> Ints:
    """Up to so many, with both ends, of some ascending log strikes. They are closer where the quotes are."""
    if len(index) <= count:
        return index
    place = np.linspace(0, 1, len(x)) + (x - x[0]) / max(x[-1] - x[0], 1e-12) / 2
    return index[np.unique(np.abs(place - np.linspace(0, place[-1], count)[:, None]).argmin(axis=1))]


def _bands(sample: Sample, mid: Floats) -> tuple[Floats, Floats]:
    """In Black's volatility: the middle of where each quote should be, and how far off is too far."""
    if sample.rule != "spread":
        return mid, LEAST_SPREAD / (sample.weights * sample.vega)
    bid, ask = (sample.black_vols(prices) for prices in (sample.bid, sample.ask))
    bid = np.where(sample.bid > sample.intrinsic, bid, np.minimum(2 * mid - ask, mid / 2))
    return (bid + ask) / 2, np.maximum(ask - bid, LEAST_SPREAD / 5) / 2
