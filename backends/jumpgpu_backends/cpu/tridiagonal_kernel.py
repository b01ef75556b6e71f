"""The plain and the projected tridiagonal solve as a Numba kernel."""

import numpy as np

from ..steps import Array
from .compiling import kernel
from .lanes import lane_count, load, maximum, splat, store
from .scratch import pick, scatter

BELOW, MIDDLE, ABOVE, RIGHT, LEAST, GAIN = np.arange(6)
SLOTS = 6


@kernel
def solve_tridiagonal(
    lower: Array, diagonal: Array, upper: Array, rhs: Array, floor: Array, out: Array, scratch: Array
) -> None:
    """An argument with one column is constant along each system, and a floor with no rows is absent."""
    batch, nodes = rhs.shape
    zero, one = splat(scratch, 0), splat(scratch, 1)
    has_floor = floor.shape[0] > 0
    below_step, middle_step, above_step = lower.shape[1] > 1, diagonal.shape[1] > 1, upper.shape[1] > 1
    floor_step = floor.shape[1] > 1
    members = np.empty(lane_count(scratch), np.intp)
    for first in range(0, batch, len(members)):
        for lane in range(len(members)):
            members[lane] = min(first + lane, batch - 1)
        pick(lower, members, scratch, BELOW)
        pick(diagonal, members, scratch, MIDDLE)
        pick(upper, members, scratch, ABOVE)
        pick(rhs, members, scratch, RIGHT)
        if has_floor:
            pick(floor, members, scratch, LEAST)
        gain, offset = zero, zero
        for node in range(nodes - 1, -1, -1):
            coupling = load(scratch, ABOVE, node * above_step) if node < nodes - 1 else zero
            inverse = one / (load(scratch, MIDDLE, node * middle_step) - coupling * gain)
            gain = load(scratch, BELOW, node * below_step) * inverse if node else zero
            offset = (load(scratch, RIGHT, node) - coupling * offset) * inverse
            store(scratch, GAIN, node, gain)
            store(scratch, RIGHT, node, offset)
        u = zero
        for node in range(nodes):
            u = load(scratch, RIGHT, node) - load(scratch, GAIN, node) * u
            if has_floor:
                u = maximum(u, load(scratch, LEAST, node * floor_step))
            store(scratch, RIGHT, node, u)
        scatter(scratch, RIGHT, out, first)
