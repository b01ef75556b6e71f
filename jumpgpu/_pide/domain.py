"""Where to end the mesh.

Finer grids do not see the error of cutting the domain, so it is bounded apart: by the chance of reaching an
end, times the error of the far field there. Chernoff's bound gives both from the model's cumulants.
"""

import numpy as np

from jumpgpu_backends import Array

from .._batch import MARKET_FIELDS
from .._contracts import Barrier, Bermudan, Custom, Digital
from .payoffs import custom_values
from .puts import Puts
from .variance.round_trip import round_trip_excess

SHARE_OF_TOL = 0.08
"""The part of the tolerance that each end may use."""

_LADDER = np.linspace(0, 1, 20)
_SHORT = 0.4
"""The longest distance over which `_short_reach` holds."""


class Tails:
    """The cumulants of log(S_T / S_0) at powers -down and 1 + up, each (problems, rungs)."""

    def __init__(self, puts: Puts, width: Array) -> None:
        self.puts = puts
        room = np.array(puts.moment_room)[:, :, None]
        # The top rungs suit the diffusion; the lowest must leave the moments of rare, long jumps small.
        highest = 6 * np.minimum(np.maximum(1.5 / width, 2)[:, None], 4 * room)
        lowest = np.minimum(highest / 300, 1.5)
        wanted = lowest * (highest / lowest) ** _LADDER
        self.down, self.up = 1 / np.hypot(1 / wanted, 1.02 / room)
        powers = np.concatenate([-self.down, 1 + self.up], axis=1)
        cumulants = (
            puts.cumulant(powers) + powers * ((puts.rate - puts.dividend_yield) * puts.expiry)[:, None]
        )
        cumulants[np.isnan(cumulants)] = np.inf
        self.falls, self.rises = cumulants[:, : len(_LADDER)], cumulants[:, len(_LADDER) :]

    def excess(self, back: Array, out: Array) -> Array:
        """What a stochastic variance adds to the cumulants of a path out and back, or None without one."""
        return round_trip_excess(self.puts, back, out) if self.puts.problems.model._state else None

    def likely_exercised(self, width: Array) -> Array:
        """A log-moneyness below which an American put is probably exercised at once, or minus infinity.

        There the far field is exact, so the mesh may end far sooner. The solution shows whether it was so.
        """
        puts = self.puts
        turn, interest = _turning_point(puts), puts.rate * puts.expiry
        income = np.minimum(interest - puts.dividend_yield * np.exp(turn - width) * puts.expiry, interest)
        call = np.maximum(self.rises, 0) + _log_peak(self.up)
        depth = ((call - np.log(0.2 * income)[:, None]) / (1 + self.up)).min(axis=1)
        # No put is held below the boundary of the perpetual one.
        power = np.where(self.falls <= interest[:, None], self.down, 0).max(axis=1)
        return np.where(
            puts.rate > 0, np.fmax(turn - np.maximum(depth, width), -np.log1p(1 / power)), -np.inf
        )


class _Side:
    """One end of the mesh, with distances z counted outward. Each bound is exp(log - decay z) on every rung."""

    def __init__(
        self,
        outward: Array,
        reach_decay: Array,
        inward: Array,
        value_decay: Array,
        farthest: Array,
        excess: Array,
    ) -> None:
        self.excess = excess
        """What each pair of rungs gains because the way back depends on the way out, or None."""
        self.reach, self.reach_decay = outward + reach_decay * farthest[:, None], reach_decay
        self.inward, self.value_decay = inward, value_decay

    def unreached(self, budget: Array, growth: float = 0) -> Array:
        """Where the chance of getting there, times exp(growth z), is exp(budget)."""
        return ((self.reach - budget[:, None]) / (self.reach_decay - growth)).min(axis=1)

    def beyond(self, feature: Array, budget: Array, peak: Array = 0, reachable: Array = False) -> Array:
        """Where a kink or jump at `feature` is worth exp(budget), weighted by the chance of getting there.

        It takes the best pair of rungs, or either bound alone. Where `reachable`, that chance is taken as 1.
        """
        value = self.inward + peak + self.value_decay * feature[:, None] - budget[:, None]
        alone = (value / self.value_decay).min(axis=1)
        decays = self.value_decay[:, :, None] + self.reach_decay[:, None, :]
        logs = value[:, :, None] + self.reach[:, None, :] + (0 if self.excess is None else self.excess)
        weighted = np.minimum((logs / decays).reshape(len(value), -1).min(axis=1), self.unreached(budget))
        if self.excess is not None:
            return np.where(reachable, np.maximum(alone, weighted), weighted)
        return np.where(reachable, alone, np.minimum(alone, weighted))


def safe_ends(tails: Tails, drift: Array) -> tuple[Array, Array]:
    """The ends of a mesh in the frame that moves at `drift`."""
    puts, option = tails.puts, tails.puts.problems.option
    shift, rise = drift * puts.expiry, 1 + tails.up
    falls, rises = tails.falls + tails.down * shift[:, None], tails.rises - rise * shift[:, None]
    falls, rises = np.maximum(falls, 0), np.maximum(rises, 0)
    put, call = falls, rises
    exercisable = option._american or isinstance(option, Bermudan)
    if exercisable or puts.schedule.dates:
        # Kinks then arise on the way, at a fixed spot, which moves in the frame.
        put, call = np.maximum(put, tails.down * shift[:, None]), np.maximum(call, -rise * shift[:, None])
    bottom = _Side(falls, tails.down, call, rise, -puts.lowest - shift, tails.excess(rise, -tails.down))
    top = _Side(rises, rise, put, tails.down, puts.highest + shift, tails.excess(-tails.down, rise))
    budget = np.log(SHARE_OF_TOL * puts.tol) + np.minimum(puts.rate * puts.expiry, 0)
    paid = _dividends(puts)

    if isinstance(option, Custom):
        depth, height = _custom_ends(puts, bottom, top, budget)
    else:
        depth, height = _standard_ends(tails, bottom, top, budget, paid, shift)
    if exercisable and (turn := _turning_point(puts)).any():
        # Interest and dividends balance at a second kink of the far field, which is worth less.
        looser = budget - np.log(np.abs(puts.rate) * puts.expiry)
        second = bottom.beyond(-turn, looser, _log_peak(tails.up))
        depth = np.where((turn < 0) & (looser < 0), np.maximum(depth, second), depth)
    curved = puts.problems.curves.keys() & MARKET_FIELDS
    if exercisable and (puts.schedule.dividends or curved):
        # With a yield as well, that kink may be anywhere.
        looser = budget - np.log(
            np.abs(puts.problems.dividend_yield) * puts.expiry + ("dividend_yield" in curved)
        )
        depth = np.where(looser < 0, np.maximum(depth, bottom.unreached(looser)), depth)
    if puts.schedule.dividends:
        depth = _allow_for_ruin(tails, bottom, depth, budget, paid, shift)
    wander = _wander(puts) if curved else 0
    return -depth - wander, height + wander


def _standard_ends(
    tails: Tails, bottom: _Side, top: _Side, budget: Array, paid: Array, shift: Array
) -> tuple[Array, Array]:
    puts, option, is_call = tails.puts, tails.puts.problems.option, tails.puts.problems.is_call
    lowest = highest = np.zeros(len(puts))
    call_peak, put_peak = _log_peak(tails.up), _log_peak(tails.down)
    if isinstance(option, Digital | Barrier):
        call_peak = put_peak = 0
    if isinstance(option, Barrier):
        barriers = np.where(np.isfinite(puts.barriers), puts.barriers, 0)
        lowest, highest = np.minimum(barriers.min(axis=0), 0), np.maximum(barriers.max(axis=0), 0)
        budget = budget - np.log1p(puts.problems.terms["rebate"] * np.exp(is_call * highest))
    depth, height = -lowest, highest
    if puts.schedule.dividends:
        # Dividends to come raise the spot at which the strike and the barriers are felt.
        depth, height = np.log(np.exp(depth) + paid * is_call), np.log(np.exp(height) + paid * ~is_call)
    deepest = bottom.beyond(depth, budget, call_peak, reachable=(paid > 0) & ~is_call)
    highest = top.beyond(height, budget, put_peak, reachable=(paid > 0) & is_call)
    if puts.problems.model._state or puts.variance.min() > 0.01:
        return deepest, highest
    reach = _short_reach(puts, budget, jumps=isinstance(option, Digital | Barrier)) + 2 * np.abs(shift)
    lowest = -np.log(np.maximum(np.exp(puts.lowest) - paid * ~is_call, 0))
    farthest = -np.log(np.maximum(np.exp(-puts.highest) - paid * is_call, 0))
    return np.fmin(deepest, np.maximum(depth, lowest) + reach), np.fmin(
        highest, np.maximum(height, farthest) + reach
    )


def _short_reach(puts: Puts, budget: Array, jumps: bool) -> Array:
    """How far past the points and the strike to go, by Chebyshev's bound on each leg of the way out and back.

    Unlike Chernoff's it sees that a jump is unlikely in a short time. `jumps` says that the payoff has one.
    """
    both_legs = 2 * puts.variance**2 / np.exp(budget)
    distance = both_legs**0.25 if jumps else np.cbrt(both_legs / 4)
    return (
        np.where(distance < _SHORT, distance, np.inf) + np.abs(puts.rate - puts.dividend_yield) * puts.expiry
    )


def _custom_ends(puts: Puts, bottom: _Side, top: _Side, budget: Array) -> tuple[Array, Array]:
    """Nothing is known of the payoff far out, so go where the spot does not, for a payoff of the size seen."""
    size = np.zeros(len(puts))
    for _ in range(4):
        depth = bottom.unreached(budget - size)
        height = np.maximum(top.unreached(budget - size), top.unreached(budget - size, growth=1))
        y = np.linspace(-np.fmin(depth, 50), np.fmin(height, 50), 257, axis=1)
        size = np.log(
            2 * np.fmax.reduce(np.abs(custom_values(puts, y)) / (1 + np.exp(y)), axis=1, initial=0.5)
        )
    return depth, height


def _allow_for_ruin(
    tails: Tails, bottom: _Side, depth: Array, budget: Array, paid: Array, shift: Array
) -> Array:
    """A put has one more kink where the dividends take the whole spot. Go below it, if it can be reached."""
    puts = tails.puts
    looser, slack = budget - np.log(paid), np.abs(shift)
    ruin = (bottom.reach + _log_peak(tails.down) + tails.down * (np.log(paid) + slack)[:, None]).min(axis=1)
    smallest = min(puts.schedule.dividends) / puts.problems.terms["strike"]
    below_ruin = bottom.beyond(-np.log(smallest), looser, _log_peak(tails.up), reachable=True)
    if isinstance(puts.problems.option, Custom) or np.any(puts.problems.dividend_yield):
        dropped = -np.log(np.maximum(np.exp(-depth) - paid * np.exp(slack), 0))
        depth = np.where(puts.problems.is_call, depth, np.maximum(depth, np.minimum(dropped, below_ruin)))
    return np.where((ruin > looser) & ~puts.problems.is_call, np.maximum(depth, below_ruin), depth)


def _dividends(puts: Puts) -> Array:
    """A bound on the cash dividends to expiry, as an amount at any time until then."""
    if not puts.schedule.dividends:
        return np.zeros(len(puts))
    growth = np.exp(np.abs(puts.rate - puts.dividend_yield) * puts.expiry)
    return sum(puts.schedule.dividends) / puts.problems.terms["strike"] * growth


def _wander(puts: Puts) -> Array:
    """How far curves take the log forward from its straight path."""
    times = np.linspace(0, 1, 17)[:, None] * puts.expiry
    interest, dividends = puts.accrued(times)
    return np.ptp(interest - dividends - (puts.rate - puts.dividend_yield) * times, axis=0)


def _turning_point(puts: Puts) -> Array:
    ratio = puts.rate / puts.dividend_yield
    return np.log(np.where((ratio > 0) & (ratio < 1), ratio, 1))


def _log_peak(power: Array) -> Array:
    """log of the least c such that max(1 - exp(x), 0) <= c exp(-power x) for all x."""
    return -power * np.log1p(1 / power) - np.log1p(power)
