"""Sorts groups into tiles, which share one shape of grid: the largest that any of their groups needs."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.distinct import distinct_rows
from ..._base.lone import at, compact, greatest, pick
from .. import tuning
from ..grid.mesh import UNIFORM, JumpGrid, Mesh, UnitMesh
from ..puts import Puts
from ..steppers.base import Options
from .placement import Placement

SKIPS: tuple[int, ...] = (4, 2, 1)
"""Each level has every so many of the finest nodes."""
_ROUNDING = 16
"""The range of z is rounded outward to this part of one, so that like problems meet the same cached tables."""


class Tile(NamedTuple):
    groups: Ints
    unit: UnitMesh
    steps: Floats
    """On the finest level, in each segment."""


def form_tiles(puts: Puts, placed: Placement, strikes: Ints, overhead: float, options: Options) -> list[Tile]:
    """`strikes` counts those of each group. One more tile costs as much as `overhead` node-steps."""
    steps = puts.timeline.shares() * np.reshape(placed.grids.steps, (-1, 1))
    parts: list[Ints] = [np.arange(1)]
    if len(puts) > 1:
        jumps = placed.jumps
        needs = [placed.down, placed.up, 1 / placed.pitch, steps.sum(axis=1)]
        # The ends must not go so far beyond a group's own that its values overflow.
        needs += [
            -np.arcsinh(np.sinh(z) + tuning.SPARE_LENGTH / placed.scale) for z in (placed.down, placed.up)
        ]
        needs += (
            [placed.scale / jumps.spacing, (jumps.longest - jumps.shortest) / placed.scale] if jumps else []
        )
        kinds = [
            puts.timeline.count,
            placed.frame.order,
            puts.two_boundaries,
            placed.on_lower,
            placed.on_upper,
        ]
        table, label = np.array(needs), distinct_rows([*np.broadcast_arrays(*kinds, placed.up == UNIFORM)])[1]
        alike = (np.flatnonzero(label == kind) for kind in range(label.max() + 1))
        parts = [part for index in alike for part in _split(index, table, strikes, overhead)]
    return [_tile(index, puts, placed, steps, options) for index in parts]


def _work(needs: Floats, strikes: Any) -> Floats:
    """The node-steps of tiles with these greatest needs."""
    down, up, density, steps, least_down, least_up, *jumps = needs
    cells = (down + up) * density
    if jumps:
        coarse = (np.sinh(down) + np.sinh(up)) * jumps[0]
        cells = cells + coarse * np.minimum(coarse, jumps[0] * jumps[1]) / tuning.PRODUCTS_A_NODE_STEP
    return np.where((down > -least_down) | (up > -least_up), 1e6, 1) * strikes * cells * steps


def _split(index: Ints, needs: Floats, strikes: Ints, overhead: float) -> list[Ints]:
    """Cut them in two, by cells or by steps, for as long as that saves more than it costs."""
    own = needs[:, index]
    if len(index) == 1 or not (whole := _work(own.max(axis=1), strikes[index].sum())) > 2 * overhead:
        return [index]
    orders = np.argsort([(own[0] + own[1]) * own[2], own[3], own[0], own[1]], axis=1, kind="stable")
    both = np.array([orders, orders[:, ::-1]])
    # The work of the first one, two, three... as a tile, from either end.
    first, last = _work(
        np.maximum.accumulate(own[:, both], axis=-1), np.cumsum(strikes[index][both], axis=-1)
    )
    work = first[:, :-1] + last[:, -2::-1]
    way, cut = np.unravel_index(work.argmin(), work.shape)
    if not work[way, cut] < whole - overhead:
        return [index]
    halves = np.split(index[orders[way]], [cut + 1])
    return [part for half in halves for part in _split(np.sort(half), needs, strikes, overhead)]


def _tile(index: Ints, puts: Puts, placed: Placement, steps: Floats, options: Options) -> Tile:
    down, up, density = (greatest(at(need, index)) for need in (placed.down, placed.up, 1 / placed.pitch))
    if not math.isfinite(down + up + density):
        down, up, density = (
            0.0,
            UNIFORM,
            tuning.LEAST_CELLS / UNIFORM,
        )  # The values will not be finite either.
    if up != UNIFORM:
        down, up = (math.ceil(z * _ROUNDING) / _ROUNDING for z in (down, up))
    cells = options.space_steps or SKIPS[0] * math.ceil((down + up) * density / SKIPS[0] + (up == UNIFORM))
    steps = np.fmax.reduce(steps[index, : int(puts.timeline.count[index[0]]) + 1], axis=0, initial=1)
    if options.time_steps:
        steps = steps * (options.time_steps / steps.sum())
    return Tile(index, UnitMesh(-down, up, cells), steps)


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
    sharp = greatest(own(placed.grids.spacing / placed.grids.width)) > 2 / SKIPS[0]
    jump_grid = None
    if placed.jumps:
        spacing, shortest, longest = map(own, placed.jumps)
        cells = max(1, math.ceil(min(_finite(greatest(length / spacing)), 8 * tuning.MOST_JUMP_CELLS)))
        band = (math.ceil(_finite(greatest(size * cells / length))) + 1 for size in (-shortest, longest))
        jump_grid = JumpGrid(cells, (-next(band), next(band)))
    drift, upwind, order = placed.frame
    return Mesh(
        unit, low, length, own(drift), own(upwind), on_barrier, int(at(order, first)), sharp, jump_grid
    )


def _finite(number: float) -> float:
    return number if math.isfinite(number) else 1.0
