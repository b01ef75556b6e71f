"""A SIMD value for Numba, holding one number from each of several members of a batch.

Kernels are written once with these operations. A scratch array of shape (slots, nodes) makes them scalar, which suits
a batch of one. One of (slots, nodes, LANES) makes them vector instructions, and each further axis before the last
adds as many lanes again. In arithmetic a scalar spreads over the lanes of a vector.
"""

import operator
from collections.abc import Callable
from functools import partial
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
        # LLVM takes a vector apart into scalars unless its length is a power of two.
        parts = kind.width // (kind.width & -kind.width)
        vector = ir.VectorType(scalar, kind.width // parts)
        super().__init__(manager, kind, ir.ArrayType(vector, parts) if parts > 1 else vector)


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


def _lanewise(builder: Any, kind: Any, operation: Callable[..., Any], *values: Any) -> Any:
    """A value of an LLVM type, by an operation on each of its vectors. Values of one lane are spread first."""
    if isinstance(kind, ir.VectorType):
        first = ir.Constant(ir.VectorType(ir.IntType(32), kind.count), None)
        return operation(*(x if x.type == kind else builder.shuffle_vector(x, x, first) for x in values))
    whole = ir.Constant(kind, None)
    for part in range(kind.count):
        own = (builder.extract_value(x, part) if x.type == kind else x for x in values)
        whole = builder.insert_value(whole, _lanewise(builder, kind.element, operation, *own), part)
    return whole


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
        lone = ir.Constant(ir.VectorType(value.type, 1), None)
        lone = builder.insert_element(lone, value, ir.Constant(ir.IntType(32), 0))
        return _lanewise(builder, context.get_value_type(lanes), lambda vector: vector, lone)

    return lanes(like, number), generate


@intrinsic
def maximum(typing: Any, value: Any, floor: Any) -> Any:
    """The greater in each lane. A value that is NaN stays so."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def greater(first: Any, second: Any) -> Any:
            return builder.select(builder.fcmp_ordered(">", second, first), second, first)

        return _lanewise(builder, arguments[0].type, greater, *arguments)

    return value(value, floor), generate


@intrinsic
def where_positive(typing: Any, test: Any, chosen: Any, other: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def choose(sign: Any, *options: Any) -> Any:
            return builder.select(builder.fcmp_ordered(">", sign, ir.Constant(sign.type, None)), *options)

        return _lanewise(builder, arguments[0].type, choose, *arguments)

    return chosen(test, chosen, other), generate


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @type_callable(operation)
    def infer(context: Any) -> Any:
        def wider(left: Any, right: Any) -> Lanes | None:
            if not (isinstance(left, Lanes) and isinstance(right, Lanes)):
                return None
            return right if left.width == 1 else left if right.width in (1, left.width) else None

        return wider

    @lower_builtin(operation, Lanes, Lanes)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        each = partial(getattr(builder, instruction), flags=("contract",))
        return _lanewise(builder, context.get_value_type(signature.return_type), each, *arguments)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
