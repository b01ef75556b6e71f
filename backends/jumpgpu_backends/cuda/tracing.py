"""Turns an elementwise function into the text of a kernel, by calling it on symbols."""

import math
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

AXES = 4
BOOL, INT, REAL = KINDS = ("bool", "long long", "double")
"""The types that a kernel computes in, from the narrowest."""
STORED = {"bool": BOOL, "int64": INT, "float32": "float", "float64": REAL}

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


def _operation(text: str, at_least: str = BOOL, gives: str | None = None) -> Callable[..., "Symbol"]:
    """A method of `Trace` that brings its operands to their widest kind and puts them into `text`."""

    def method(trace: "Trace", *operands: Any) -> "Symbol":
        symbols = [trace.symbol(x) for x in operands]
        kind = max(at_least, *(x.kind for x in symbols), key=KINDS.index)
        return trace.assign(gives or kind, text.format(*(x.cast(kind) for x in symbols)))

    return method


def _operator(operation: Callable[..., "Symbol"]) -> tuple[Any, Any]:
    """The method of a `Symbol`, and the reflected one."""
    return (lambda x, *y: operation(x.trace, x, *y)), (lambda x, y: operation(x.trace, y, x))


class Trace:
    """Stands in for `xp`, and collects the kernel's parameters and statements."""

    float64, int64, inf, nan, pi = np.float64, np.int64, math.inf, math.nan, math.pi

    def __init__(self) -> None:
        self.parameters = [f"long long {name}" for name in ("count", "n1", "n2", "n3")]
        self.statements = _PLACE.splitlines()

    def source(self) -> str:
        body = "".join(f"    {statement}\n" for statement in self.statements)
        return f"{_PRELUDE}KERNEL fused({', '.join(self.parameters)}) {{\n{body}}}\n"

    def parameter(self, declared: str) -> str:
        name = f"p{len(self.parameters)}"
        self.parameters.append(f"{declared} {name}")
        return name

    def assign(self, kind: str, expression: str) -> "Symbol":
        name = f"v{len(self.statements)}"
        self.statements.append(f"[[maybe_unused]] {kind} {name} = {expression};")
        return Symbol(self, kind, name)

    def scalar(self, kind: str) -> "Symbol":
        return Symbol(self, kind, self.parameter(kind))

    def array(self, dtype: str) -> "Symbol":
        """Takes a pointer and a stride for each axis."""
        pointer = self.parameter(f"const {STORED[dtype]}*")
        offset = " + ".join(f"i{axis} * {self.parameter(INT)}" for axis in range(AXES))
        return self.load(dtype, pointer, offset)

    def load(self, dtype: str, pointer: str, offset: str) -> "Symbol":
        return self.assign(REAL if dtype == "float32" else STORED[dtype], f"{pointer}[{offset}]")

    def store(self, value: Any, dtype: str) -> None:
        self.statements.append(f"{self.parameter(STORED[dtype] + '*')}[i] = {self.symbol(value).text};")

    def symbol(self, value: Any) -> "Symbol":
        if isinstance(value, Symbol):
            return value
        if isinstance(value, bool | np.bool_):
            return Symbol(self, BOOL, "true" if value else "false")
        if isinstance(value, int | np.integer):
            return Symbol(self, INT, f"({value}LL)")
        if not isinstance(value, float | np.floating):
            raise TypeError(f"a fused function can use only its operands and real constants, got {value!r}")
        if math.isfinite(value):
            return Symbol(self, REAL, f"({float(value)!r})")
        return Symbol(self, REAL, f"__longlong_as_double({struct.unpack('q', struct.pack('d', value))[0]}LL)")

    exp, expm1, log, log1p, sqrt, sinh, asinh, tanh = (
        _operation(f"{name}({{}})", REAL)
        for name in ("exp", "expm1", "log", "log1p", "sqrt", "sinh", "asinh", "tanh")
    )
    hypot = _operation("hypot({}, {})", REAL)
    square = _operation("{0} * {0}")
    maximum = _operation("{0} > {1} || {0} != {0} ? {0} : {1}")
    minimum = _operation("{0} < {1} || {0} != {0} ? {0} : {1}")
    isnan = _operation("{0} != {0}", REAL, BOOL)
    isfinite = _operation("{0} - {0} == 0", REAL, BOOL)

    def abs(self, x: Any) -> "Symbol":
        return _operation("fabs({})" if self.symbol(x).kind == REAL else "{0} < 0 ? -{0} : {0}")(self, x)

    def floor(self, x: Any) -> "Symbol":
        return _operation("floor({})" if self.symbol(x).kind == REAL else "{}")(self, x)

    def where(self, condition: Any, x: Any, y: Any) -> "Symbol":
        return _operation(f"{self.symbol(condition).text} ? {{}} : {{}}")(self, x, y)

    def astype(self, x: Any, dtype: Any) -> "Symbol":
        kind = {self.float64: REAL, self.int64: INT}[dtype]
        return self.assign(kind, self.symbol(x).cast(kind))

    def pow(self, x: Any, y: Any) -> "Symbol":
        if isinstance(y, int) and y == 2:
            return self.square(x)
        if REAL in (self.symbol(x).kind, self.symbol(y).kind):
            return _operation("pow({}, {})", REAL)(self, x, y)
        return _operation("(long long)rint(pow({}, {}))", REAL, INT)(self, x, y)


class Symbol:
    """One thread's element of an array."""

    __array_ufunc__ = None

    def __init__(self, trace: Trace, kind: str, text: str) -> None:
        self.trace, self.kind, self.text = trace, kind, text

    def cast(self, kind: str) -> str:
        return self.text if kind == self.kind else f"({kind}){self.text}"

    def __bool__(self) -> bool:
        raise TypeError("a fused function can branch only on operands that are bools or None; use xp.where")

    def __invert__(self) -> "Symbol":
        return self.trace.assign(self.kind, ("!" if self.kind == BOOL else "~") + self.text)

    __add__, __radd__ = _operator(_operation("{} + {}"))
    __sub__, __rsub__ = _operator(_operation("{} - {}"))
    __mul__, __rmul__ = _operator(_operation("{} * {}"))
    __truediv__, __rtruediv__ = _operator(_operation("{} / {}", REAL))
    __floordiv__, __rfloordiv__ = _operator(_operation("floor_divide({}, {})", INT))
    __mod__, __rmod__ = _operator(_operation("modulo({}, {})", INT))
    __pow__, __rpow__ = _operator(Trace.pow)
    __and__, __rand__ = _operator(_operation("{} & {}"))
    __or__, __ror__ = _operator(_operation("{} | {}"))
    __lt__, __gt__ = _operator(_operation("{} < {}", gives=BOOL))
    __le__, __ge__ = _operator(_operation("{} <= {}", gives=BOOL))
    __eq__ = _operator(_operation("{} == {}", gives=BOOL))[0]
    __ne__ = _operator(_operation("{} != {}", gives=BOOL))[0]
    __neg__ = _operator(_operation("-{}"))[0]
    __abs__ = _operator(Trace.abs)[0]


class TableSymbol:
    """Takes a pointer, a stride and a length. An index wraps around, as CuPy's do, so no read is out of bounds."""

    def __init__(self, trace: Trace, dtype: str) -> None:
        self.trace, self.dtype = trace, dtype
        self.pointer, self.stride, self.length = map(trace.parameter, (f"const {STORED[dtype]}*", INT, INT))

    def __getitem__(self, index: Any) -> Symbol:
        offset = f"modulo({self.trace.symbol(index).text}, {self.length}) * {self.stride}"
        return self.trace.load(self.dtype, self.pointer, offset)
