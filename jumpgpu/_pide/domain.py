"""Where to end the mesh.

Finer grids do not see the error of cutting the domain, so it is bounded apart: by the chance of reaching an
end, times the error of the far field there. Chernoff's bound gives both from the model's cumulants.
"""

import numpy as np

from jumpgpu_backends import Array

from .puts import Puts

SHARE_OF_TOL = 0.1
"""The part of the tolerance that each end may use."""

_LADDER = 1.8 ** np.arange(-8, 4)


class Tails:
    """The cumulants of log(S_T / S_0) at powers -down and 1 + up, each (problems, rungs)."""

    def __init__(self, puts: Puts, width: Array) -> None:
        self.puts = puts
        wanted = _LADDER * np.maximum(1.5 / width, 2)[:, None]
        room = np.array(puts.moment_room)[:, :, None]
        self.down, self.up = 1 / np.hypot(
            1 / np.minimum(wanted, 16 * room * _LADDER / _LADDER[-3]), 1.02 / room
        )
        powers = np.concatenate([-self.down, 1 + self.up], axis=1)
        cumulants = (
            puts.cumulant(powers) + powers * ((puts.rate - puts.dividend_yield) * puts.expiry)[:, None]
        )
        cumulants[np.isnan(cumulants)] = np.inf
        self.falls, self.rises = cumulants[:, : len(_LADDER)], cumulants[:, len(_LADDER) :]

    def ends(self, drift: Array) -> tuple[Array, Array]:
        """The safe ends of a mesh in the frame that moves at `drift`."""
        puts = self.puts
        shift = (drift * puts.expiry)[:, None]
        falls = np.maximum(self.falls + self.down * shift, 0)
        rises = np.maximum(self.rises - (1 + self.up) * shift, 0)
        put, call = falls, rises
        if puts.american:
            put, call = np.maximum(put, self.down * shift), np.maximum(call, -(1 + self.up) * shift)
        put, call = put + _log_peak(self.down), call + _log_peak(self.up)
        budget = np.log(SHARE_OF_TOL * puts.tol) + np.minimum(puts.rate * puts.expiry, 0)
        reach_down = falls - self.down * (puts.lowest[:, None] + shift)
        reach_up = rises + (1 + self.up) * (puts.highest[:, None] + shift)
        high = _least_distance(put, self.down, reach_up, 1 + self.up, budget)
        low = -_least_distance(call, 1 + self.up, reach_down, self.down, budget)
        if puts.american and (turn := self._turning_point()).any():
            # Interest and dividends balance at a second kink of the far field, which is worth less.
            budget = budget - np.log(np.abs(puts.rate) * puts.expiry)
            second = -_least_distance(
                call - (1 + self.up) * turn[:, None], 1 + self.up, reach_down, self.down, budget
            )
            low = np.where((turn < 0) & (budget < 0), np.minimum(low, second), low)
        return low, high

    def likely_exercised(self, width: Array) -> Array:
        """A log-moneyness below which the put is probably exercised at once, or minus infinity.

        There the far field is exact, so the mesh may end far sooner. The solution shows whether it was so.
        """
        puts = self.puts
        turn = self._turning_point()
        income = (puts.rate - puts.dividend_yield * np.exp(turn - width)) * puts.expiry
        call = np.maximum(self.rises, 0) + _log_peak(self.up)
        depth = (
            (call - np.log(0.2 * np.minimum(income, puts.rate * puts.expiry))[:, None]) / (1 + self.up)
        ).min(axis=1)
        # No put is held below the boundary of the perpetual one.
        power = np.where(self.falls <= (puts.rate * puts.expiry)[:, None], self.down, 0).max(axis=1)
        return np.where(
            puts.rate > 0, np.fmax(turn - np.maximum(depth, width), -np.log1p(1 / power)), -np.inf
        )

    def _turning_point(self) -> Array:
        ratio = self.puts.rate / self.puts.dividend_yield
        return np.log(np.where((ratio > 0) & (ratio < 1), ratio, 1))


def _log_peak(power: Array) -> Array:
    """log of the least c such that max(1 - exp(x), 0) <= c exp(-power x) for all x."""
    return -power * np.log1p(1 / power) - np.log1p(power)


def _least_distance(
    value: Array, value_decay: Array, reach: Array, reach_decay: Array, budget: Array
) -> Array:
    """The least z at which exp(value - value_decay z) exp(reach - reach_decay z) <= exp(budget).

    It takes the best pair of rungs, or either factor alone with 1 for the other.
    """
    value, budget = value - budget[:, None], budget[:, None]
    both = (value[:, :, None] + reach[:, None, :]) / (value_decay[:, :, None] + reach_decay[:, None, :])
    alone = np.minimum(value / value_decay, (reach - budget) / reach_decay)
    return np.minimum(both.reshape(len(both), -1).min(axis=1), alone.min(axis=1))
