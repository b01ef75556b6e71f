"""A kernel copies a few members of the batch into the lanes of a scratch array that stays in cache, works there,
and copies them back. Slots are NumPy integers: as Python ints, each would have its own copy of a helper compiled.
"""

from ..steps import Array, Column
from .compiling import helper

LOWER, DIAGONAL, UPPER, CARRY, CARRY_OLD, PUSH, PUSH_OLD, FIRST, LAST, FLOOR, FLOOR_SLOPE = map(int, Column)
SOURCE_WEIGHTS = len(Column)


@helper
def gather(source: Array, first: int, scratch: Array, slot: int) -> None:
    """Copy rows from `first` on into the lanes; the last row fills any lanes left over."""
    lanes = scratch[slot].reshape(scratch.shape[1], -1)
    for lane in range(lanes.shape[1]):
        row = min(first + lane, source.shape[0] - 1)
        for node in range(source.shape[1]):
            lanes[node, lane] = source[row, node]


@helper
def scatter(scratch: Array, slot: int, target: Array, first: int) -> None:
    lanes = scratch[slot].reshape(scratch.shape[1], -1)
    for lane in range(min(lanes.shape[1], target.shape[0] - first)):
        for node in range(target.shape[1]):
            target[first + lane, node] = lanes[node, lane]
