"""Where to end the mesh.

Finer grids do not see the error of cutting the domain, so it is bounded apart: by the chance of reaching an
end, times the error of the far field there.
"""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Mask
from ..._base.lone import any_of, column, compact, fmin, maximum, minimum, scalar, where
from ..._inputs.terms import When
from ..._problem.problems import MARKET_FIELDS
from .. import tuning
from ..claim.corners import varying_part
from ..claim.custom import host_payoff
from ..puts import Puts
from .chernoff import Side, Tails, least, turning_point

_SHORT = 0.4
"""The longest distance over which `_short_reach` holds."""


class Domain(NamedTuple):
    low: Floats
    high: Floats
    bottom: Side
    top: Side
    budget: Floats
    """The log of the error allowed at each end."""


def safe_domain(tails: Tails, shift: Floats) -> Domain:
    """The ends of a mesh in a frame that moves by `shift` in all."""
    puts, rise = tails.puts, tails.rise
    down_shift, up_shift = tails.down * column(shift), rise * column(-shift)
    falls, rises = np.maximum(tails.falls + down_shift, 0.0), np.maximum(tails.rises + up_shift, 0.0)
    put, call = falls, rises
    exercisable = puts.terms.exercise is not When.NEVER
    if exercisable or puts.timeline.has_dates:
        # Kinks then arise on the way, at a fixed spot, which moves in the frame.
        put, call = np.maximum(put, down_shift), np.maximum(call, up_shift)
    bottom = Side(falls, tails.down, call, rise, -puts.lowest - shift, tails.excess(rise, -tails.down))
    top = Side(rises, rise, put, tails.down, puts.highest + shift, tails.excess(-tails.down, rise))
    budget = np.log(tuning.END_SHARE * puts.tol) + minimum(puts.rate * puts.expiry, 0)
    if puts.smooth and puts.american:
        # However little exercise earns, the Greeks depend on where it begins, which an end must not move.
        earned = puts.carry(np.sqrt(puts.variance)) * puts.expiry
        budget = where(
            earned > 0, minimum(budget, np.log(tuning.END_SHARE_OF_CARRY * earned + 1e-14)), budget
        )

    if puts.terms.payoff.function:
        depth, height = _custom_ends(tails, bottom, top, budget, shift)
    else:
        depth, height = _standard_ends(tails, bottom, top, budget, shift, (puts.last_kink,) * 2)
    if exercisable and any_of(turn := turning_point(puts)):
        # Interest and dividends balance at a second kink of the far field, which is worth less.
        looser = budget - np.log(abs(puts.rate) * puts.expiry)
        if puts.smooth:  # It is worth no less in rho.
            looser = minimum(looser, np.log(tuning.CHANCE_FOR_RHO))
        second = bottom.beyond(puts.last_kink - turn, looser, tails.call_peak)
        depth = where((turn < 0) & (looser < 0), maximum(depth, second), depth)
    if exercisable and (puts.problems.dividends or puts.has_rate_curve):
        # With a yield as well, that kink may be anywhere.
        problems = puts.problems
        income = abs(compact(problems.dividend_yield)) * puts.expiry + ("dividend_yield" in problems.curves)
        looser = budget - np.log(income - puts.paid[1])
        reach = bottom.unreached(looser)
        # The dividends may take a put's spot to nothing, but the kink is worth only the income of what is left.
        dropped = maximum(fmin(with_dividends(puts, reach, shift), puts.last_kink - looser), reach)
        depth = where(looser < 0, maximum(depth, where(puts.is_call, reach, dropped)), depth)
    if puts.problems.dividends:
        depth = _allow_for_ruin(tails, bottom, depth, budget, shift)
        if not puts.terms.payoff.function:
            depth = where(
                puts.is_call, depth, fmin(depth, with_dividends(puts, bottom.unreached(budget), shift))
            )
    if puts.terms.becomes_american:
        # Its far field is no line, so go where the spot does not.
        depth, height = (
            maximum(end, _unreached(puts, side, budget, shift, falls_to_it))
            for end, side, falls_to_it in ((depth, bottom, ~puts.is_call), (height, top, puts.is_call))
        )
    if _has_steady_boundary(puts):
        depth = fmin(depth, puts.last_kink + _surely_exercised(tails, call))
    wander = _wander(puts) if puts.has_rate_curve else 0
    if puts.escrow is not None and puts.continuous_barrier:
        wander = wander + abs(barrier_shift(puts))
    return Domain(-depth - wander, height + wander, bottom, top, budget)


def _has_steady_boundary(puts: Puts) -> bool:
    """Whether only the time to expiry moves an exercise boundary: no dividend, change of volatility or bump."""
    steady = not (puts.problems.dividends or puts.law.variance or puts.law.local or puts.smooth)
    return puts.american and not puts.may_jump and steady and puts.problems.curves.keys() <= {*MARKET_FIELDS}


def _surely_exercised(tails: Tails, growth: Floats) -> Floats:
    """The depth below a strike from which the put is exercised until today, so that its far field is exact.

    Waiting gains at most a call, and costs the carry. With M a power of the spot that `growth` makes a martingale,
    a multiple of M - 1 - log(M), or zero below M = 1, lies above that call and rises no faster than the carry.
    """
    puts, ((rate, _), (_, dividend_yield)) = tails.puts, tails.puts.rate_ranges
    carry = (rate - maximum(dividend_yield, 0)) * puts.expiry
    # The lowest rung bounds the mean of the log spot from below.
    rise_of_log = tails.rises + tails.rise * (tails.falls[..., :1] / tails.down[..., :1])
    gap = np.exp(tails.call_peak) * rise_of_log / column(carry)
    return where(carry > 0, least((np.log1p(gap + np.sqrt(2 * gap)) + growth) / tails.rise), np.inf)


def beyond_ends(puts: Puts, domain: Domain, shift: Floats) -> tuple[Floats, Floats]:
    """How far the spot may go below the mesh and above it, between two dates."""
    found = []
    for side, end, start, falls_to_it in (
        (domain.bottom, -domain.low, -puts.lowest - shift, ~puts.is_call),
        (domain.top, domain.high, puts.highest + shift, puts.is_call),
    ):
        reach = side.unreached(domain.budget)
        # Where dividends may take the spot to the end of the mesh, the whole way starts from there.
        farthest = where(falls_to_it, with_dividends(puts, reach, shift), reach)
        found.append(maximum(fmin(farthest - end, reach - start), 0))
    return found[0], found[1]


def with_dividends(puts: Puts, fall: Floats, shift: Floats) -> Floats:
    """How far below the reference the dividends take a spot that, without them, stays above this."""
    cash, kept = puts.paid
    return fall - kept - np.log(maximum(1 - cash * np.exp(fall + abs(shift)), 0))


def _unreached(puts: Puts, side: Side, budget: Floats, shift: Floats, falls_to_it: Mask) -> Floats:
    reach = side.unreached(budget)
    return where(falls_to_it, fmin(with_dividends(puts, reach, shift), reach + 2), reach)


def barrier_shift(puts: Puts) -> Floats:
    """How far a mesh moves to keep up with a continuous barrier, when cash is in escrow."""
    if puts.escrow is None or not puts.continuous_barrier:
        return 0 * puts.expiry
    level = puts.barriers[0] if puts.terms.upper is None else puts.barriers[1]
    level = where(
        np.isfinite(level), level, puts.barriers[1] if puts.terms.upper is None else puts.barriers[0]
    )
    return -puts.side * np.log(maximum(1 - compact(puts.escrow[:, -1]) * np.exp(-puts.side * level), 1e-15))


def _standard_ends(
    tails: Tails, bottom: Side, top: Side, budget: Floats, shift: Floats, kinks: tuple[Floats, Floats]
) -> tuple[Floats, Floats]:
    """For a payoff that is a line beyond the depth and the height of its `kinks`."""
    puts, is_call = tails.puts, tails.puts.is_call
    depth, height = kinks
    call_peak, put_peak = (0, 0) if puts.may_jump else (tails.call_peak, tails.put_peak)
    if puts.terms.rebate is not None:
        lower, upper = (where(np.isfinite(level), level, 0) for level in puts.barriers)
        depth, height = maximum(depth, -minimum(lower, upper)), maximum(height, maximum(lower, upper))
        rebate = compact(puts.terms.rebate) * np.exp(
            (puts.last_kink - puts.reference) * puts.terms.in_strikes
        )
        budget = budget - np.log1p(rebate * np.exp(is_call * (height + puts.last_kink)))
    cash, kept = puts.paid
    if puts.problems.dividends:
        # Dividends to come raise the spot at which the strike and the barriers are felt. Cash in escrow lowers it.
        held = 0.0 if puts.escrow is None else compact(puts.held(before=True).max(axis=1))  # type: ignore[union-attr]
        raised = np.log(np.exp(where(is_call, depth, height) - kept) + cash)
        lowered = -np.log(maximum(np.exp(-where(is_call, height, depth)) - held, tuning.END_SHARE * puts.tol))
        depth, height = where(is_call, raised, lowered), where(is_call, lowered, raised)
    deepest, highest = bottom.beyond(depth, budget, call_peak), top.beyond(height, budget, put_peak)
    if puts.problems.dividends:
        # They take the spot further than the model does, but no further than to where the value alone is small.
        fall = with_dividends(puts, where(is_call, highest, deepest), shift)
        if any_of(~is_call):
            deepest = where(is_call, deepest, fmin(fall, bottom.worthless(depth, budget, call_peak)))
        if any_of(is_call):
            highest = where(is_call, fmin(fall, top.worthless(height, budget, put_peak)), highest)
    if puts.law.variance or not any_of(puts.variance <= 0.01):
        return deepest, highest
    reach, lowest, farthest = _short_reach(puts, budget) + 2 * abs(shift), -puts.lowest, puts.highest
    if puts.problems.dividends:
        dropped = with_dividends(puts, where(is_call, farthest, lowest), 0 * shift)
        lowest, farthest = where(is_call, lowest, dropped), where(is_call, dropped, farthest)
    return fmin(deepest, maximum(depth, lowest) + reach), fmin(highest, maximum(height, farthest) + reach)


def _short_reach(puts: Puts, budget: Floats) -> Floats:
    """How far past the points and the strike to go, by Chebyshev's bound on each leg of the way out and back.

    Unlike Chernoff's it sees that a jump is unlikely in a short time.
    """
    variance = 8 * puts.tail_law.cumulant(scalar(0.5), puts.expiry) if puts.law.local else puts.variance
    both_legs = 2 * variance**2 / np.exp(budget)
    distance = both_legs**0.25 if puts.may_jump else np.cbrt(both_legs / 4)
    return where(distance < _SHORT, distance, np.inf) + abs(puts.rate - puts.dividend_yield) * puts.expiry


def _custom_ends(
    tails: Tails, bottom: Side, top: Side, budget: Floats, shift: Floats
) -> tuple[Floats, Floats]:
    """Nothing is known of the payoff far out, so go where the spot does not, for a payoff of the size seen."""
    puts, size = tails.puts, 0 * tails.puts.expiry
    for _ in range(4):
        depth = bottom.unreached(budget - size) - puts.paid[1]
        height = maximum(top.unreached(budget - size), top.unreached(budget - size, growth=1))
        m = np.atleast_2d(np.linspace(-fmin(depth, 50), fmin(height, 50), 257, axis=-1))
        size = compact(
            np.log(2 * np.fmax.reduce(np.abs(host_payoff(puts, m)) / (1 + np.exp(m)), axis=1, initial=0.5))
        )
    if not puts.american:
        return depth, height
    # That mesh is uniform, so it is worth ending sooner on a side where the payoff is flat. Its far field is then
    # exact, unless the rate changes sign.
    *kinks, size = varying_part(puts, -fmin(depth, 50), fmin(height, 50))
    deepest, highest = _standard_ends(tails, bottom, top, budget - np.log(size), shift, (-kinks[0], kinks[1]))
    exact = puts.rate_ranges[0][0] * puts.rate_ranges[0][1] >= 0
    return where(exact, fmin(depth, deepest), depth), where(exact, fmin(height, highest), height)


def _allow_for_ruin(tails: Tails, bottom: Side, depth: Floats, budget: Floats, shift: Floats) -> Floats:
    """A put has one more kink where the dividends take the whole spot. Go below it, if it can be reached."""
    puts, (cash, _) = tails.puts, tails.puts.paid
    looser = budget - np.log(cash) - puts.last_kink
    ruin = least(bottom.reach + tails.put_peak + tails.down * column(np.log(cash) + abs(shift)))
    smallest = compact(np.where(puts.drops > 0, puts.drops, np.inf).min(axis=1))
    below_ruin = bottom.worthless(-np.log(smallest), looser, tails.call_peak)
    chosen = ~puts.is_call & (cash > 0)
    if puts.terms.payoff.function:
        depth = where(chosen, maximum(depth, minimum(with_dividends(puts, depth, shift), below_ruin)), depth)
    return where(chosen & (ruin > looser), maximum(depth, below_ruin), depth)


def _wander(puts: Puts) -> Floats:
    """How far curves take the log forward from its straight path."""
    problems = puts.problems
    times = np.linspace(0, 1, 17)[:, None] * problems.expiry
    growth = problems.integral("rate", times) - problems.integral("dividend_yield", times)
    return compact(np.ptp(growth - (problems.rate - problems.dividend_yield) * times, axis=0))
