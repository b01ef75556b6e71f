"""The grids that suit a stochastic variance."""

import math

import numpy as np

from ...._base.arrays import Floats, Mask
from ...._base.checks import InputError
from ...._base.lone import column, compact, fmax, greatest, maximum, minimum, scalar, where
from ...._inputs.terms import When
from ... import tuning
from ...puts import Puts
from ..base import Setup, Stepper
from .mesh import VarianceMesh
from .process import Variance, start_range


def variance_mesh(setup: Setup) -> tuple[VarianceMesh, int, Floats]:
    """The mesh, its cells on the finest level, and the shift of the variance in its differences."""
    (mesh, typical, density), skip = _plan_mesh(setup.puts), setup.skips[0]
    least, most = tuning.VARIANCE_CELLS
    wanted = min(most, max(least, greatest(density / setup.mesh.outer_pitch)))
    cells = setup.options.variance_steps or skip * math.ceil(wanted / skip)
    return mesh.through(start_range(setup.puts)[1], cells // skip), cells, tuning.VARIANCE_SHIFT * typical


def _plan_mesh(puts: Puts) -> tuple[VarianceMesh, Floats, Floats]:
    """One whose top is reached with odds below tol, a typical variance, and its cells times the spot's outer pitch."""
    process, (lowest, highest) = Variance.of(puts), start_range(puts)
    peak = maximum(highest, process.mean(highest, puts.expiry))
    tail = minimum(maximum(-tuning.VARIANCE_TAIL * np.log(puts.tol), 8), 30)
    top = maximum(
        (np.sqrt(peak) + process.xi * np.sqrt(tail * process.memory(puts.expiry) / 2)) ** 2, 2 * peak
    )
    core, width, pitch = map(scalar, tuning.BARRIER_MESH)
    if puts.terms.watch is When.NEVER:
        calm = puts.exercised_freely & (_wildness(puts) < tuning.WILD)
        shapes = zip(tuning.EXERCISE_MESH, tuning.WILD_MESH, strict=True)
        core, width, pitch = (where(calm, *choices) for choices in shapes)
    typical = _typical_variance(puts) + 1e-7 * top
    mesh = VarianceMesh.about(lowest, highest, top, core * typical, width)
    # Few lines do where the error is at a payoff's corner, or the jumps make most of the spot's variance.
    share = minimum(process.mean(highest, puts.expiry / 2) * puts.expiry / puts.variance, 1)
    fewer = where(_has_many_jumps(puts), np.sqrt(share), tuning.CORNER_LINES if puts.shaped_floor else 1)
    return mesh, typical, fewer * mesh.span / pitch


def _typical_variance(puts: Puts) -> Floats:
    lowest, _ = start_range(puts)
    return (lowest + Variance.of(puts).mean(lowest, puts.expiry / 4)) / 2


def check_jumps_per_step(setup: Setup) -> None:
    """Refuse a caller's time steps on which the explicit jump integral would be unstable."""
    if given := setup.options.time_steps:
        times = setup.times
        lengths = setup.by_segment()[0][times.segment[2:]] * np.diff(times.fraction[1:], axis=0)
        if (jumps := float(np.max(setup.puts.intensity * lengths))) > 1:
            least = math.ceil(1.1 * jumps * given)
            message = f"time_steps must be at least {least} for this many jumps under Bates, got {given}"
            raise InputError(message, "time_steps")


def _wildness(puts: Puts) -> Floats:
    """Roughly the variance of v over its squared mean: above one, v spends much of its time near zero."""
    process = Variance.of(puts)
    return minimum(process.xi**2 * process.memory(puts.expiry) / (2 * _typical_variance(puts)), 12)


def _has_many_jumps(puts: Puts) -> Mask:
    return puts.intensity * puts.expiry > tuning.MOST_EXPLICIT_JUMPS


def _spans_boundary(puts: Puts) -> Mask:
    """Whether a group is read all over where the exercise boundary may be today."""
    spread = np.sqrt(_typical_variance(puts) * puts.expiry)
    deepest, nearest = (-depth * spread for depth in tuning.LIKELY_BOUNDARY)
    covered = minimum(puts.highest, nearest) - maximum(puts.lowest, deepest)
    return puts.exercised_freely & (covered > spread / 10)


class Planned(Stepper):
    """What the two-dimensional schemes ask of the grid."""

    work_limit = 1 << 20
    work_arrays = 600
    stretches = True
    shares_levels = True

    @classmethod
    def adjust_guess(cls, puts: Puts, spacing: Floats, steps: Floats) -> tuple[Floats, Floats]:
        wildness, correlation = _wildness(puts), Variance.of(puts).rho ** 2
        spacing = tuning.VARIANCE_SPACING * spacing / (1 + wildness * correlation) ** tuning.WILD_CELLS
        if puts.shaped_floor:
            return spacing, steps * tuning.CORNER_STEPS
        if puts.terms.watch is When.ON_DATES:
            # The error in time goes with the variance between two dates, and that beside the barrier does not.
            between = puts.variance / (1 + compact(puts.timeline.count)) / tuning.BETWEEN_WATCHES
            steps = (
                steps * tuning.WATCHED_STEPS * np.cbrt(between if puts.still_mesh else minimum(between, 1))
            )
        # The error of splitting is of first order while the variance swings through its range within a step.
        felt = wildness if puts.may_jump else maximum(wildness - tuning.WILD, 0) * puts.exercised_freely
        steps = steps * (1 + tuning.WILD_STEPS * felt * (0.1 + correlation))
        if puts.may_jump:
            return spacing, steps
        # Of many points, some are sure to be beside the boundary. A lone one seldom is, and can be solved again.
        spans = _spans_boundary(puts)
        return spacing / where(spans, tuning.SPANNED_CELLS, 1), steps * where(spans, tuning.SPANNED_STEPS, 1)

    @classmethod
    def excess(cls, puts: Puts, work: Floats, steps: Floats, pitch: Floats) -> Floats:
        """The lines fall in number with the cells, until they reach a bound. No segment has under eight steps."""
        shares = puts.timeline.shares()
        padded = compact(
            np.maximum(shares, 8 * (shares > 0) / column(steps)).sum(axis=1) / shares.sum(axis=1)
        )
        cost = tuning.KNOCK_IN_COST if puts.terms.becomes_american else tuning.EXERCISE_COST**puts.american
        each_line = cost * padded * work / (cls.work_limit * tuning.LINES_AT_LIMIT)
        (least, most), lines = tuning.VARIANCE_CELLS, _plan_mesh(puts)[2] / pitch
        # Where those eight are much of the work, asking for fewer steps saves nothing.
        excess = (each_line * lines) ** where(padded > 1.2, 1, 2 / 3)
        return minimum(fmax(excess, each_line * least), each_line * most)

    @classmethod
    def least_steps(cls, puts: Puts) -> Floats:
        """The explicit jumps are stable while no step of the coarsest grid expects a whole one."""
        return maximum(8 * puts.intensity * puts.expiry, 16)

    @classmethod
    def convection(cls, puts: Puts, spacing: Floats) -> tuple[Floats, Floats]:
        """The line v = 0 has no room for drift, so the mesh follows it. Any that is left takes central differences.

        Many jumps round the kink and undo that drift, so the mean is followed instead.
        """
        drift, many = puts.rate - puts.dividend_yield - puts.jump_growth, _has_many_jumps(puts)
        leaves_some = many | (puts.variance / 2 > tuning.FOLLOWED_VARIANCE) | puts.still_mesh
        return where(many, puts.mean_drift, drift), where(leaves_some, np.inf, 0 * drift)

    @classmethod
    def least_volatility(cls, puts: Puts) -> Floats:
        lowest, _ = start_range(puts)
        return np.sqrt(minimum(lowest, _typical_variance(puts)))

    @classmethod
    def unsettled(cls, puts: Puts, spacing: Floats, widest: Floats) -> Floats | float:
        """At zero variance a date cuts the jump that the last one left, which errs at first order.

        The cells crowd toward one barrier, so that matters where there are two.
        """
        if puts.terms.watch is not When.ON_DATES or not puts.terms.has_two_barriers:
            return 0.0
        chance_of_zero = np.exp(-1 / _wildness(puts))
        return tuning.CUT_AGAIN * minimum(chance_of_zero / tuning.OFTEN_AT_ZERO, 1)

    @classmethod
    def error_factor(cls, puts: Puts, spacing: Floats, steps: Floats) -> Floats:
        singular = (abs(Variance.of(puts).rho) > tuning.SINGULAR_CORRELATION) & puts.may_jump
        corridor = puts.continuous_barrier and puts.terms.has_two_barriers
        layered = (puts.intensity > 0) & (_wildness(puts) > 1) & corridor
        factor = where(singular, tuning.SINGULAR_FACTOR, where(layered, tuning.LAYER_FACTOR, 1.0))
        factor = maximum(factor, tuning.CORNER_FACTOR * puts.shaped_floor)
        return where(steps < 0.75 * cls.least_steps(puts), tuning.UNSTABLE_JUMPS_FACTOR, factor)
