"""Where to end the mesh.

Finer grids do not see the error of cutting the domain, so it is bounded apart: by the chance of reaching an
end, times the error of the far field there.
"""

import numpy as np

from jumpgpu_backends import Array

from .._base.lone import any_of, column, fmin, maximum, minimum, where
from .._inputs.contracts import Barrier, Bermudan, Custom, Digital
from .._problem.batch import MARKET_FIELDS
from .chernoff import Side, Tails, least, turning_point
from .payoffs import custom_values
from .puts import Puts

SHARE_OF_TOL = 0.08
"""The part of the tolerance that each end may use."""

_SHORT = 0.4
"""The longest distance over which `_short_reach` holds."""


def safe_ends(tails: Tails, drift: Array) -> tuple[Array, Array]:
    """The ends of a mesh in the frame that moves at `drift`."""
    puts, option = tails.puts, tails.puts.problems.option
    shift, rise = drift * puts.expiry, tails.rise
    down_shift, up_shift = tails.down * column(shift), rise * column(-shift)
    falls, rises = np.maximum(tails.falls + down_shift, 0.0), np.maximum(tails.rises + up_shift, 0.0)
    put, call = falls, rises
    exercisable = option._american or isinstance(option, Bermudan)
    if exercisable or puts.schedule.dates:
        # Kinks then arise on the way, at a fixed spot, which moves in the frame.
        put, call = np.maximum(put, down_shift), np.maximum(call, up_shift)
    bottom = Side(falls, tails.down, call, rise, -puts.lowest - shift, tails.excess(rise, -tails.down))
    top = Side(rises, rise, put, tails.down, puts.highest + shift, tails.excess(-tails.down, rise))
    budget = np.log(SHARE_OF_TOL * puts.tol) + minimum(puts.rate * puts.expiry, 0)
    paid = _dividends(puts)

    if isinstance(option, Custom):
        depth, height = _custom_ends(puts, bottom, top, budget)
    else:
        depth, height = _standard_ends(tails, bottom, top, budget, paid, shift)
    if exercisable and any_of(turn := turning_point(puts)):
        # Interest and dividends balance at a second kink of the far field, which is worth less.
        looser = budget - np.log(abs(puts.rate) * puts.expiry)
        second = bottom.beyond(-turn, looser, tails.call_peak)
        depth = where((turn < 0) & (looser < 0), maximum(depth, second), depth)
    curved = puts.problems.curves.keys() & MARKET_FIELDS
    if exercisable and (puts.schedule.dividends or curved):
        # With a yield as well, that kink may be anywhere.
        looser = budget - np.log(
            abs(puts.problems.dividend_yield) * puts.expiry + ("dividend_yield" in curved)
        )
        depth = where(looser < 0, maximum(depth, bottom.unreached(looser)), depth)
    if puts.schedule.dividends:
        depth = _allow_for_ruin(tails, bottom, depth, budget, paid, shift)
    wander = _wander(puts) if curved else 0
    return -depth - wander, height + wander


def _standard_ends(
    tails: Tails, bottom: Side, top: Side, budget: Array, paid: Array, shift: Array
) -> tuple[Array, Array]:
    puts, option, is_call = tails.puts, tails.puts.problems.option, tails.puts.is_call
    lowest = highest = np.float64(0)
    call_peak, put_peak = tails.call_peak, tails.put_peak
    if isinstance(option, Digital | Barrier):
        call_peak = put_peak = 0
    if isinstance(option, Barrier):
        barriers = where(np.isfinite(puts.barriers), puts.barriers, 0)
        lowest, highest = minimum(barriers.min(axis=0), 0), maximum(barriers.max(axis=0), 0)
        budget = budget - np.log1p(puts.problems.terms["rebate"] * np.exp(is_call * highest))
    depth, height = -lowest, highest
    if puts.schedule.dividends:
        # Dividends to come raise the spot at which the strike and the barriers are felt.
        depth, height = np.log(np.exp(depth) + paid * is_call), np.log(np.exp(height) + paid * ~is_call)
    deepest = bottom.beyond(depth, budget, call_peak, reachable=(paid > 0) & ~is_call)
    highest = top.beyond(height, budget, put_peak, reachable=(paid > 0) & is_call)
    if puts.model._state or not any_of(puts.variance <= 0.01):
        return deepest, highest
    reach = _short_reach(puts, budget, jumps=isinstance(option, Digital | Barrier)) + 2 * abs(shift)
    lowest, farthest = -puts.lowest, puts.highest
    if puts.schedule.dividends:
        lowest = -np.log(maximum(np.exp(-lowest) - paid * ~is_call, 0))
        farthest = -np.log(maximum(np.exp(-farthest) - paid * is_call, 0))
    return fmin(deepest, maximum(depth, lowest) + reach), fmin(highest, maximum(height, farthest) + reach)


def _short_reach(puts: Puts, budget: Array, jumps: bool) -> Array:
    """How far past the points and the strike to go, by Chebyshev's bound on each leg of the way out and back.

    Unlike Chernoff's it sees that a jump is unlikely in a short time. `jumps` says that the payoff has one.
    """
    both_legs = 2 * puts.variance**2 / np.exp(budget)
    distance = both_legs**0.25 if jumps else np.cbrt(both_legs / 4)
    return where(distance < _SHORT, distance, np.inf) + abs(puts.rate - puts.dividend_yield) * puts.expiry


def _custom_ends(puts: Puts, bottom: Side, top: Side, budget: Array) -> tuple[Array, Array]:
    """Nothing is known of the payoff far out, so go where the spot does not, for a payoff of the size seen."""
    size = np.zeros(len(puts))
    for _ in range(4):
        depth = bottom.unreached(budget - size)
        height = maximum(top.unreached(budget - size), top.unreached(budget - size, growth=1))
        y = np.linspace(-fmin(depth, 50), fmin(height, 50), 257, axis=-1)
        size = np.log(
            2 * np.fmax.reduce(np.abs(custom_values(puts, y)) / (1 + np.exp(y)), axis=1, initial=0.5)
        )
    return depth, height


def _allow_for_ruin(
    tails: Tails, bottom: Side, depth: Array, budget: Array, paid: Array, shift: Array
) -> Array:
    """A put has one more kink where the dividends take the whole spot. Go below it, if it can be reached."""
    puts = tails.puts
    looser, slack = budget - np.log(paid), abs(shift)
    ruin = least(bottom.reach + tails.put_peak + tails.down * column(np.log(paid) + slack))
    smallest = min(puts.schedule.dividends) / puts.problems.terms["strike"]
    below_ruin = bottom.beyond(-np.log(smallest), looser, tails.call_peak, reachable=True)
    if isinstance(puts.problems.option, Custom) or np.any(puts.problems.dividend_yield):
        dropped = -np.log(maximum(np.exp(-depth) - paid * np.exp(slack), 0))
        depth = where(puts.is_call, depth, maximum(depth, minimum(dropped, below_ruin)))
    return where((ruin > looser) & ~puts.is_call, maximum(depth, below_ruin), depth)


def _dividends(puts: Puts) -> Array:
    """A bound on the cash dividends to expiry, as an amount at any time until then."""
    if not puts.schedule.dividends:
        return np.float64(0)
    growth = np.exp(abs(puts.rate - puts.dividend_yield) * puts.expiry)
    return sum(puts.schedule.dividends) / puts.problems.terms["strike"] * growth


def _wander(puts: Puts) -> Array:
    """How far curves take the log forward from its straight path."""
    times = np.linspace(0, 1, 17)[:, None] * puts.expiry
    interest, dividends = puts.accrued(times)
    return np.ptp(interest - dividends - (puts.rate - puts.dividend_yield) * times, axis=0)
