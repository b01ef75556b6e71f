"""Records what an elementwise function does, by calling it on symbols, so that a backend can compile it."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .fusion import Table

AXES = 4
BOOL, INT, REAL = KINDS = ("bool", "int64", "float64")
"""The types that a compiled function computes in, from the narrowest."""

Shape = tuple[int, ...]
Form = tuple[str, Any]
"""An operand's role, and what else the code depends on: the value if "static", and otherwise the dtype."""


class Operands(NamedTuple):
    forms: tuple[Form, ...]
    arguments: list[Any]
    """A scalar; an array and its step along each of the `AXES`; or a table, its step and its length."""
    shape: Shape


def describe(operands: tuple[Any, ...]) -> Operands:
    forms: list[Form] = []
    arguments: list[Any] = []
    shapes = set()
    for x in operands:
        x = x.item() if isinstance(x, np.generic) else x
        if x is None or isinstance(x, bool):
            forms.append(("static", x))
        elif isinstance(x, int | float):
            forms.append(("scalar", np.dtype(type(x))))
            arguments.append(x)
        elif isinstance(x, Table):
            (length,), (stride,) = x.array.shape, x.array.strides
            forms.append(("table", x.array.dtype))
            arguments += x.array, stride // x.array.itemsize, length
        else:
            dtype, own, strides = x.dtype, x.shape, x.strides
            forms.append(("array", dtype))
            shapes.add(own)
            arguments += x, *_steps(own, strides, dtype.itemsize)
    shape = np.broadcast_shapes(*shapes)
    if len(shape) > AXES:
        raise ValueError(f"the operands of a fused function may have {AXES} axes, got the shape {shape}")
    return Operands(tuple(forms), arguments, shape)


@lru_cache(maxsize=4096)
def _steps(shape: Shape, strides: Shape, itemsize: int) -> Shape:
    """In elements, and 0 where the array is broadcast."""
    steps = (stride // itemsize * (n > 1) for stride, n in zip(strides, shape, strict=True))
    return (0,) * (AXES - len(shape)) + tuple(steps)


def _operation(name: str, at_least: str = BOOL, gives: str | None = None) -> Callable[..., "Symbol"]:
    """A method of `Trace` that brings its operands to their widest kind."""

    def method(trace: "Trace", *operands: Any) -> "Symbol":
        symbols = [trace.symbol(x) for x in operands]
        kind = max(at_least, *(x.kind for x in symbols), key=KINDS.index)
        return Symbol(trace, gives or kind, name, *(x.cast(kind) for x in symbols))

    return method


def _operator(operation: Callable[..., "Symbol"]) -> tuple[Any, Any]:
    """The method of a `Symbol`, and the reflected one."""
    return (lambda x, y: operation(x.trace, x, y)), (lambda x, y: operation(x.trace, y, x))


class Trace:
    """Stands in for `xp`. It holds the `symbols` in the order of their making, and the function's `outputs`."""

    float64, int64, inf, nan, pi = np.float64, np.int64, math.inf, math.nan, math.pi

    def __init__(self, function: Callable[..., Any], forms: tuple[Form, ...]) -> None:
        self.symbols: list[Symbol] = []
        self.outputs = function(self, *(self._operand(place, *form) for place, form in enumerate(forms)))

    def _operand(self, place: int, role: str, detail: Any) -> Any:
        if role == "static":
            return detail
        kind = REAL if detail.kind == "f" else detail.name
        return _TableSymbol(self, kind, place) if role == "table" else Symbol(self, kind, role, detail=place)

    def symbol(self, value: Any) -> "Symbol":
        if isinstance(value, Symbol):
            return value
        value = value.item() if isinstance(value, np.generic) else value
        if not isinstance(value, int | float):
            raise TypeError(f"a fused function can use only its operands and real constants, got {value!r}")
        return Symbol(self, np.dtype(type(value)).name, "constant", detail=value)

    exp, expm1, log, log1p, sqrt, sinh, asinh, tanh, hypot = (
        _operation(name, REAL)
        for name in ("exp", "expm1", "log", "log1p", "sqrt", "sinh", "asinh", "tanh", "hypot")
    )

    def square(self, x: Any) -> "Symbol":
        return self.symbol(x) * x

    def isnan(self, x: Any) -> "Symbol":
        return self.symbol(x) != x

    def isfinite(self, x: Any) -> "Symbol":
        return self.abs(x) < math.inf

    def maximum(self, x: Any, y: Any) -> "Symbol":
        return self.where((self.symbol(x) > y) | self.isnan(x), x, y)

    def minimum(self, x: Any, y: Any) -> "Symbol":
        return self.where((self.symbol(x) < y) | self.isnan(x), x, y)

    def abs(self, x: Any) -> "Symbol":
        return _operation("fabs")(self, x) if self.symbol(x).kind == REAL else self.where(x < 0, -x, x)

    def floor(self, x: Any) -> "Symbol":
        return _operation("floor")(self, x) if self.symbol(x).kind == REAL else self.symbol(x)

    def where(self, condition: Any, x: Any, y: Any) -> "Symbol":
        x, y = self.symbol(x), self.symbol(y)
        kind = max(x.kind, y.kind, key=KINDS.index)
        return Symbol(self, kind, "where", self.symbol(condition).cast(BOOL), x.cast(kind), y.cast(kind))

    def astype(self, x: Any, dtype: Any) -> "Symbol":
        return self.symbol(x).cast({self.float64: REAL, self.int64: INT}[dtype])

    def pow(self, x: Any, y: Any) -> "Symbol":
        if isinstance(y, int) and y == 2:
            return self.square(x)
        power = _operation("pow", REAL)(self, x, y)
        whole = REAL not in (self.symbol(x).kind, self.symbol(y).kind)
        return self.floor(power + 0.5).cast(INT) if whole else power


class Symbol:
    """One element of an array: an `operation` on other symbols. A constant or an operand's place is its `detail`."""

    __array_ufunc__ = None

    def __init__(
        self, trace: Trace, kind: str, operation: str, *operands: "Symbol", detail: Any = None
    ) -> None:
        self.trace = trace
        self.kind = kind
        self.operation = operation
        self.operands = operands
        self.detail = detail
        self.number = len(trace.symbols)
        trace.symbols.append(self)

    def cast(self, kind: str) -> "Symbol":
        return self if kind == self.kind else Symbol(self.trace, kind, "cast", self)

    def __bool__(self) -> bool:
        raise TypeError("a fused function can branch only on operands that are bools or None; use xp.where")

    def __invert__(self) -> "Symbol":
        return self == 0 if self.kind == BOOL else -1 - self

    def __neg__(self) -> "Symbol":
        return -1 * self

    def __abs__(self) -> "Symbol":
        return self.trace.abs(self)

    __add__, __radd__ = _operator(_operation("+", INT))
    __sub__, __rsub__ = _operator(_operation("-", INT))
    __mul__, __rmul__ = _operator(_operation("*"))
    __truediv__, __rtruediv__ = _operator(_operation("/", REAL))
    __floordiv__, __rfloordiv__ = _operator(_operation("floor_divide", INT))
    __mod__, __rmod__ = _operator(_operation("modulo", INT))
    __pow__, __rpow__ = _operator(Trace.pow)
    __and__, __rand__ = _operator(_operation("&"))
    __or__, __ror__ = _operator(_operation("|"))
    __lt__, __gt__ = _operator(_operation("<", gives=BOOL))
    __le__, __ge__ = _operator(_operation("<=", gives=BOOL))
    __eq__ = _operator(_operation("==", gives=BOOL))[0]
    __ne__ = _operator(_operation("!=", gives=BOOL))[0]


class _TableSymbol(NamedTuple):
    trace: Trace
    kind: str
    place: int

    def __getitem__(self, index: Any) -> Symbol:  # type: ignore[override]
        return Symbol(self.trace, self.kind, "table", self.trace.symbol(index), detail=self.place)
