"""The text of the kernel for a traced function."""

import math
import struct
from collections.abc import Iterable
from typing import Any

from ..tracing import AXES, BOOL, INT, Form, Symbol, Trace

_TYPES = {"bool": "bool", "int64": "long long", "float32": "float", "float64": "double"}
_PRELUDE = """#define KERNEL extern "C" __global__ void
__device__ inline long long floor_divide(long long x, long long y) {
    return y ? x / y - (x % y != 0 && (x < 0) != (y < 0)) : 0;
}
__device__ inline double floor_divide(double x, double y) { return floor(x / y); }
template <class T>
__device__ inline T modulo(T x, T y) { return x - floor_divide(x, y) * y; }
"""
_PLACE = """long long i = (long long)blockIdx.x * blockDim.x + threadIdx.x;
if (i >= count) return;
long long i3 = i % n3, i2 = i / n3 % n2, i1 = i / n3 / n2 % n1, i0 = i / n3 / n2 / n1;"""


def source(trace: Trace, forms: tuple[Form, ...], outputs: Iterable[tuple[Any, Any]]) -> str:
    """It takes the count, the last three extents, `Operands.arguments`, and an array for each (output, dtype)."""
    parameters = [f"long long {name}" for name in ("count", "n1", "n2", "n3")]
    for place, (role, dtype) in enumerate(forms):
        if role == "scalar":
            parameters.append(f"{_TYPES[dtype.name]} p{place}")
        elif role != "static":
            numbers = range(AXES if role == "array" else 2)
            parameters += (
                f"const {_TYPES[dtype.name]}* p{place}",
                *(f"long long p{place}_{k}" for k in numbers),
            )
    stores = []
    for place, (output, dtype) in enumerate(outputs):
        parameters.append(f"{_TYPES[dtype.name]}* out{place}")
        stores.append(f"out{place}[i] = v{trace.symbol(output).number};")
    values = (f"[[maybe_unused]] {_TYPES[x.kind]} v{x.number} = {_expression(x)};" for x in trace.symbols)
    body = "".join(f"    {statement}\n" for statement in (*_PLACE.splitlines(), *values, *stores))
    return f"{_PRELUDE}KERNEL fused({', '.join(parameters)}) {{\n{body}}}\n"


def _expression(symbol: Symbol) -> str:
    operation = symbol.operation
    operands = [f"v{x.number}" for x in symbol.operands]
    name = f"p{symbol.detail}"
    match operation:
        case "constant":
            return _constant(symbol.kind, symbol.detail)
        case "scalar":
            return name
        case "array":
            return f"{name}[{' + '.join(f'i{axis} * {name}_{axis}' for axis in range(AXES))}]"
        case "table":  # An index wraps around, as CuPy's do, so no read is out of bounds.
            return f"{name}[modulo({operands[0]}, {name}_1) * {name}_0]"
        case "cast":
            return f"({_TYPES[symbol.kind]}){operands[0]}"
        case "where":
            return "{} ? {} : {}".format(*operands)
    return (
        f"{operation}({', '.join(operands)})" if operation[0].isalpha() else f" {operation} ".join(operands)
    )


def _constant(kind: str, value: Any) -> str:
    if kind in (BOOL, INT):
        return f"{int(value)}LL"
    if math.isfinite(value):
        return repr(value)
    return f"__longlong_as_double({struct.unpack('q', struct.pack('d', value))[0]}LL)"
