"""How fast the mesh moves."""

from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array

from .._base.lone import maximum, minimum, where
from .grids import Grids, is_rounded
from .pieces import worst_piece
from .puts import Puts
from .setup import Stepper

_ALMOST_RESOLVED = 1 / 32


class Frame(NamedTuple):
    drift: Array
    """The part of the log spot's drift that the mesh follows."""
    upwind: Array
    """The part that is left to upwinding."""
    order: Array
    """The order in space of the scheme then."""


def resolve_barrier_layer(puts: Puts, grids: Grids, stepper: type[Stepper]) -> Grids:
    """Skip the meshes that almost resolve the diffusion beside a barrier, on which the error has no one order."""
    if not (puts.walled and puts.jump_diffusion):
        return grids
    drift, room = stepper.convection(puts, grids.spacing)
    # The room that small jumps give fades on a finer mesh, so only the diffusion's counts.
    sigma, swing = worst_piece(puts.jump_diffusion, puts)
    resolved = sigma**2 / (4 * grids.spacing * (abs(drift) + swing))
    almost = (resolved > _ALMOST_RESOLVED) & (abs(drift) > room)
    return grids._replace(spacing=grids.spacing * where(almost, minimum(0.9 * resolved, 1), 1))


def choose_frame(puts: Puts, grids: Grids, stepper: type[Stepper]) -> Frame:
    drift, room = stepper.convection(puts, grids.spacing)
    wanted = _best_drift(puts, grids.width, drift, maximum(room, 0), free=stepper.upwind_order == 2)
    followed = where(abs(wanted) < (0 if puts.pinned else np.inf), wanted, 0)
    left = drift - followed
    pure_jumps = puts.walled and puts.pure_jumps
    if pure_jumps:
        # Beside the barrier the drift rules on a fine enough mesh. Upwinding all of it converges steadily.
        room = 0 * room
    upwind = where(abs(left) > 1.001 * room + 1e-12, left - where(left > 0, room, -room), 0)
    upwind_order = 1 if puts.walled else stepper.upwind_order
    return Frame(followed, upwind, where(upwind != 0, upwind_order, 2 - pure_jumps))


def _best_drift(puts: Puts, width: Array, drift: Array, room: Array, free: bool) -> Array:
    """A European's kink is best followed. An exercise boundary soon stands still, so a fixed mesh suits it.

    Unless upwinding is `free` of a loss of order, the mesh must follow all of the drift but `room`.
    """
    slow = width / puts.expiry
    if puts.american:
        drift = drift - maximum(minimum(drift, room), -minimum(room, 4 * slow))
    if not free:
        return drift
    mean = puts.mean_drift
    if puts.american:
        # A rising drift leaves a kink on the exercise boundary, which the frame had best keep up with.
        mean = minimum(mean + 4 * slow, 0) + minimum(maximum(drift, 0), 0.7 * slow)
    return where(is_rounded(puts, width), mean, drift)
