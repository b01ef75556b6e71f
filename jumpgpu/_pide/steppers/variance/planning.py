"""The grids that suit a stochastic variance."""

import math

import numpy as np

from ...._base.arrays import Floats, Mask
from ...._base.checks import InputError
from ...._base.lone import any_of, compact, greatest, maximum, minimum, scalar, where
from ...._inputs.terms import When
from ... import tuning
from ...puts import Puts
from ..base import Setup, Stepper
from .mesh import VarianceMesh
from .process import Variance, start_range


def variance_mesh(setup: Setup) -> tuple[VarianceMesh, int, Floats]:
    """A mesh whose top is reached with odds below the tolerance, and its cells on the finest level."""
    puts, process, (lowest, highest) = setup.puts, Variance.of(setup.puts), start_range(setup.puts)
    peak = maximum(highest, process.mean(highest, puts.expiry))
    tail = minimum(maximum(-tuning.VARIANCE_TAIL * np.log(puts.tol), 8), 30)
    top = maximum(
        (np.sqrt(peak) + process.xi * np.sqrt(tail * process.memory(puts.expiry) / 2)) ** 2, 2 * peak
    )
    core, width, pitch = map(scalar, tuning.BARRIER_MESH)
    if puts.terms.watch is When.NEVER:
        calm, wild = tuning.WILD_RANGE
        share = minimum(maximum((_wildness(puts) - calm) / (wild - calm), 0), 1)
        share = where(puts.exercised_freely, share, 1.0)
        shapes = zip(tuning.EXERCISE_MESH, tuning.WILD_MESH, strict=True)
        core, width, pitch = (near * (far / near) ** share for near, far in shapes)
    typical = _typical_variance(puts) + 1e-7 * top
    mesh = VarianceMesh.about(lowest, highest, top, core * typical, width)
    cells, skip = setup.options.variance_steps, setup.skips[0]
    if not cells:
        wanted = greatest(mesh.span / (pitch * setup.mesh.outer_pitch))
        least, most = tuning.VARIANCE_CELLS
        if puts.terms.watch is not When.NEVER and not any_of(_is_singular(puts)):
            most = tuning.MOST_CELLS_AT_BARRIER
        cells = skip * math.ceil(min(most, max(least, wanted)) / skip)
    return mesh.through(highest, cells // skip), cells, tuning.VARIANCE_SHIFT * typical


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


def _is_singular(puts: Puts) -> Mask:
    return abs(Variance.of(puts).rho) > tuning.SINGULAR_CORRELATION


def _spans_boundary(puts: Puts) -> Mask:
    """Whether a group is read all over where the exercise boundary may be today."""
    spread = np.sqrt(_typical_variance(puts) * puts.expiry)
    deepest, nearest = (-depth * spread for depth in tuning.LIKELY_BOUNDARY)
    covered = minimum(puts.highest, nearest) - maximum(puts.lowest, deepest)
    return puts.exercised_freely & (covered > spread / 10) & (not puts.may_jump)


class Planned(Stepper):
    """What the two-dimensional schemes ask of the grid."""

    work_limit = 1 << 20
    work_arrays = 600
    stretches = True
    shares_levels = True

    @classmethod
    def adjust_guess(cls, puts: Puts, spacing: Floats, steps: Floats) -> tuple[Floats, Floats]:
        wildness, correlation = _wildness(puts), Variance.of(puts).rho ** 2
        steps = tuning.VARIANCE_STEPS * steps * (1 + tuning.WILD_STEPS * wildness * (0.1 + correlation))
        spacing = tuning.VARIANCE_SPACING * spacing / (1 + wildness * correlation) ** 0.15
        # Of many points, some are sure to be beside the boundary. A lone one seldom is, and can be solved again.
        spans = _spans_boundary(puts)
        spacing, steps = (
            spacing / where(spans, tuning.SPANNED_CELLS, 1),
            steps * where(spans, tuning.SPANNED_STEPS, 1),
        )
        if puts.terms.watch is When.ON_DATES:
            steps = steps * where(
                compact(puts.timeline.count) >= tuning.MANY_WATCHES, tuning.WATCHED_STEPS, 1
            )
        return spacing, steps * np.sqrt(1 + puts.intensity * puts.expiry / 2)

    @classmethod
    def most_work(cls, puts: Puts) -> Floats:
        """Each date takes some steps however easy the problem is."""
        return cls.work_limit * minimum(1 + compact(puts.timeline.count) / tuning.MANY_WATCHES, 4)

    @classmethod
    def least_steps(cls, puts: Puts) -> Floats:
        """The explicit jumps are stable while no step of the coarsest grid expects a whole one."""
        return maximum(8 * puts.intensity * puts.expiry, 16)

    @classmethod
    def convection(cls, puts: Puts, spacing: Floats) -> tuple[Floats, Floats]:
        """The line v = 0 has no room for drift. A mesh that cannot move takes it by central differences."""
        drift = puts.rate - puts.dividend_yield - puts.jump_growth
        return drift, 0 * drift + (np.inf if puts.still_mesh else 0)

    @classmethod
    def least_volatility(cls, puts: Puts) -> Floats:
        lowest, _ = start_range(puts)
        return np.sqrt(minimum(lowest, _typical_variance(puts)))

    @classmethod
    def error_factor(cls, puts: Puts, spacing: Floats, steps: Floats) -> Floats:
        singular = _is_singular(puts) & puts.may_jump
        layered = (puts.intensity > 0) & (_wildness(puts) > 1) & puts.continuous_barrier
        factor = where(singular, tuning.SINGULAR_FACTOR, where(layered, tuning.LAYER_FACTOR, 1.0))
        factor = maximum(factor, tuning.CORNER_FACTOR * puts.shaped_floor)
        return where(steps < 0.75 * cls.least_steps(puts), tuning.UNSTABLE_JUMPS_FACTOR, factor)
