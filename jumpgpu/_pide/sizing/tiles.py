"""Sorts groups into tiles, which share one shape of grid: the largest that any of their groups needs."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.distinct import distinct_rows
from ..._base.lone import at, compact, greatest, pick, where
from ..._inputs.terms import When
from .. import tuning
from ..grid.mesh import UNIFORM, JumpGrid, Mesh, UnitMesh
from ..puts import Puts
from ..steppers.base import Options
from .first_guess import Grids
from .placement import Placement

SKIPS: tuple[int, ...] = (4, 2, 1)
"""Each level has every so many of the finest nodes."""
_MOST_MIXED_SEGMENTS = 64
_ROUNDING = 16
"""The range of z is rounded outward to this part of one, so that like problems meet the same cached tables."""


class Tile(NamedTuple):
    groups: Ints
    unit: UnitMesh
    steps: Floats
    """On the finest level, in each segment."""


def form_tiles(puts: Puts, placed: Placement, strikes: Ints, solver: "Sizes") -> list[Tile]:
    """`strikes` counts those of each group."""
    steps = puts.timeline.shares() * np.reshape(placed.grids.steps, (-1, 1))
    parts: list[Ints] = [np.arange(1)]
    if len(puts) > 1:
        jumps, mixes = (
            placed.jumps,
            solver.mixes_dates and puts.terms.watch is When.NEVER and puts.timeline.has_dates,
        )
        needs = [placed.down, placed.up, 1 / placed.pitch]
        # The ends must not go so far beyond a group's own that its values overflow.
        needs += [
            -np.arcsinh(np.sinh(z) + tuning.SPARE_LENGTH / placed.scale) for z in (placed.down, placed.up)
        ]
        length = placed.scale * (np.sinh(placed.down) + np.sinh(placed.up))
        needs += [length / jumps.spacing] if jumps else []
        band = strikes * np.minimum(jumps.summed / length, 1) if jumps else 0 * length
        by_segment = steps.T if mixes and steps.shape[1] <= _MOST_MIXED_SEGMENTS else steps.sum(axis=1)[None]
        kinds = [puts.timeline.count * (len(by_segment) == 1), placed.frame.order, puts.two_boundaries]
        kinds.append(placed.down > 0)
        label = distinct_rows(
            [*np.broadcast_arrays(*kinds, placed.on_lower, placed.on_upper, placed.up == UNIFORM)]
        )[1]
        wants = _Wants(np.array(needs), by_segment, strikes * (by_segment > 0), band)
        alike = (np.flatnonzero(label == kind) for kind in range(label.max() + 1))
        parts = [part for index in alike for part in _split(index, wants, solver.overhead)]
    return [_tile(index, puts, placed, steps, solver.options) for index in parts]


class Sizes(NamedTuple):
    """What the stepper, the backend and the caller ask of tiles."""

    overhead: float
    """The node-steps that take as long as setting up one more."""
    mixes_dates: bool
    """Whether the groups of one may have different numbers of dates."""
    options: Options


class _Wants(NamedTuple):
    """The groups are the last axis."""

    mesh: Floats
    steps: Floats
    """In each segment."""
    strikes: Ints
    """Those that take them."""
    band: Floats
    """Summed over the strikes, the share of the jump grid that each node's jumps reach."""

    def work(self) -> Floats:
        """The node-steps of tiles with these."""
        down, up, density, least_down, least_up, *jumps = self.mesh
        cells = (down + up) * density
        if jumps:
            cells = cells + jumps[0] ** 2 * (self.band / self.strikes[-1]) / tuning.PRODUCTS_A_NODE_STEP
        return np.where((down > -least_down) | (up > -least_up), 1e6, cells) * (
            self.steps * self.strikes
        ).sum(axis=0)


def _split(index: Ints, wants: _Wants, overhead: float) -> list[Ints]:
    """Cut them in two, by cells or by steps, for as long as that saves more than it costs."""
    mesh, steps, strikes, band = own = _Wants._make(part[..., index] for part in wants)
    whole = _Wants(mesh.max(axis=1), steps.max(axis=1), strikes.sum(axis=1), band.sum()).work()
    if len(index) == 1 or not whole - own.work().sum() > overhead:
        return [index]
    keys = [(mesh[0] + mesh[1]) * mesh[2], steps.sum(axis=0), steps[-1], mesh[0] - mesh[1], mesh[2], mesh[-1]]
    orders = np.argsort(keys, axis=1, kind="stable")
    both = np.array([orders, orders[:, ::-1]])
    # The work of the first one, two, three... as a tile, from either end.
    most = [np.maximum.accumulate(part[:, both], axis=-1) for part in (mesh, steps)]
    sums = [np.cumsum(part[..., both], axis=-1) for part in (strikes, band)]
    first, last = _Wants(*most, *sums).work()
    work = first[:, :-1] + last[:, -2::-1]
    way, cut = divmod(int(work.argmin()), work.shape[1])
    if not work[way, cut] < whole - overhead:
        return [index]
    halves = index[orders[way, : cut + 1]], index[orders[way, cut + 1 :]]
    return [part for half in halves for part in _split(np.sort(half), wants, overhead)]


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
    drift, upwind, order = placed.frame
    frame = own(drift), own(upwind), on_barrier, int(at(order, first))
    mesh = Mesh(unit, low, length, *frame, sharp, jump_grid, own(placed.grids.pitch))
    if not placed.whole:
        return mesh
    down, up = (greatest(own(z)) for z in placed.whole)
    wanted = down + unit.first, up - unit.last
    below, above = (skip * max(math.ceil(_finite(z / (skip * unit.pitch))), 0) / unit.cells for z in wanted)
    return mesh._replace(beyond=(below, above))


def _finite(number: float) -> float:
    return number if math.isfinite(number) else 1.0
