"""Chernoff's bounds on the chance of getting far, and on the value of an option there, from a model's cumulants."""

import numpy as np

from ..._base.arrays import Floats
from ..._base.lone import column, maximum, minimum, where
from ..puts import Puts
from .round_trip import round_trip_excess

_LADDER = np.linspace(0, 1, 20)
_MANY = 100


def least(bounds: Floats) -> Floats:
    return np.minimum.reduce(bounds, axis=-1)


class Tails:
    """The cumulants of log(S_T / S_0) at powers -down and rise = 1 + up, with a last axis of rungs."""

    def __init__(self, puts: Puts, width: Floats) -> None:
        self.puts = puts
        low, high = puts.law.moment_limits(puts.expiry)
        self.down, self.up = (_rungs(width, room) for room in puts.swapped(-low, high - 1))
        self.rise = 1.0 + self.up
        powers = np.concatenate([-self.down, self.rise], axis=-1)
        cumulants = puts.cumulant(powers) + powers * column((puts.rate - puts.dividend_yield) * puts.expiry)
        cumulants = np.fmin(cumulants, np.inf)
        self.falls, self.rises = cumulants[..., : len(_LADDER)], cumulants[..., len(_LADDER) :]
        self.put_peak, self.call_peak = _log_peak(np.array([self.down, self.up]))

    def excess(self, back: Floats, out: Floats) -> Floats | None:
        """What a stochastic variance adds to the cumulants of a path out and back, or None without one."""
        return round_trip_excess(self.puts, back, out) if self.puts.law.variance else None


def _rungs(width: Floats, room: Floats) -> Floats:
    """The top rungs suit the diffusion; the lowest must leave the moments of rare, long jumps small."""
    highest = 6 * minimum(maximum(1.5 / width, 2), 4 * room)
    lowest = minimum(highest / 300, 1.5)
    return column(lowest) / np.hypot(column(lowest / highest) ** _LADDER, column(1.02 * lowest / room))


class Side:
    """One end of the mesh, with distances z counted outward. Each bound is exp(log - decay z) on every rung."""

    def __init__(
        self,
        outward: Floats,
        reach_decay: Floats,
        inward: Floats,
        value_decay: Floats,
        farthest: Floats,
        excess: Floats | None,
    ) -> None:
        self.excess = excess
        """What each pair of rungs gains because the way back depends on the way out, or None."""
        self.reach, self.reach_decay = outward + reach_decay * column(farthest), reach_decay
        self.inward, self.value_decay = inward, value_decay

    def unreached(self, budget: Floats, growth: float = 0) -> Floats:
        """Where the chance of getting there, times exp(growth z), is exp(budget)."""
        return least(
            (self.reach - column(budget)) / (self.reach_decay - growth if growth else self.reach_decay)
        )

    def chance(self, distance: Floats) -> Floats:
        """Of getting there."""
        return np.exp(minimum(least(self.reach - self.reach_decay * column(distance)), 0))

    def beyond(self, feature: Floats, budget: Floats, peak: Floats | float) -> Floats:
        """Where a kink or jump at `feature` is worth exp(budget), weighted by the chance of getting there.

        It takes the best pair of rungs, or either bound alone.
        """
        value = self._value(feature, budget, peak)
        weighted = minimum(self._best_pair(value), self.unreached(budget))
        return minimum(least(value / self.value_decay), weighted) if self.excess is None else weighted

    def worthless(self, feature: Floats, budget: Floats, peak: Floats | float) -> Floats:
        """The same, for a spot that is sure to get there."""
        alone = least(self._value(feature, budget, peak) / self.value_decay)
        return alone if self.excess is None else maximum(alone, self.beyond(feature, budget, peak))

    def _value(self, feature: Floats, budget: Floats, peak: Floats | float) -> Floats:
        # However slight the kink, the far field is the wrong line unless the mesh ends beyond it.
        return np.maximum(self.inward + (peak - column(budget)), 1.0) + self.value_decay * column(feature)

    def _best_pair(self, value: Floats) -> Floats:
        if self.excess is None and value.size > _MANY * len(_LADDER):
            # With the problems last and a rung at a time, the loops are long and the arrays stay in the cache.
            parts = np.broadcast_arrays(value, self.value_decay, self.reach, self.reach_decay)
            values, decays, reach, reach_decay = (
                np.moveaxis(x, -1, 0).astype(np.float32, "C") for x in parts
            )
            pairs = zip(values, decays, strict=True)
            each = [((x + reach) / (decay + reach_decay)).min(axis=0) for x, decay in pairs]
            return np.min(each, axis=0).astype(float)
        logs = value[..., None] + self.reach[..., None, :]
        if self.excess is not None:
            logs = logs + self.excess
        logs /= self.value_decay[..., None] + self.reach_decay[..., None, :]
        return least(logs.reshape(*logs.shape[:-2], -1))


def turning_point(puts: Puts) -> Floats:
    ratio = puts.rate / puts.dividend_yield
    return np.log(where((ratio > 0) & (ratio < 1), ratio, 1))


def _log_peak(power: Floats) -> Floats:
    """log of the least c such that max(1 - exp(x), 0) <= c exp(-power x) for all x."""
    return -power * np.log1p(np.reciprocal(power)) - np.log1p(power)
