"""The first grid to try for each group, from the model and the tolerance."""

from typing import NamedTuple, Self

import numpy as np

from ..._base.arrays import Floats, Ints, Mask
from ..._base.lone import any_of, compact, fmin, maximum, minimum, pick, where
from .. import tuning
from ..puts import Puts
from ..steppers.base import Stepper
from .moved_jump import MovedJump


class Grids(NamedTuple):
    """For each group, what its finest grid should be at the least."""

    width: Floats
    """The length over which the payoff's kink is smoothed by today."""
    spacing: Floats
    """Where the group is read."""
    pitch: Floats
    """Far from there, the width of a cell over its distance, if the mesh may be stretched."""
    steps: Floats
    """What a problem with no dates would have."""

    def take(self, index: Ints) -> Self:
        return type(self)(*(compact(pick(values, index)) for values in self))


def first_grids(puts: Puts, stepper: type[Stepper]) -> Grids:
    timeline = puts.timeline
    width = nearest = puts.kink_width(puts.expiry)
    if timeline.has_dates:
        # A call may be exercised just before a dividend, which leaves a kink. Any dividend disturbs the Greeks.
        kinks = timeline.listed | (
            timeline.pays & np.reshape((puts.american & puts.is_call) | puts.smooth, (-1, 1))
        )
        nearest = minimum(width, puts.kink_width(compact(timeline.nearest(kinks))))
    # A call deep in the money allows the least error a share, but has little.
    tol = puts.tol * np.exp(
        puts.is_call * minimum(maximum(puts.last_kink - puts.lowest, 0), 2 * puts.last_kink)
    )
    tol = minimum(tol, tuning.GREEK_TOL * width) if puts.smooth else tol
    # The error of a kink grows with the width, and that of a jump does not.
    size = (
        minimum(width, 1) + tuning.BARRIER_SIZE * puts.may_jump
        if puts.terms.in_strikes
        else tuning.DIGITAL_SIZE
    )
    sharpness = np.cbrt(size / tol)
    resolved = minimum(width, tuning.WIDEST_KINK)
    spacing = resolved / maximum(tuning.CELLS_A_WIDTH * sharpness, 2 * tuning.LEAST_CELLS_A_WIDTH)
    pitch = spacing / (tuning.CORE_WIDTHS * resolved)
    least = tuning.GREEK_CELLS_A_WIDTH if puts.smooth else tuning.LEAST_CELLS_A_WIDTH
    spacing = minimum(
        spacing, nearest / maximum(least, tuning.DATE_CELLS * np.cbrt(minimum(nearest, 1) / tol))
    )
    if puts.may_jump and puts.problems.dividends and timeline.has_dates:
        spacing = fmin(spacing, MovedJump.of(puts, width).spacing(puts, tol))
    steps = maximum(tuning.STEPS * sharpness, tuning.LEAST_STEPS)
    if puts.american and not puts.shaped_floor:
        spacing, steps = _for_exercise(puts, width, spacing, steps, tol)
    steps = maximum(steps, steps_for_front(puts, width, spacing, stepper))
    if len(puts.problems) < tuning.FEW and not puts.law.variance:
        # Setting up then costs more than solving, so a second try would be dearer than a finer first.
        finer = 1 + tuning.FEW_FINER * spacing / width
        spacing, pitch = spacing / finer, pitch / finer
        steps = maximum(steps, minimum(steps + tuning.FEW_STEPS, 64))
    wanted, steps = stepper.adjust_guess(puts, spacing, steps)
    return Grids(width, wanted, pitch * (wanted / spacing), steps)


def _for_exercise(
    puts: Puts, width: Floats, spacing: Floats, steps: Floats, tol: Floats
) -> tuple[Floats, Floats]:
    """Gamma jumps at the exercise boundary, and the error beside it does not extrapolate away."""
    gamma = 2 * maximum(puts.rate, puts.rate - puts.dividend_yield) * puts.expiry / width**2
    # Once the boundary stands still, that error no longer averages out, and it spreads far.
    near = (puts.lowest - puts.last_kink < -tuning.NEAR_BOUNDARY * width) | (gamma * width > 1) | (width > 1)
    beside = where(near, tuning.BESIDE_BOUNDARY, tuning.AWAY_FROM_BOUNDARY)
    if puts.pure_jumps and len(puts.problems) < tuning.FEW:
        # Some point of a strip is sure to be beside it, and to need a second try, whose set-up few would share.
        beside = where(near & (puts.highest - puts.lowest > width), tuning.BESIDE_LEVY_BOUNDARY, beside)
    if puts.law.variance:
        beside = beside * tuning.VARIANCE_EXERCISE_SPACING
    steps = steps * where(puts.exercised_freely, tuning.AMERICAN_STEPS, 1)
    steps = steps * np.sqrt(maximum(between_steps(puts, steps) / (tuning.BETWEEN_STEPS_SHARE * tol), 1))
    return fmin(spacing, beside * np.sqrt(tol / gamma)), steps


def between_steps(puts: Puts, steps: Floats) -> Floats | float:
    """The error of exercising only on the steps, which three nested time grids may share.

    It matters where the drift outruns the randomness within a step, and makes one instant the best.
    """
    curvature = puts.rate * (puts.dividend_yield - puts.rate)
    if not (puts.american and any_of(curvature > 0)):
        return 0.0
    step = puts.timeline.longest_step(steps)
    outruns = (puts.dividend_yield - puts.rate) ** 2 * step * puts.expiry > puts.variance
    return maximum(curvature, 0) * outruns * step**2 / 8


def steps_for_front(puts: Puts, width: Floats, spacing: Floats, stepper: type[Stepper]) -> Floats | float:
    """The fewest steps on which the error has its order, where the drift carries a front across a still mesh.

    The front is misplaced by the cube of the widths it travels over the square of the steps.
    """
    if not any_of(crosses := puts.still_mesh or (puts.american and puts.lattice_peaks)):
        return 0.0
    speed = where(is_rounded(puts, width), puts.mean_drift, stepper.convection(puts, spacing)[0])
    return tuning.FRONT_STEPS * crosses * (abs(speed) * puts.expiry / width) ** 1.5


def is_rounded(puts: Puts, width: Floats) -> Mask:
    """Whether many jumps have rounded the kink, which then moves with the mean and not with the drift between them."""
    return width**2 > tuning.ROUNDED * puts.variance
