"""Places each problem's grid on the axis, within the limits, and groups the problems by size."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from jumpgpu_backends import Array

from .corners import anchor
from .domain import Tails, safe_ends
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


@dataclass(frozen=True)
class Layout:
    grids: Grids
    low: Array
    high: Array
    walled: Array
    """Whether an end is a barrier, and so must be a node."""
    anchor: Array
    """Otherwise, the point that must be one."""
    drift: Array
    upwind: Array
    order: Array
    must_exercise: Array
    """The point that must turn out exercised for a trimmed mesh to be valid, or minus infinity."""
    at_limit: Array

    @property
    def cells(self) -> Array:
        return (self.high - self.low) / self.grids.spacing

    def groups(self) -> Iterator[Array]:
        """The problems, in sets whose needs are close enough to share one size of grid."""
        if len(self.low) == 1:
            yield np.arange(1)
            return
        key = self.order
        for size in (
            self.cells,
            self.grids.steps,
            np.sqrt(self.cells / self.grids.stride),
        ):
            key = 64 * key + np.log2(size.max() / size).astype(np.intp)
        order = np.argsort(key, kind="stable")
        yield from np.split(order, np.flatnonzero(np.diff(key[order])) + 1)

    def size(self, group: Array) -> tuple[int, int, int]:
        """The cells, stride and time steps of the coarsest of the three grids that a group shares."""
        cells = self.cells[group] / 4 + 1
        most, reach = float(cells.max()), max(4, math.ceil((cells / self.grids.stride[group]).max()))
        stride = max(1, round(most / reach))
        return stride * math.ceil(most / stride), stride, math.ceil(self.grids.steps[group].max() / 4)

    def mesh(self, index: Array, cells: int, stride: int) -> Mesh:
        """Meshes of `cells` cells that cover each domain, with a node on the barriers or the anchor."""
        low, walled, node = self.low[index], self.walled[index], self.anchor[index]
        spacing = (self.high[index] - low) / (cells - 1 + walled)
        origin = np.where(walled, low, node + np.floor((low - node) / spacing) * spacing)
        order, sharp = int(self.order[index[0]]), bool((spacing > 2 * self.grids.width[index]).any())
        return Mesh(origin, spacing, self.drift[index], self.upwind[index], cells, stride, order, sharp)


def lay_out(puts: Puts, grids: Grids, stepper: type[Stepper], before: Array) -> Layout:
    """`before` is the steps of the try before, or None."""
    # The tails decay over the width of the kink, unless that is an atom or a singular peak.
    tails = Tails(puts, np.maximum(grids.width, np.sqrt(puts.variance) / 10))
    grids = resolve_barrier_layer(puts, grids, stepper)
    drift, upwind, order = choose_frame(puts, grids, stepper)
    low, high = safe_ends(tails, drift)
    margin, shift = np.maximum(grids.width / 2, 8 * grids.spacing), drift * puts.expiry
    low, high = np.fmin(low, -margin), np.fmax(high, margin)
    # With little randomness an end may fall on the farthest point, which would then read the far field.
    pad = 0.02 * (high - low)
    low = np.maximum(np.minimum(low, np.maximum(low, puts.lowest + shift) - pad), -_FARTHEST)
    high = np.minimum(np.maximum(high, np.minimum(high, puts.highest + shift) + pad), _FARTHEST)
    must_exercise = np.full(len(puts), -np.inf)
    if grids.trim.any():
        exercised = tails.likely_exercised(grids.width) - 8 * grids.spacing
        end = exercised + np.minimum(shift, 0)
        trimmed = grids.trim & (end > low)
        low, must_exercise = np.where(trimmed, end, low), np.where(trimmed, exercised, -np.inf)
    walled = np.zeros(len(puts), bool)
    if puts.walled:
        low, high, walled = _between_barriers(puts, low, high, margin)

    first = before is None
    most_cells, most_steps = _FIRST_TRY if first else (np.inf, MAX_STEPS)
    cells = np.minimum(np.fmax((high - low) / grids.spacing, _LEAST_CELLS), most_cells)
    steps = np.fmin(grids.steps, most_steps)
    excess = np.maximum(cells * steps * (sum(puts.schedule.shares) / stepper.work_limit), 1)
    at_limit = (excess > 1) | (cells > MAX_CELLS)
    # A retry with fewer steps than the try before it could pass by chance.
    fewer = np.maximum(steps / np.sqrt(excess), 8 if first else before)
    spacing = (high - low) / np.minimum(np.maximum(cells * steps / (fewer * excess), _LEAST_CELLS), MAX_CELLS)
    stride = np.maximum(grids.stride * np.minimum(grids.spacing / spacing, 1), 1) if first else grids.stride
    grids = replace(grids, spacing=spacing, steps=fewer, stride=stride)
    return Layout(
        grids, low, high, walled, anchor(puts, low, high), drift, upwind, order, must_exercise, at_limit
    )


def _between_barriers(puts: Puts, low: Array, high: Array, margin: Array) -> tuple[Array, Array, Array]:
    """End the mesh on each barrier that it would reach."""
    lower, upper = puts.barriers
    low, high = np.minimum(low, upper - 4 * margin), np.maximum(high, lower + 4 * margin)
    on_lower, on_upper = lower > low - margin, upper < high + margin
    return np.where(on_lower, lower, low), np.where(on_upper, upper, high), on_lower | on_upper
