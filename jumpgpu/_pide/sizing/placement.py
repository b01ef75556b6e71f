"""Places each group's mesh on the axis, within the limits."""

from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Floats, Mask
from ..._base.lone import fmin, maximum, minimum, scalar
from ..._base.per_problem import PerProblem
from .. import tuning
from ..claim.corners import anchor, widest_spacing
from ..puts import Puts
from ..steppers.base import Stepper
from .aliasing import aliasing_error
from .chernoff import Tails
from .crowding import stretched, uniform
from .domain import barrier_shift, safe_domain
from .ends import choose_ends
from .first_guess import Grids
from .frame import Frame, choose_frame, resolve_barrier_layer, with_staggering
from .jump_grid import JumpNeeds, jump_needs
from .limits import Retry, within_limits

_MOST_BEYOND = 1000
"""How many times the length between its ends a mesh may go on past each."""


@dataclass
class Placement(PerProblem):
    """A mesh of y = centre + scale * sinh(z) must cover z from -`down` to `up`, in steps of at most `pitch`."""

    grids: Grids
    frame: Frame
    centre: Floats
    scale: Floats
    down: Floats
    up: Floats
    pitch: Floats
    on_lower: Mask
    on_upper: Mask
    anchor: Floats
    """The point that should be a node, if the mesh is uniform and does not end on two barriers."""
    anchored: bool
    """Whether that is worth longer cells on a mesh that ends on one."""
    jumps: JumpNeeds | None
    aliasing: Floats
    """Times the square of the pitch, the error of sampling what a large dividend has squeezed between nodes."""
    covered: Mask
    """Whether the mesh is as long as the tolerance asks."""
    at_limit: Mask
    """Whether the grid is the finest that will be tried."""
    whole: tuple[Floats, Floats] | None
    """`down` and `up` with `Mesh.beyond`, if that is needed."""


def place(puts: Puts, grids: Grids, stepper: type[Stepper], retry: Retry | None) -> Placement:
    tails = Tails(puts, maximum(grids.width, tuning.SINGULAR_PEAK * np.sqrt(puts.variance)))
    grids = resolve_barrier_layer(puts, grids, stepper)
    frame = choose_frame(puts, grids, stepper)
    domain = safe_domain(tails, frame.drift * puts.expiry)
    shift = frame.drift * puts.expiry + barrier_shift(puts)
    ends = choose_ends(puts, grids, domain, shift, stepper.periodic)
    spacing, covered = minimum(grids.spacing, widest_spacing(puts, ends.low, ends.high)), ends.covered
    stretches = stepper.stretches and not puts.shaped_floor
    centre, scale, down, up, pitch = (
        stretched(puts, grids, frame, ends, shift) if stretches else uniform(ends, spacing)
    )
    aliasing, squeezed = aliasing_error(puts, domain, centre, scale)
    pitch_needed = fmin(pitch, np.sqrt(tuning.ALIASING_SHARE * puts.tol / aliasing))

    whole_down, whole_up = down, up
    if ends.outer:
        most, (low, high) = _MOST_BEYOND * (down + up), ends.outer
        whole_down = minimum(maximum(np.arcsinh((centre - low) / scale), down), most)
        whole_up = minimum(maximum(np.arcsinh((high - centre) / scale), up), most)
        covered = covered & (whole_down < most) & (whole_up < most)
    wanted = (whole_down + whole_up) / pitch_needed
    cells, steps, at_limit = within_limits(puts, wanted, grids, stepper, retry, scalar(1))
    if puts.law.variance and (
        jumps := jump_needs(puts, grids.width, spacing * wanted / cells, squeezed, stepper)
    ):
        # On every line a fine jump grid may cost many times the rest of a step.
        coarse = scale * (np.sinh(whole_down) + np.sinh(whole_up)) / jumps.spacing
        products = coarse * minimum(coarse, jumps.summed / jumps.spacing)
        load = 1 + products / (cells * tuning.PRODUCTS_A_SPLIT_STEP)
        cells, steps, at_limit = within_limits(puts, wanted, grids, stepper, retry, load)
    if ends.outer:
        cells = maximum(cells * (down + up) / (whole_down + whole_up), tuning.LEAST_CELLS)

    coarser = (down + up) / (cells * pitch)
    # The variance mesh follows the outer pitch, and gains nothing from the cells that a dividend asks for.
    outer = grids.pitch * (maximum(coarser, 1) if puts.law.variance else coarser)
    grids = Grids(grids.width, spacing * coarser, outer, steps)
    frame = with_staggering(puts, frame, grids.spacing)
    return Placement(
        *(grids, frame, centre, scale, down, up, pitch * coarser, ends.on_lower, ends.on_upper),
        anchor=anchor(puts, ends.low, ends.high),
        anchored=puts.shaped_floor,
        jumps=jump_needs(puts, grids.width, grids.spacing, squeezed, stepper),
        aliasing=aliasing,
        covered=covered,
        at_limit=at_limit,
        whole=ends.outer and (whole_down, whole_up),
    )
