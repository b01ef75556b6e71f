"""Places each problem's grid on the axis, within the limits."""

import math
from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array

from .._base.lone import any_of, at, fmax, fmin, greatest, maximum, minimum, pick, where
from .chernoff import Tails
from .corners import anchor, widest_spacing
from .domain import safe_ends
from .frame import choose_frame, resolve_barrier_layer
from .grids import Grids
from .mesh import Mesh
from .puts import Puts
from .setup import Stepper

MAX_CELLS = 1 << 17
MAX_STEPS = 1 << 12
_LEAST_CELLS = 64
_FIRST_TRY = (4096, 256)
"""The most cells and steps to begin with: the points may lie far from whatever made the guess so fine."""
_FARTHEST = 300.0


class Layout(NamedTuple):
    grids: Grids
    low: Array
    high: Array
    slack: Array
    """The cells to spare: none if an end is a barrier, and so must be a node, and otherwise one."""
    anchor: Array
    """With a cell to spare, the point that must be a node."""
    drift: Array
    upwind: Array
    order: Array
    must_exercise: Array
    """The point that must turn out exercised for a trimmed mesh to be valid, or minus infinity."""
    at_limit: Array

    @property
    def cells(self) -> Array:
        return (self.high - self.low) / self.grids.spacing

    def size(self, group: Array) -> tuple[int, int, int]:
        """The cells, stride and time steps of the finest of the three grids that a group shares."""
        coarsest = self.cells / 4 + 1
        most, reach, steps = (
            greatest(at(x, group)) for x in (coarsest, coarsest / self.grids.stride, self.grids.steps)
        )
        stride = max(1, round(most / max(4, math.ceil(reach))))
        return 4 * stride * math.ceil(most / stride), stride, 4 * math.ceil(steps / 4)

    def mesh(self, index: Array, cells: int, stride: int, skip: int) -> Mesh:
        """Meshes that cover each domain, with one of every `skip` nodes on the barriers or the anchor."""
        coarsest = (self.high - self.low) / (cells // skip - self.slack)
        aligned = self.anchor + np.floor((self.low - self.anchor) / coarsest) * coarsest
        numbers = (where(self.slack > 0, aligned, self.low), coarsest / skip, self.drift, self.upwind)
        order, sharp = greatest(at(self.order, index)), greatest(at(coarsest / self.grids.width, index)) > 2
        origin, spacing, drift, upwind = (pick(values, index) for values in numbers)
        return Mesh(origin, spacing, drift, upwind, cells, stride, int(order), sharp)


def lay_out(puts: Puts, grids: Grids, stepper: type[Stepper], before: Array) -> Layout:
    """`before` is the steps of the try before, or None."""
    # The tails decay over the width of the kink, unless that is an atom or a singular peak.
    tails = Tails(puts, maximum(grids.width, np.sqrt(puts.variance) / 10))
    grids = resolve_barrier_layer(puts, grids, stepper)
    drift, upwind, order = choose_frame(puts, grids, stepper)
    low, high = safe_ends(tails, drift)
    margin, shift = maximum(grids.width / 2, 8 * grids.spacing), drift * puts.expiry
    low, high = fmin(low, -margin), fmax(high, margin)
    # With little randomness an end may fall on the farthest point, which would then read the far field.
    pad = 0.02 * (high - low)
    low = maximum(minimum(low, maximum(low, puts.lowest + shift) - pad), -_FARTHEST)
    high = minimum(maximum(high, minimum(high, puts.highest + shift) + pad), _FARTHEST)
    must_exercise, slack = np.float64(-np.inf), np.float64(1)
    if any_of(grids.trim):
        exercised = tails.likely_exercised(grids.width) - 8 * grids.spacing
        end = exercised + minimum(shift, 0)
        trimmed = grids.trim & (end > low)
        low, must_exercise = where(trimmed, end, low), where(trimmed, exercised, -np.inf)
    if puts.walled:
        low, high, slack = _between_barriers(puts, low, high, margin)
    grids, at_limit = _within_limits(puts, grids, low, high, stepper, before)
    node = anchor(puts, low, high)
    return Layout(grids, low, high, slack, node, drift, upwind, order, must_exercise, at_limit)


def _within_limits(
    puts: Puts, grids: Grids, low: Array, high: Array, stepper: type[Stepper], before: Array
) -> tuple[Grids, Array]:
    """The grids that may be tried, and whether they are the finest that ever will be."""
    first, length = before is None, high - low
    most_cells, most_steps = _FIRST_TRY if first else (np.inf, MAX_STEPS)
    wanted = length / minimum(grids.spacing, widest_spacing(puts, low, high))
    cells = stepper.fit_cells(minimum(fmax(wanted, _LEAST_CELLS), most_cells))
    least_steps = minimum(stepper.least_steps(puts), MAX_STEPS)
    steps = maximum(fmin(grids.steps, most_steps), least_steps)
    excess = maximum(cells * steps * (sum(puts.schedule.shares) / stepper.work_limit), 1)
    at_limit = (excess > 1) | (cells > MAX_CELLS)
    # A retry with fewer steps than the try before it could pass by chance.
    fewer = maximum(steps / np.sqrt(excess), least_steps if first else before)
    allowed = maximum(cells * steps / (fewer * excess), minimum(cells, _LEAST_CELLS))
    spacing = length / minimum(allowed, MAX_CELLS)
    stride = maximum(grids.stride * minimum(grids.spacing / spacing, 1), 1) if first else grids.stride
    return Grids(grids.width, spacing, fewer, stride, grids.trim), at_limit


def _between_barriers(puts: Puts, low: Array, high: Array, margin: Array) -> tuple[Array, Array, Array]:
    """End the mesh on each barrier that it would reach."""
    lower, upper = puts.barriers
    low, high = minimum(low, upper - 4 * margin), maximum(high, lower + 4 * margin)
    on_lower, on_upper = lower > low - margin, upper < high + margin
    return where(on_lower, lower, low), where(on_upper, upper, high), where(on_lower | on_upper, 0.0, 1.0)
