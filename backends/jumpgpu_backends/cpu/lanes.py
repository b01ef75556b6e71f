"""A SIMD value for Numba, holding one number from each of several members of a batch.

Kernels are written once with these operations. A scratch array of shape (slots, nodes, LANES) makes them
vector instructions, one of (slots, nodes, 2, LANES) pairs of them, and one of (slots, nodes) plain scalar ones,
which suits a batch of one.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
"""The members of a batch that go together: enough to hide the latency of a recurrence."""
RUN_BYTES = 64 if binding.get_host_cpu_features().get("avx512f") else 32
"""The neighbouring numbers that go together: one register, since an FFT needs all that there are."""


class Lanes(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        scalar = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(scalar, kind.width))


def _lanes_of(scratch: Any) -> Lanes:
    return Lanes(scratch.dtype, 1 if scratch.ndim == 2 else LANES * (scratch.ndim - 2))


def _run_of(rows: Any) -> int:
    return 8 * RUN_BYTES // rows.dtype.bitwidth


def _address(context: Any, builder: Any, signature: Any, arguments: Any, lanes: Lanes) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    index = [context.cast(builder, arguments[k], signature.args[k], types.intp) for k in (1, 2)]
    index += [context.get_constant(types.intp, 0)] * (kind.ndim - 2)
    pointer = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(pointer, context.get_value_type(lanes).as_pointer())


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index_kind: Any, index: Any) -> Any:
    parts = zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True)
    indices = [context.cast(builder, part, part_kind, types.intp) for part, part_kind in parts]
    return cgutils.get_item_pointer(
        context, builder, kind, context.make_array(kind)(context, builder, array), indices
    )


def _generate_load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    address = _address(context, builder, signature, arguments, signature.return_type)
    return builder.load(address, align=signature.args[0].dtype.bitwidth // 8)


@intrinsic
def load(typing: Any, scratch: Any, slot: Any, node: Any) -> Any:
    return _lanes_of(scratch)(scratch, slot, node), _generate_load


@intrinsic
def load_run(typing: Any, rows: Any, row: Any, start: Any) -> Any:
    """Neighbouring elements of a row of a contiguous array, one in each lane."""
    return Lanes(rows.dtype, _run_of(rows))(rows, row, start), _generate_load


@intrinsic
def run_length(typing: Any, rows: Any) -> Any:
    """How many elements `load_run` takes, as a constant."""
    return types.intp(rows), lambda context, *_: context.get_constant(types.intp, _run_of(rows))


@intrinsic
def lane_count(typing: Any, scratch: Any) -> Any:
    """How many lanes `load` fills, as a constant."""
    width = _lanes_of(scratch).width
    return types.intp(scratch), lambda context, *_: context.get_constant(types.intp, width)


@intrinsic
def item(typing: Any, array: Any, index: Any) -> Any:
    """`array[index]` for a tuple of indices, without the test for negative ones."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, array, arguments[0], index, arguments[1]))

    return array.dtype(array, index), generate


@intrinsic
def set_lane(typing: Any, scratch: Any, slot: Any, node: Any, lane: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, _lanes_of(scratch))
        first = builder.bitcast(address, context.get_value_type(scratch.dtype).as_pointer())
        builder.store(
            context.cast(builder, arguments[4], number, scratch.dtype), builder.gep(first, [arguments[3]])
        )

    return types.none(scratch, slot, node, lane, number), generate


@intrinsic
def store(typing: Any, scratch: Any, slot: Any, node: Any, value: Any) -> Any:
    """Undoes `load` or `load_run`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, value)
        builder.store(arguments[-1], address, align=scratch.dtype.bitwidth // 8)

    return types.none(scratch, slot, node, value), generate


@intrinsic
def splat(typing: Any, like: Any, number: Any) -> Any:
    """The same number in every lane, of a value or a scratch array such as `like`."""
    lanes = like if isinstance(like, Lanes) else _lanes_of(like)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = context.cast(builder, arguments[1], number, lanes.dtype)
        vector = ir.Constant(context.get_value_type(lanes), None)
        for lane in range(lanes.width):
            vector = builder.insert_element(vector, value, ir.Constant(ir.IntType(32), lane))
        return vector

    return lanes(like, number), generate


@intrinsic
def maximum(typing: Any, value: Any, floor: Any) -> Any:
    """The greater in each lane. A value that is NaN stays so."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second = arguments
        return builder.select(builder.fcmp_ordered(">", second, first), second, first)

    return value(value, floor), generate


@intrinsic
def where_positive(typing: Any, test: Any, chosen: Any, other: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        zero = ir.Constant(context.get_value_type(test), None)
        return builder.select(builder.fcmp_ordered(">", arguments[0], zero), *arguments[1:])

    return chosen(test, chosen, other), generate


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @type_callable(operation)
    def infer(context: Any) -> Any:
        return lambda left, right: left if isinstance(left, Lanes) and left == right else None

    @lower_builtin(operation, Lanes, Lanes)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=("contract",))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
