"""The groups of a tile share one shape of grid: the largest that any of their groups needs."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.lone import at, compact, greatest, pick, where
from .. import tuning
from ..grid.mesh import UNIFORM, JumpGrid, Mesh, UnitMesh
from ..puts import Puts
from ..steppers.base import Options
from .first_guess import Grids
from .placement import Placement
from .sorting import sort_groups

SKIPS: tuple[int, ...] = (4, 2, 1)
"""Each level has every so many of the finest nodes."""
_ROUNDING = 16
"""The range of z is rounded outward to this part of one, so that like problems meet the same cached tables."""


class Tile(NamedTuple):
    groups: Ints
    unit: UnitMesh
    steps: Floats
    """On the finest level, in each segment."""


class Sizes(NamedTuple):
    """What the stepper, the backend and the caller ask of tiles."""

    overhead: float
    """The node-steps that take as long as setting up one more."""
    mixes_dates: bool
    """Whether the groups of one may have different numbers of dates."""
    options: Options


def form_tiles(puts: Puts, placed: Placement, strikes: Ints, sizes: Sizes) -> list[Tile]:
    """`strikes` counts those of each group."""
    steps = puts.timeline.shares() * np.reshape(placed.grids.steps, (-1, 1))
    parts: list[Ints] = [np.arange(1)]
    if len(puts) > 1:
        parts = sort_groups(puts, placed, steps, strikes, sizes.overhead, sizes.mixes_dates)
    return [_tile(index, puts, placed, steps, sizes.options) for index in parts]


def _tile(index: Ints, puts: Puts, placed: Placement, steps: Floats, options: Options) -> Tile:
    down, up, density = (greatest(at(need, index)) for need in (placed.down, placed.up, 1 / placed.pitch))
    if not math.isfinite(down + up + density):
        # The values will not be finite either.
        down, up, density = 0.0, UNIFORM, tuning.LEAST_CELLS / UNIFORM
    if up != UNIFORM:
        down, up = (math.ceil(z * _ROUNDING) / _ROUNDING for z in (down, up))
    cells = options.space_steps or SKIPS[0] * math.ceil((down + up) * density / SKIPS[0] + (up == UNIFORM))
    steps = np.fmax.reduce(steps[index, -1 - int(puts.timeline.count[index].max()) :], axis=0, initial=1)
    if options.time_steps:
        steps = steps * (options.time_steps / steps.sum())
    return Tile(index, UnitMesh(-down, up, cells), steps)


def as_given(puts: Puts, placed: Placement, tiles: list[Tile]) -> Placement:
    """With the pitch and the steps that each group has in its tile."""
    if len(puts) == 1:
        return placed
    (down, up, pitch, steps), shares = np.empty((4, len(puts))), puts.timeline.shares()
    for index, unit, counts in tiles:
        down[index], up[index], pitch[index] = -unit.first, unit.last, unit.pitch
        steps[index] = (counts / shares[index, -len(counts) :]).min(axis=1)
    # A group that is given a longer range of z than it needs takes a smaller core, and keeps its ends.
    shrink = np.fmax(np.sinh(placed.down) / np.sinh(down), np.sinh(placed.up) / np.sinh(up))
    if placed.whole:
        shrink[:] = 1
    (width, spacing, outer, _), finer = placed.grids, pitch / placed.pitch
    grids = Grids(width, spacing * finer * shrink, outer * finer, steps)
    return placed.changed(scale=placed.scale * shrink, pitch=pitch, grids=grids)


def mesh_of(tile: Tile, index: Ints, placed: Placement, skip: int) -> Mesh:
    """For some groups of a tile, which may repeat. One of every `skip` nodes lies on the barriers or the anchor."""

    def own(values: Any) -> Any:
        return compact(pick(values, index))

    unit, scale, first = tile.unit, own(placed.scale), int(index[0])
    low, length = own(placed.centre) + scale * math.sinh(unit.first), scale * unit.span
    on_barrier = bool(at(placed.on_lower, first)), bool(at(placed.on_upper, first))
    if unit.last == UNIFORM and not any(on_barrier):
        cell, anchor = length / (unit.cells // skip - 1), own(placed.anchor)
        low, length = anchor + np.floor((low - anchor) / cell) * cell, cell * (unit.cells // skip)
    elif unit.last == UNIFORM and placed.anchored and not all(on_barrier):
        barrier, cell = low + length * on_barrier[1], length / (unit.cells // skip)
        gap = abs(own(placed.anchor) - barrier)
        length = length * where(gap > cell, gap / (cell * np.floor(gap / cell)), 1.0)
        low = barrier - length * on_barrier[1]
    sharp = greatest(own(placed.grids.spacing / placed.grids.width)) > 2 / SKIPS[0]
    jump_grid = None
    if placed.jumps:
        spacing, shortest, longest = map(own, placed.jumps[:3])
        cells = max(1, math.ceil(min(_finite(greatest(length / spacing)), tuning.MOST_JUMP_CELLS)))
        jump_grid = JumpGrid(cells, *(where(np.isfinite(x / length), x, 0) for x in (shortest, longest)))
    drift, upwind, order, staggered = placed.frame
    frame = own(drift), own(upwind), on_barrier, int(at(order, first))
    staggers = any(on_barrier) and bool(at(staggered, first))
    mesh = Mesh(unit, low, length, *frame, sharp, jump_grid, own(placed.grids.pitch), staggers)
    if not placed.whole:
        return mesh
    down, up = (greatest(own(z)) for z in placed.whole)
    wanted = down + unit.first, up - unit.last
    below, above = (skip * max(math.ceil(_finite(z / (skip * unit.pitch))), 0) / unit.cells for z in wanted)
    return mesh._replace(beyond=(below, above))


def _finite(number: float) -> float:
    return number if math.isfinite(number) else 1.0
