"""A DATE row of a march, inside a kernel. The lanes of one group read their values at the same places."""

from typing import Any

import numpy as np

from ..marching import NO_FLOOR
from ..steps import Array, Lift
from .compiling import leaf
from .lanes import item, lane_count, load, maximum, set_lane, splat, store, where_positive
from .scratch import ABOVE, ABOVE_SLOPE, BELOW, BELOW_SLOPE, FLOOR, FLOOR_SLOPE

U, OLD, SHAPE, EDGES, READ_EDGES, REBATE, LANE_MASK, WORK, FLOORS = np.arange(9)
SHIFT, MOVED, UNIT, ALIVE, SPOT = range(5)
AS_READ, AS_WRITTEN = int(Lift.AS_READ), int(Lift.AS_WRITTEN)


@leaf
def _line(mesh: Array, slot: int, level: int, slope: int, spot: Any) -> Any:
    return load(mesh, slot, level) + load(mesh, slot, slope) * spot


@leaf
def _read(mesh: Array, u: int, nodes: int, node: int, shift: Any, moved: Any) -> Any:
    if shift == 0:
        return load(mesh, u, node)
    position = node + shift
    if position > nodes - 1:
        return _line(mesh, READ_EDGES, ABOVE, ABOVE_SLOPE, moved)
    if not position >= 0:
        return _line(mesh, READ_EDGES, BELOW, BELOW_SLOPE, moved)
    first = min(max(int(position) - 1, 0), nodes - 4)
    t = position - first
    low, high = t * (t - 1), (t - 2) * (t - 3)
    return (
        splat(mesh, (1 - t) * high * (1 / 6)) * load(mesh, u, first)
        + splat(mesh, t * high * 0.5) * load(mesh, u, first + 1)
        + splat(mesh, low * (3 - t) * 0.5) * load(mesh, u, first + 2)
        + splat(mesh, low * (t - 2) * (1 / 6)) * load(mesh, u, first + 3)
    )


@leaf
def _read_group(mesh: Array, matrix: Array, u: int, table: Array, date: int, group: int, lift: int) -> None:
    """The values into WORK and their floor into FLOORS, in the lanes of LANE_MASK."""
    mask, nodes = load(mesh, LANE_MASK, 0), table.shape[3]
    for node in range(nodes):
        moved = splat(mesh, item(table, (MOVED, date, group, node)))
        alive = item(table, (ALIVE, date, group, node))
        value = _read(mesh, u, nodes, node, item(table, (SHIFT, date, group, node)), moved)
        value, floor = value * splat(mesh, item(table, (UNIT, date, group, node))), splat(mesh, NO_FLOOR)
        if lift == AS_READ:
            floor = _line(mesh, READ_EDGES, FLOOR, FLOOR_SLOPE, moved)
        elif lift == AS_WRITTEN:
            floor = _line(mesh, EDGES, FLOOR, FLOOR_SLOPE, load(matrix, SHAPE, node))
        if alive != 1:
            dead = load(mesh, REBATE, 0) + load(mesh, REBATE, 1) * splat(
                mesh, item(table, (SPOT, date, group, node))
            )
            dead = maximum(dead, floor) if lift == AS_WRITTEN else dead
            value = splat(mesh, alive) * value + splat(mesh, 1 - alive) * dead
        if lane_count(matrix) > 1:
            value = where_positive(mask, value, load(mesh, WORK, node))
            floor = where_positive(mask, floor, load(mesh, FLOORS, node))
        store(mesh, WORK, node, value)
        store(mesh, FLOORS, node, floor)


@leaf
def _gap(mesh: Array, node: int) -> Any:
    return load(mesh, WORK, node) - load(mesh, FLOORS, node)


@leaf
def _round_kinks(mesh: Array, u: int, nodes: int) -> None:
    zero, one, half = splat(mesh, 0), splat(mesh, 1), splat(mesh, 0.5)
    for node in range(1, nodes - 1):
        gap, slope = _gap(mesh, node), half * (_gap(mesh, node + 1) - _gap(mesh, node - 1))
        slope = maximum(slope, zero - slope)
        near = maximum(one - maximum(gap, zero - gap) / (slope + splat(mesh, 1e-30)), zero)
        store(mesh, u, node, load(mesh, u, node) + slope * near * near * near * splat(mesh, 1 / 6))


@leaf
def cross(
    mesh: Array, matrix: Array, u: int, groups: Array, table: Array, lifts: Array, date: int, rounded: int
) -> None:
    """In place, with the edges before and after the row in READ_EDGES and EDGES."""
    nodes, lifted = table.shape[3], 0
    for lane in range(lane_count(mesh)):
        if lane == 0 or groups[lane] != groups[lane - 1]:
            for other in range(lane_count(mesh)):
                set_lane(mesh, LANE_MASK, 0, other, groups[other] == groups[lane])
            _read_group(mesh, matrix, u, table, date, groups[lane], lifts[date, groups[lane]])
            lifted |= lifts[date, groups[lane]]
    for node in range(nodes):
        store(mesh, u, node, maximum(load(mesh, WORK, node), load(mesh, FLOORS, node)))
    if rounded and lifted:
        _round_kinks(mesh, u, nodes)
