"""The errors that three nested grids share, and so cannot show. Each is bounded on the host."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats
from ..._base.lone import compact, maximum, minimum, where
from .. import tuning
from ..grid.mesh import UNIFORM
from ..puts import Puts
from ..sizing.first_guess import between_steps, steps_for_front
from ..sizing.moved_jump import MovedJump
from ..sizing.placement import Placement
from ..sizing.tiles import SKIPS
from ..steppers.base import Stepper
from ..timeline import straddling_error


class KnownErrors(NamedTuple):
    factor: Floats
    """On what the grids show."""
    added: Floats
    rounding: Floats
    unsettled: Floats
    """The share of the extrapolation that may be wrong, whatever the grids show, before they converge at one order."""
    width: Floats
    """The kink's, over which they vary with the spot."""


def known_errors(puts: Puts, placed: Placement, stepper: type[Stepper], epsilon: float) -> KnownErrors:
    """For each group, on the grid that it is given."""
    width, spacing, _, steps = placed.grids
    too_few = steps_for_front(puts, width, spacing, stepper) / steps
    factor = minimum(1 + too_few**2, tuning.MOST_DOUBT_OF_FRONT) * stepper.error_factor(puts, spacing, steps)

    shares = 2 * tuning.END_SHARE + (tuning.JUMP_GRID_SHARE + tuning.JUMP_TAIL_SHARE) * bool(placed.jumps)
    added = (
        where(placed.covered, shares * puts.tol, np.inf)
        + placed.aliasing * placed.pitch**2
        + between_steps(puts, steps)
    )
    if puts.has_rate_curve and puts.american:
        added = added + straddling_error(compact(puts.timeline.straddled), puts.timeline.longest_step(steps))
    interpolates_jump = puts.terms.payoff.digital or (puts.may_jump and not puts.continuous_barrier)
    if interpolates_jump and puts.problems.dividends and puts.timeline.has_dates:
        added = added + MovedJump.of(puts, width).error(spacing)

    operations = steps * compact(puts.timeline.shares().sum(axis=1)) + tuning.ROUNDINGS_IN_SET_UP
    operations = operations + stepper.cancellation * (width / spacing) ** 2
    rounding = epsilon * np.exp(maximum(-puts.rate * puts.expiry, 0)) * operations
    widest = SKIPS[0] * spacing * where(placed.up == UNIFORM, 1, tuning.OUTER_CELLS)
    unsettled = stepper.unsettled(puts, spacing, widest * (placed.frame.upwind == 0))
    unsettled = maximum(minimum(2 * too_few**2, 1), unsettled)
    return KnownErrors(factor, added, rounding, unsettled, width)
