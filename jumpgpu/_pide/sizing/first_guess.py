"""The first grid to try for each group, from the model and the tolerance."""

from typing import NamedTuple, Self

import numpy as np

from ..._base.arrays import Floats, Ints, Mask
from ..._base.lone import any_of, column, compact, fmin, maximum, minimum, pick, where
from .. import tuning
from ..puts import CONTOUR, FREQUENCIES, Puts
from ..steppers.base import Stepper

_WEIGHTS = FREQUENCIES * np.log(3) / np.pi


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
    width = nearest = kink_width(puts, puts.expiry)
    if timeline.has_dates:
        # A call may be exercised just before a dividend, which leaves a kink. Any dividend disturbs the Greeks.
        kinks = timeline.listed | (
            timeline.pays & np.reshape((puts.american & puts.is_call) | puts.smooth, (-1, 1))
        )
        nearest = minimum(width, kink_width(puts, compact(timeline.nearest(kinks))))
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
        spacing = fmin(spacing, _for_moved_jump(puts, width, tol))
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


def _for_moved_jump(puts: Puts, width: Floats, tol: Floats) -> Floats:
    """The spacing for a jump in the value that a dividend moves among the nodes before it has been smoothed."""
    smoothed, stretch = moved_jump(puts)
    if puts.continuous_barrier and puts.terms.lower is not None and not puts.pure_jumps:
        # Unless the layer beside the barrier is resolved, the jump starts from half a cell off.
        return smoothed / (2 * tuning.LEAST_CELLS_A_WIDTH)
    return maximum(smoothed / tuning.LEAST_CELLS_A_WIDTH, tuning.STRETCHED_JUMP * tol * width / stretch)


def moved_jump(puts: Puts) -> tuple[Floats, Floats]:
    """The least width of a jump in the value when a dividend meets it, and by how much cash stretches the cells."""
    timeline = puts.timeline
    jumps = np.minimum.accumulate(np.where(timeline.listed, timeline.times, timeline.times[:, :1]), axis=1)
    ages = np.where(timeline.pays[:, 1:], jumps[:, :-1] - timeline.times[:, 1:], timeline.times[:, :1])
    smoothed = kink_width(puts, compact(np.where(ages > 0, ages, timeline.times[:, :1]).min(axis=1)))
    return smoothed, compact(puts.drops.max(axis=1)) * np.exp(puts.last_kink)


def _for_exercise(
    puts: Puts, width: Floats, spacing: Floats, steps: Floats, tol: Floats
) -> tuple[Floats, Floats]:
    """Gamma jumps at the exercise boundary, and the error beside it does not extrapolate away."""
    gamma = 2 * maximum(puts.rate, puts.rate - puts.dividend_yield) * puts.expiry / width**2
    # Once the boundary stands still, that error no longer averages out, and it spreads far.
    near = (puts.lowest - puts.last_kink < -tuning.NEAR_BOUNDARY * width) | (gamma * width > 1) | (width > 1)
    # Where each of many strikes has its own solve, the few beside the boundary are better left to a second try.
    steep = puts.pure_jumps & (puts.last_kink < width)
    beside = where(
        near, where(steep, tuning.BESIDE_LEVY_BOUNDARY, tuning.BESIDE_BOUNDARY), tuning.AWAY_FROM_BOUNDARY
    )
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


def kink_width(puts: Puts, time: Floats) -> Floats:
    """The standard deviation of the normal law whose density peaks as high as that of the log spot may."""
    law = puts.law_as_columns
    if puts.lowest_state is not None:
        law = law.starting_at(column(puts.lowest_state))
    decay = column(time) * puts.decay_rates
    if law.variance:
        decay = decay + law.variance.log_moment(CONTOUR, column(time)).real
    if any_of(puts.lattice_peaks):
        # So few frequencies would miss the peaks.
        decay = where(column(puts.lattice_peaks), law.log_envelope(FREQUENCIES, column(time)), decay)
    peak = np.exp(decay - decay[..., :1]) @ _WEIGHTS
    return where(peak > 0, 0.4 / peak, 1.0)
