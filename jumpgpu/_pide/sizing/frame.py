"""How fast the mesh moves."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Mask
from ..._base.lone import maximum, minimum, scalar, where
from .. import tuning
from ..puts import Puts
from ..steppers.base import Stepper
from ..steppers.imex import drift_swing
from .first_guess import Grids, is_rounded


class Frame(NamedTuple):
    drift: Floats
    """The part of the drift of m that the mesh follows."""
    upwind: Floats
    """The part that is left to upwinding."""
    order: Floats
    """The order in space of the scheme then."""
    staggered: Mask = scalar(False)
    """Whether the mesh should end half a cell past a barrier."""


def resolve_barrier_layer(puts: Puts, grids: Grids, stepper: type[Stepper]) -> Grids:
    """Skip the meshes that almost resolve the diffusion beside a barrier, on which the error has no one order."""
    if not (puts.continuous_barrier or puts.law.local) or puts.pure_jumps or puts.law.variance:
        return grids
    drift, room = stepper.convection(puts, grids.spacing)
    # The room that small jumps give fades on a finer mesh, so only the diffusion's counts.
    sigma = stepper.least_volatility(puts)
    resolved = sigma**2 / (4 * grids.spacing * (abs(drift) + drift_swing(puts, sigma)))
    almost = (resolved > tuning.ALMOST_RESOLVED) & (abs(drift) > room)
    return grids._replace(spacing=grids.spacing * where(almost, minimum(0.9 * resolved, 1), 1))


def choose_frame(puts: Puts, grids: Grids, stepper: type[Stepper]) -> Frame:
    drift, room = stepper.convection(puts, grids.spacing)
    followed = 0 * drift
    if not puts.still_mesh:
        # The cells of a stretched mesh are wider away from its centre.
        spare = maximum(room, 0) / (tuning.OUTER_CELLS if stepper.stretches else 1)
        followed = _best_drift(puts, grids.width, drift, spare, free=stepper.upwind_order == 2)
        followed = where(abs(followed) < np.inf, followed, 0)
    left = drift - followed
    if puts.continuous_barrier and puts.pure_jumps:
        # Beside the barrier the drift rules on a fine enough mesh. Upwinding all of it converges steadily.
        return Frame(followed, left, 1 + 0 * left)
    upwind = where(abs(left) > 1.001 * room + 1e-12, left - where(left > 0, room, -room), 0)
    upwind_order = 1 if puts.continuous_barrier else stepper.upwind_order
    return Frame(followed, upwind, where(upwind != 0, upwind_order, 2))


def with_staggering(puts: Puts, frame: Frame, spacing: Floats) -> Frame:
    """A barrier under pure jumps is of second order on a staggered mesh, once the drift rules within a cell.

    An American knock-out is exercised on its barrier, which must therefore be a node.
    """
    if not (puts.continuous_barrier and puts.pure_jumps) or puts.exercised_at_barrier:
        return frame
    drift_rules = puts.scattering(spacing) < tuning.RULING_DRIFT * abs(frame.upwind)
    return frame._replace(order=1.0 + drift_rules, staggered=drift_rules)


def _best_drift(puts: Puts, width: Floats, drift: Floats, room: Floats, free: bool) -> Floats:
    """A European's kink is best followed. An exercise boundary soon stands still, so a fixed mesh suits it.

    Unless upwinding is `free` of a loss of order, the mesh must follow all of the drift but `room`.
    """
    slow, mean = width / puts.expiry, puts.mean_drift
    # With a very large variance the kink leaves for where the spot never goes, and exp(y) would overflow on the way.
    runaway = maximum(puts.variance / 2 - tuning.FOLLOWED_VARIANCE, 0) / puts.expiry
    rounded = is_rounded(puts, width) & free
    # The drift and the room on a mesh that follows the mean; a rising one leaves a kink on the exercise boundary.
    steady_mean = minimum(mean + 4 * slow, 0) + minimum(
        maximum(drift - minimum(room, maximum(drift, 0)), 0), 0.7 * slow
    )
    steady = drift - maximum(minimum(drift, room), -minimum(room, 4 * slow))
    followed = where(puts.exercised_freely, where(rounded, steady_mean, steady), where(rounded, mean, drift))
    return followed + minimum(runaway, maximum(-followed, 0))
