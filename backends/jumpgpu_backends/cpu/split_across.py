"""The split march's solve across the lines, for which LANES nodes at a time are turned into the lanes of `turned`."""

import numpy as np

from ..steps import Array, Contact
from .compiling import leaf
from .lanes import LANES, item, load, maximum, set_lane, splat, store
from .scratch import FIRST, FLOOR, FLOOR_SLOPE, LAST
from .split_lanes import ACROSS_ABOVE, ACROSS_BELOW, DISCOUNT, LENGTH, LIFT, PLANES, WEIGHT, transpose

NO_CONTACT, INTERVAL = int(Contact.NONE), int(Contact.INTERVAL)
# The slots of `turned`. Each is followed by another for the next LANES nodes.
RHS, LEAST, SOLVED, MIRRORED = 2 * np.arange(4)
SLOTS = 8
UPWARD, DOWNWARD = np.arange(2)


@leaf
def factor_across(factors: Array, across: Array, weight: float) -> None:
    """For each way up or down and each line: the inverse pivot, and the gains from the lines after and before it."""
    lines = across.shape[1]
    for way in range(2):
        gain = 0.0
        for count in range(lines):
            line = count if way == DOWNWARD else lines - 1 - count
            before = weight * across[ACROSS_BELOW + way, line]
            after = weight * across[ACROSS_ABOVE - way, line]
            factors[way, line, 0] = inverse = 1 / (1 + before + after - after * gain)
            factors[way, line, 1] = after * inverse
            factors[way, line, 2] = gain = before * inverse


@leaf
def _sweep(turned: Array, factors: Array, way: int, target: int, has_floor: bool) -> None:
    """Brennan and Schwartz's solve from RHS, upward or downward. Two squares make two independent recurrences."""
    lines, step = factors.shape[1], 1 - 2 * way
    a = b = splat(turned, 0)
    line = (lines - 1) * (1 - way)
    for _ in range(lines):
        inverse = splat(turned, item(factors, (way, line, 0)))
        gain = splat(turned, item(factors, (way, line, 1)))
        a, b = gain * a + inverse * load(turned, RHS, line), gain * b + inverse * load(turned, RHS + 1, line)
        store(turned, target, line, a)
        store(turned, target + 1, line, b)
        line -= step
    for _ in range(lines):
        line += step
        gain = splat(turned, item(factors, (way, line, 2)))
        a, b = gain * a + load(turned, target, line), gain * b + load(turned, target + 1, line)
        if has_floor:
            a, b = maximum(a, load(turned, LEAST, line)), maximum(b, load(turned, LEAST + 1, line))
        store(turned, target, line, a)
        store(turned, target + 1, line, b)


@leaf
def _find_lift(turned: Array, across: Array, half: int, row: Array) -> None:
    """What SOLVED leaves over of RHS, in its place."""
    lines, weight, per_time = across.shape[1], splat(turned, row[WEIGHT]), splat(turned, 1 / row[LENGTH])
    below = here = load(turned, SOLVED + half, 0)
    for line in range(lines):
        above = load(turned, SOLVED + half, min(line + 1, lines - 1))
        bend = splat(turned, item(across, (ACROSS_BELOW, line))) * (below - here)
        bend = bend + splat(turned, item(across, (ACROSS_ABOVE, line))) * (above - here)
        store(turned, RHS + half, line, (here - load(turned, RHS + half, line) - weight * bend) * per_time)
        below, here = here, above


@leaf
def solve_across(
    mesh: Array,
    turned: Array,
    across: Array,
    factors: Array,
    shape: Array,
    row: Array,
    edges: Array,
    planes: tuple[int, int],
    contact: int,
    is_final: bool,
) -> None:
    """From halfway to the change, in the second of the `planes`, or if `is_final` to the new values."""
    blocks, last, lines = len(mesh) // PLANES, len(shape) - 1, across.shape[1]
    u, target, lift = planes[0] * blocks, planes[1] * blocks, LIFT * blocks
    discount, has_floor = splat(mesh, row[DISCOUNT]), contact != NO_CONTACT
    for first in range(1, last, 2 * LANES):
        for half in range(2):
            node = first + half * LANES
            for block in range(blocks):
                transpose(mesh, target + block, node, turned, RHS + half, block * LANES)
                if has_floor:
                    transpose(mesh, u + block, node, turned, LEAST + half, block * LANES)
            if has_floor:
                for lane in range(LANES):
                    spot = item(shape, (min(node + lane, last),))
                    set_lane(turned, MIRRORED, 0, lane, edges[FLOOR] + edges[FLOOR_SLOPE] * spot)
                floor = load(turned, MIRRORED, 0)
                for line in range(lines):
                    store(turned, LEAST + half, line, floor - discount * load(turned, LEAST + half, line))
        _sweep(turned, factors, UPWARD, SOLVED, has_floor)
        if contact == INTERVAL:
            _sweep(turned, factors, DOWNWARD, MIRRORED, has_floor)
        for half in range(2):
            node = first + half * LANES
            for line in range(lines * (contact == INTERVAL)):
                both = maximum(load(turned, SOLVED + half, line), load(turned, MIRRORED + half, line))
                store(turned, SOLVED + half, line, both)
            if has_floor:
                _find_lift(turned, across, half, row)
            for block in range(blocks):
                transpose(turned, SOLVED + half, block * LANES, mesh, target + block, node)
                if has_floor:
                    transpose(turned, RHS + half, block * LANES, mesh, lift + block, node)
                for each in range(node, node + LANES * is_final):
                    new = load(mesh, target + block, each) + discount * load(mesh, u + block, each)
                    store(mesh, target + block, each, new)
    # The last squares have written over the last node, and over the padding after it.
    for block in range(blocks):
        for node, edge in ((0, FIRST), (last, LAST)):
            end = splat(mesh, edges[edge])
            store(
                mesh, target + block, node, end if is_final else end - discount * load(mesh, u + block, node)
            )
        store(mesh, lift + block, last, splat(mesh, 0))
        for node in range(last + 1, mesh.shape[1]):
            store(mesh, target + block, node, splat(mesh, 0))
