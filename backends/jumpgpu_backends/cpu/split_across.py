"""The split march's solve across the lines, for which LANES nodes at a time are turned into the lanes of `turned`."""

import numpy as np

from ..steps import Array, Contact
from .compiling import leaf
from .lanes import LANES, item, load, maximum, splat, store
from .scratch import FIRST, FLOOR, FLOOR_SLOPE, LAST
from .split_lanes import (
    ACROSS_ABOVE,
    ACROSS_BELOW,
    DISCOUNT,
    LENGTH,
    LIFT,
    SPARE,
    WEIGHT,
    beside,
    differences,
    transpose,
)

NO_CONTACT, INTERVAL = int(Contact.NONE), int(Contact.INTERVAL)
# The slots of `turned`. Each but the last is followed by another for the next LANES nodes.
RHS, LEAST, SOLVED, MIRRORED, SQUARE = 2 * np.arange(5)
SLOTS = 9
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
def solve_across(
    mesh: Array,
    bands: Array,
    turned: Array,
    factors: Array,
    shape: Array,
    row: Array,
    edges: Array,
    planes: tuple[int, int],
    contact: int,
    is_final: bool,
) -> None:
    """From halfway to the change, in the second of the `planes`, or if `is_final` to the new values."""
    blocks, last, lines, has_floor = len(bands), len(shape) - 1, factors.shape[1], contact != NO_CONTACT
    u, target, lift = planes[0] * blocks, planes[1] * blocks, LIFT * blocks
    discount, length = splat(mesh, row[DISCOUNT]), splat(mesh, row[LENGTH])
    per_time = splat(mesh, 1 / row[LENGTH])
    for first in range(1, last, 2 * LANES):
        # The last squares reach past the last node. What they find there is not used.
        count = min(2 * LANES, last - first)
        for block in range(blocks):
            if has_floor:
                for node in range(first, first + count):
                    rhs = load(mesh, target + block, node) - length * load(mesh, lift + block, node)
                    floor = splat(mesh, edges[FLOOR] + edges[FLOOR_SLOPE] * item(shape, (node,)))
                    store(mesh, target + block, node, rhs)
                    store(turned, SQUARE, node - first, floor - discount * load(mesh, u + block, node))
            for half in range(2):
                transpose(mesh, target + block, first + half * LANES, turned, RHS + half, block * LANES)
                if has_floor:
                    transpose(turned, SQUARE, half * LANES, turned, LEAST + half, block * LANES)
        _sweep(turned, factors, UPWARD, SOLVED, has_floor)
        if contact == INTERVAL:
            _sweep(turned, factors, DOWNWARD, MIRRORED, has_floor)
            for half in range(2):
                for line in range(lines):
                    both = maximum(load(turned, SOLVED + half, line), load(turned, MIRRORED + half, line))
                    store(turned, SOLVED + half, line, both)
        for block in range(blocks):
            for half in range(2):
                transpose(turned, SOLVED + half, block * LANES, mesh, SPARE * blocks + block, half * LANES)
        for block in range(blocks):
            slots = beside(SPARE, block, blocks)
            below = splat(mesh, row[WEIGHT]) * load(bands, block, ACROSS_BELOW)
            above = splat(mesh, row[WEIGHT]) * load(bands, block, ACROSS_ABOVE)
            for node in range(first, first + count):
                change, down, up = differences(mesh, slots, node - first)
                if has_floor:
                    residual = (change - load(mesh, target + block, node)) - (below * down + above * up)
                    store(mesh, lift + block, node, residual * per_time)
                if is_final:
                    change = change + discount * load(mesh, u + block, node)
                store(mesh, target + block, node, change)
    if is_final:
        for block in range(blocks):
            store(mesh, target + block, 0, splat(mesh, edges[FIRST]))
            store(mesh, target + block, last, splat(mesh, edges[LAST]))
