"""Runs an elementwise function as one loop, once NumPy has spent as long on it as compiling that would take.

Only arithmetic in float64 is compiled, which rounds as NumPy's does. So no result depends on whether it was.
"""

import ctypes
import math
import struct
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from ..fusion import listed, map_outputs
from ..tracing import AXES, BOOL, INT, KINDS, REAL, Form, Shape, Symbol, Trace, describe

_WORTH_COMPILING = 3e7
"""Elements times operations."""
_LONG = ir.IntType(64)
_TYPES = {BOOL: ir.IntType(1), INT: _LONG, REAL: ir.DoubleType()}
_STORED = _TYPES | {BOOL: ir.IntType(8)}
_ARITHMETIC = {"+": "add", "-": "sub", "*": "mul", "/": "div", "&": "and_", "|": "or_"}
_COMPARISONS, _INTRINSICS = ("<", "<=", "==", "!="), ("fabs", "floor", "sqrt")
_KNOWN = {*_ARITHMETIC, *_COMPARISONS, *_INTRINSICS, "constant", "scalar", "array", "table", "cast", "where"}

Function = Callable[..., Any]
_spent: Counter[Any] = Counter()


def run(function: Function, operands: tuple[Any, ...], table: Shape | None = None) -> Any:
    """As `Backend.fused` or, given the shape of a `table`, as `Backend.tabulate`. None leaves it to NumPy."""
    forms, arguments, shape = describe(operands)
    if not (trace := _traced(function, forms)):
        return None
    shape = shape if table is None else np.broadcast_shapes(shape, table)
    arrays = [place for place, x in enumerate(arguments) if isinstance(x, np.ndarray)]
    roles = (role for role, _ in forms if role in ("array", "table"))
    # The loop is vectorised if it knows which operands are contiguous along it, and which are constant.
    steps = (arguments[place + AXES] for place, role in zip(arrays, roles, strict=True) if role == "array")
    key = function, forms, tuple(step if step in (0, 1) else None for step in steps), table is not None
    _spent[key] += math.prod(shape) * len(trace.symbols)
    if _spent[key] < _WORTH_COMPILING:
        return None
    if table is None:
        found = map_outputs(lambda output: np.empty(shape, trace.symbol(output).kind), trace.outputs)
    else:
        found = np.empty((len(trace.outputs), *shape))
    for place in arrays:
        arguments[place] = arguments[place].ctypes.data
    numbers = (*((1,) * AXES + shape)[-AXES:], *arguments)
    packed = struct.pack("".join("d" if isinstance(x, float) else "q" for x in numbers), *numbers)
    _compiled(*key)[0](packed, *(x.ctypes.data for x in (listed(found) if table is None else found)))
    return found


@cache
def _traced(function: Function, forms: tuple[Form, ...]) -> Trace | None:
    if any(role != "static" and dtype.name not in KINDS for role, dtype in forms):
        return None
    trace = Trace(function, forms)
    trace.outputs = map_outputs(trace.symbol, trace.outputs)
    return trace if _KNOWN.issuperset(x.operation for x in trace.symbols) else None


@cache
def _compiled(function: Function, forms: tuple[Form, ...], steps: tuple[Any, ...], stacked: bool) -> Any:
    """A function of the packed extents and arguments and of each output's address, and the library that holds it."""
    trace = Trace(function, forms)
    outputs = [trace.symbol(x).cast(REAL) if stacked else trace.symbol(x) for x in listed(trace.outputs)]
    with global_compiler_lock:
        library = cpu_target.target_context.codegen().create_library(function.__name__)
        module, name = library.create_ir_module("fused"), f"fused_{id(library)}"
        pointers = [kind.as_pointer() for kind in (_LONG, *(_STORED[x.kind] for x in outputs))]
        _Loop(ir.Function(module, ir.FunctionType(ir.VoidType(), pointers), name), forms, steps).build(
            trace, outputs
        )
        library.add_ir_module(module)
        signature = ctypes.CFUNCTYPE(None, ctypes.c_char_p, *[ctypes.c_void_p] * len(outputs))
        return signature(library.get_pointer_to_function(name)), library


class _Loop:
    def __init__(self, function: Any, forms: tuple[Form, ...], steps: tuple[Any, ...]) -> None:
        for pointer in function.args:
            pointer.add_attribute("noalias")
        self._builder = builder = ir.IRBuilder(function.append_basic_block())
        (packed, *self._targets), known = function.args, iter(steps)
        numbers = (builder.load(builder.gep(packed, [_LONG(place)])) for place in range(1 << 30))
        self._extents = [next(numbers) for _ in range(AXES)]
        self._arguments: list[list[Any]] = []
        for role, _ in forms:
            own = [
                next(numbers) for _ in range({"static": 0, "scalar": 1, "table": 3, "array": 1 + AXES}[role])
            ]
            if role == "array" and (step := next(known)) is not None:
                own[-1] = _LONG(step)
            self._arguments.append(own)

    def build(self, trace: Trace, outputs: list[Symbol]) -> None:
        builder, place = self._builder, _LONG(0)
        values: list[Any] = []
        with ExitStack() as loops:
            self._index = [loops.enter_context(cgutils.for_range(builder, n)).index for n in self._extents]
            for symbol in trace.symbols:
                values.append(self._value(symbol, *(values[x.number] for x in symbol.operands)))
            for index, extent in zip(self._index, self._extents, strict=True):
                place = builder.add(builder.mul(place, extent), index)
            for output, target in zip(outputs, self._targets, strict=True):
                value = values[output.number]
                value = builder.zext(value, _STORED[BOOL]) if output.kind == BOOL else value
                builder.store(value, builder.gep(target, [place]))
        builder.ret_void()

    def _value(self, symbol: Symbol, *operands: Any) -> Any:
        builder, operation, kind = self._builder, symbol.operation, _TYPES[symbol.kind]
        real = bool(operands) and symbol.operands[0].kind == REAL
        if operation in _ARITHMETIC:
            return getattr(builder, "f" * real + _ARITHMETIC[operation])(*operands)
        if operation in _COMPARISONS:
            if not real:
                return builder.icmp_signed(operation, *(builder.zext(x, _LONG) for x in operands))
            return (builder.fcmp_unordered if operation == "!=" else builder.fcmp_ordered)(
                operation, *operands
            )
        if operation in _INTRINSICS:
            return builder.call(builder.module.declare_intrinsic(f"llvm.{operation}", [kind]), operands)
        match operation:
            case "constant":
                return kind(symbol.detail)
            case "where":
                return builder.select(*operands)
            case "cast":
                return self._cast(operands[0], symbol.operands[0].kind, symbol.kind)
            case "scalar":
                return builder.bitcast(self._arguments[symbol.detail][0], kind)
        return self._load(symbol, *operands)

    def _cast(self, value: Any, source: str, target: str) -> Any:
        builder, kind = self._builder, _TYPES[target]
        if target == BOOL:
            return (builder.fcmp_unordered if source == REAL else builder.icmp_signed)(
                "!=", value, value.type(0)
            )
        if target == REAL:
            return (builder.sitofp if source == INT else builder.uitofp)(value, kind)
        if source == BOOL:
            return builder.zext(value, kind)
        # Out of range, the conversion would be undefined.
        low, high = (
            builder.fcmp_ordered(way, value, value.type(end)) for way, end in ((">", -9e18), ("<", 9e18))
        )
        return builder.fptosi(builder.select(builder.and_(low, high), value, value.type(0)), kind)

    def _load(self, symbol: Symbol, index: Any = None) -> Any:
        builder, (address, *steps), offset = self._builder, self._arguments[symbol.detail], _LONG(0)
        if index is not None:
            # As in NumPy, a negative index counts from the end. No read is out of bounds.
            step, length = steps
            index = builder.select(
                builder.icmp_signed("<", index, _LONG(0)), builder.add(index, length), index
            )
            offset = builder.mul(
                builder.select(builder.icmp_unsigned("<", index, length), index, _LONG(0)), step
            )
        else:
            for position, step in zip(self._index, steps, strict=True):
                offset = builder.add(offset, builder.mul(position, step))
        value = builder.load(
            builder.gep(builder.inttoptr(address, _STORED[symbol.kind].as_pointer()), [offset])
        )
        return builder.trunc(value, _TYPES[BOOL]) if symbol.kind == BOOL else value
