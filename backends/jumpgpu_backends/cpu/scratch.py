"""A kernel copies a few members of the batch into the lanes of a scratch array that stays in cache, works there,
and copies them back. Slots are NumPy integers: as Python ints, each would have its own copy of a helper compiled.
"""

import numpy as np

from ..steps import Array, Edge
from .compiling import helper, leaf
from .lanes import item, lane_count, set_lane

FIRST, LAST, FLOOR, FLOOR_SLOPE, BELOW, BELOW_SLOPE, ABOVE, ABOVE_SLOPE = map(int, Edge)
_CACHE_LINE = 64


@helper
def aligned(like: Array, rows: int, length: int) -> Array:
    """An empty array that starts a cache line, so that no vector straddles two."""
    raw = np.empty(rows * length + _CACHE_LINE, like.dtype)
    start = (_CACHE_LINE - np.intp(raw.ctypes.data) % _CACHE_LINE) // raw.itemsize
    return raw[start : start + rows * length].reshape(rows, length)


@leaf
def pick(source: Array, rows: Array, scratch: Array, slot: int) -> None:
    """Copy one row into each lane."""
    for node in range(source.shape[1]):
        for lane in range(lane_count(scratch)):
            set_lane(scratch, slot, node, lane, item(source, (item(rows, (lane,)), node)))


@leaf
def pick_numbers(source: Array, row: int, columns: Array, scratch: Array, slot: int) -> None:
    """Copy `source[:, row, column]` into each lane."""
    for node in range(source.shape[0]):
        for lane in range(lane_count(scratch)):
            set_lane(scratch, slot, node, lane, item(source, (node, row, item(columns, (lane,)))))


@helper
def scatter(scratch: Array, slot: int, target: Array, first: int) -> None:
    lanes = scratch[slot].reshape(scratch.shape[1], -1)
    for lane in range(min(lanes.shape[1], target.shape[0] - first)):
        for node in range(target.shape[1]):
            target[first + lane, node] = lanes[node, lane]
