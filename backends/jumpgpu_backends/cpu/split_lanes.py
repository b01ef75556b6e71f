"""How the split march lays out a member: its lines across the SIMD lanes, in blocks of LANES.

A grid function, or plane, takes a slot of `mesh` for each block. `bands` has the blocks' `SplitSteps.across`.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from ..split import SplitColumn
from ..steps import Array
from .compiling import leaf
from .lanes import LANES, load

U, OLD, LIFT, KNOWN, CHANGE, INVERSE = np.arange(6)
PLANES = 6
WEIGHT, RATE, DRIFT, LENGTH, DISCOUNT, PUSH, PUSH_OLD, DECAY, FAR, FAR_OLD = map(int, SplitColumn)
VARIANCE, ACROSS_BELOW, ACROSS_ABOVE, TILT_BEFORE = range(4)
TILT_AFTER = TILT_BEFORE + 2


def _shuffle(builder: Any, low: Any, high: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(low, high, ir.Constant(ir.VectorType(ir.IntType(32), LANES), list(lanes)))


@intrinsic
def _neighbours(typing: Any, before: Any, here: Any, after: Any) -> Any:
    """What lies one lane below each of those `here`, and one lane above."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        below = _shuffle(builder, values[0], values[1], range(LANES - 1, 2 * LANES - 1))
        above = _shuffle(builder, values[1], values[2], range(1, LANES + 1))
        return context.make_tuple(builder, signature.return_type, [below, above])

    return types.UniTuple(here, 2)(before, here, after), generate


@leaf
def beside(plane: int, block: int, blocks: int) -> tuple[int, int, int]:
    """The slots of a block and of its neighbours. Where there is none, the weights are zero."""
    first = plane * blocks
    return first + max(block - 1, 0), first + block, first + min(block + 1, blocks - 1)


@leaf
def differences(mesh: Array, slots: tuple[int, int, int], node: int) -> tuple[Any, Any, Any]:
    """The values at a node, and how far above them those of the lines on each side are."""
    here = load(mesh, slots[1], node)
    below, above = _neighbours(load(mesh, slots[0], node), here, load(mesh, slots[2], node))
    return here, below - here, above - here


@intrinsic
def transpose(typing: Any, source: Any, slot: Any, node: Any, target: Any, to_slot: Any, to_node: Any) -> Any:
    """Copy LANES nodes from one contiguous scratch array to another, swapping the nodes with the lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector, size = ir.VectorType(context.get_value_type(source.dtype), LANES), source.dtype.bitwidth // 8

        def rows(start: int) -> list[Any]:
            kind = signature.args[start]
            index = [
                context.cast(builder, values[k], signature.args[k], types.intp)
                for k in (start + 1, start + 2)
            ]
            array = context.make_array(kind)(context, builder, values[start])
            zero = context.get_constant(types.intp, 0)
            first = builder.bitcast(
                cgutils.get_item_pointer(context, builder, kind, array, [*index, zero]), vector.as_pointer()
            )
            return [builder.gep(first, [context.get_constant(types.intp, row)]) for row in range(LANES)]

        square, half = [builder.load(row, align=size) for row in rows(0)], LANES // 2
        # Each perfect shuffle moves one bit of the row's number into the lane's.
        for _ in range(half.bit_length()):
            square = [
                _shuffle(builder, low, high, (start + lane // 2 + lane % 2 * LANES for lane in range(LANES)))
                for low, high in zip(square[:half], square[half:], strict=True)
                for start in (0, half)
            ]
        for value, row in zip(square, rows(3), strict=True):
            builder.store(value, row, align=size)

    return types.none(source, slot, node, target, to_slot, to_node), generate
