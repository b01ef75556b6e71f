"""The first grid to try for each problem, from the model and the tolerance."""

from typing import NamedTuple, Self

import numpy as np

from jumpgpu_backends import Array

from .._base.lone import any_of, column, compact, fmin, maximum, minimum, pick, where
from .._inputs.contracts import Barrier, Digital
from .puts import Puts
from .setup import Stepper

_FREQUENCIES = 3.0 ** np.arange(-3, 13)
_CONTOUR, _WEIGHTS = 0.5 + 1j * _FREQUENCIES, _FREQUENCIES * np.log(3) / np.pi
_FEW = 8
_ROUNDED = 0.4


class Grids(NamedTuple):
    """For each problem, what its finest grid should be at the least."""

    width: Array
    """The length over which the payoff's kink is smoothed by today."""
    spacing: Array
    steps: Array
    stride: Array
    trim: Array
    """Whether the mesh may end just inside the exercise region."""

    def take(self, index: Array) -> Self:
        return type(self)(*(compact(pick(values, index)) for values in self))

    def finer(self, in_space: Array, in_time: Array, guess: "Grids", order: Array) -> Self:
        """Where the limits kept the spacing coarser than the guess, the time steps are not to blame."""
        held_back = self.spacing > 2 * guess.spacing
        spacing = where(
            held_back, maximum(self.spacing / in_space**1.5, guess.spacing), self.spacing / in_space
        )
        return self._replace(spacing=spacing, steps=self.steps * where(held_back, 1, in_time ** (order / 2)))


def first_grids(puts: Puts, stepper: type[Stepper]) -> Grids:
    option, schedule = puts.problems.option, puts.schedule
    width = nearest = _kink_width(puts, puts.expiry)
    if schedule.dates and (option._dates or puts.smooth):
        nearest = minimum(width, _kink_width(puts, 0 * puts.expiry + schedule.dates[-1].time))
    tol = minimum(puts.tol, 1e-4 * width) if puts.smooth else puts.tol
    # The error of a kink grows with the width, and that of a jump does not.
    size = 2.0 if isinstance(option, Digital) else minimum(width, 1) + 0.3 * isinstance(option, Barrier)
    sharpness = (size / tol) ** (1 / 3)
    spacing = minimum(minimum(width, 2) / (0.7 * sharpness), minimum(nearest, width / 2) / 2.5)
    if puts.smooth:
        spacing = minimum(spacing, nearest / 16)
    steps = maximum(1.3 * sharpness, 16)
    near_boundary = puts.lowest < -0.7 * width
    if puts.vanilla_american:
        # Gamma jumps at the exercise boundary, and the error beside it does not extrapolate away.
        gamma = 2 * maximum(puts.rate, puts.rate - puts.dividend_yield) * puts.expiry / width**2
        # Once the boundary stands still, that error no longer averages out, and it spreads far.
        near_boundary |= (gamma * width > 1) | (width > 1)
        beside = where(near_boundary, 1.3 if puts.pure_jumps else 1.7, 4.0)
        spacing = fmin(spacing, beside * np.sqrt(tol / gamma))
        steps = steps * np.sqrt(maximum(between_steps(puts, steps) / (0.4 * tol), 1))
    steps = maximum(steps, steps_for_front(puts, width, spacing, stepper))
    if len(puts) < _FEW and not puts.problems.model._state:
        # Setting up then costs more than solving, so a second try would be dearer than a finer first.
        spacing, steps = spacing / (1 + 4 * spacing / width), maximum(steps, minimum(steps + 12, 64))
    elif puts.jump_diffusion:
        steps = 1.2 * steps
    spacing, steps = stepper.adjust_guess(puts, spacing, steps)
    if puts.vanilla_american and puts.pure_jumps:
        spacing, steps = spacing * where(near_boundary, 1, 1.2), steps * where(near_boundary, 1, 0.8)
    trim = puts.vanilla_american and stepper.trims and not (puts.problems.curves or schedule.dividends)
    return Grids(width, spacing, steps, stepper.stride(puts, spacing), (width > 0) & trim)


def between_steps(puts: Puts, steps: Array) -> Array:
    """The error of exercising only on the steps, which three nested clocks may share.

    It matters where the drift outruns the randomness within a step, and makes one instant the best.
    """
    curvature = puts.rate * (puts.dividend_yield - puts.rate)
    if not (puts.american and any_of(curvature > 0)):
        return 0.0
    step = 1.5 * puts.expiry / steps
    outruns = (puts.dividend_yield - puts.rate) ** 2 * step * puts.expiry > puts.variance
    return maximum(curvature, 0) * outruns * step**2 / 8


def steps_for_front(puts: Puts, width: Array, spacing: Array, stepper: type[Stepper]) -> Array:
    """The fewest steps on which the error has its order, where the drift carries a front across a still mesh.

    The front is misplaced by the cube of the widths it travels over the square of the steps.
    """
    if not any_of(crosses := puts.pinned or (puts.american and puts.comb)):
        return 0.0
    speed = where(is_rounded(puts, width), puts.mean_drift, stepper.convection(puts, spacing)[0])
    return 8 * crosses * (abs(speed) * puts.expiry / width) ** 1.5


def is_rounded(puts: Puts, width: Array) -> Array:
    """Whether many jumps have rounded the kink, which then moves with the mean and not with the drift between them."""
    return width**2 > _ROUNDED * puts.variance


def _kink_width(puts: Puts, time: Array) -> Array:
    """The standard deviation of the normal law whose density peaks as high as that of the log spot may."""
    model = puts.problems.model._as_columns
    if model._state:
        model = model._with(**{model._state: column(compact(puts.lowest_state))})
    decay = model._log_moment(_CONTOUR, column(time)).real
    if any_of(puts.comb):
        # So few frequencies would miss the teeth.
        decay = where(column(puts.comb), model._log_envelope(_FREQUENCIES, column(time)), decay)
    peak = np.exp(decay - decay[..., :1]) @ _WEIGHTS
    return where(peak > 0, 0.4 / peak, 1.0)
