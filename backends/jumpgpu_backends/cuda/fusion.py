"""Runs an elementwise function as one kernel, once that has agreed with CuPy's own evaluation."""

import math
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..errors import may_pass
from ..fusion import Table, map_outputs, with_floats_as
from ..portable import Backend
from ..steps import Array
from . import kernels
from .library import CupyBackend
from .tracing import AXES, INT, REAL, TableSymbol, Trace

OPTIONS = (*kernels.OPTIONS, "--fmad=false")
"""Rounding after each operation, as separate launches do, makes a comparison or a floor fall the same way."""
AGREEMENT = 1e-6

Function = Callable[..., Any]
Shape = tuple[int, ...]


class _Kernel(NamedTuple):
    launch: Any
    dtypes: Any
    """Of the outputs, and arranged like them."""

    def __call__(self, outputs: tuple[Array, ...], shape: Shape, arguments: list[Any]) -> None:
        count, extents = math.prod(shape), ((1,) * AXES + shape)[1 - AXES :]
        blocks = -(-count // kernels.MAX_THREADS)
        self.launch((blocks,), (kernels.MAX_THREADS,), (count, *extents, *arguments, *outputs))

    def apart(self, backend: CupyBackend, shape: Shape, arguments: list[Any]) -> Any:
        outputs = map_outputs(lambda dtype: backend.cupy.empty(shape, dtype), self.dtypes)
        self(_listed(outputs), shape, arguments)
        return outputs

    def stacked(self, backend: CupyBackend, shape: Shape, arguments: list[Any]) -> Array:
        table = backend.cupy.empty((len(self.dtypes), *shape), self.dtypes[0])
        self(backend.xp.unstack(table), shape, arguments)
        return table


_kernels: dict[tuple[Any, ...], _Kernel | None] = {}
"""None stands for one that failed its check."""


def run(
    backend: CupyBackend,
    function: Function,
    operands: tuple[Any, ...],
    dtype: Any,
    table: Shape | None = None,
) -> Any:
    """As `Backend.fused` or, given the shape of a `table`, as `Backend.tabulate`."""
    operands = tuple(x.item() if isinstance(x, np.generic) else x for x in operands)
    forms, arguments, shape = _describe(operands)
    if table is not None and np.broadcast_shapes(shape, table) != table:
        raise ValueError(f"operands of the shape {shape} do not fit a table of {table}")
    shape, key = shape if table is None else table, (function, backend.name, dtype, forms, table is None)
    if key not in _kernels and 0 not in shape:
        _kernels[key] = _checked_kernel(backend, function, operands, dtype, shape, table is not None)
    if 0 not in shape and (kernel := _kernels[key]):
        return (kernel.apart if table is None else kernel.stacked)(backend, shape, arguments)
    if table is None:
        return _unfused(backend, function, operands, dtype, shape)
    return Backend.tabulate(backend, function, table, *operands)


def _describe(operands: tuple[Any, ...]) -> tuple[tuple[Any, ...], list[Any], Shape]:
    """What the kernel's text depends on, its arguments, and the operands' common shape.

    CuPy passes a Python int as a `long long`, and a float as a `double`.
    """
    forms: list[Any] = []
    arguments: list[Any] = []
    shapes = set()
    for x in operands:
        if x is None or isinstance(x, bool):
            forms.append(("static", x))
        elif isinstance(x, int | float):
            forms.append(("scalar", INT if isinstance(x, int) else REAL))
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
    return tuple(forms), arguments, shape


@lru_cache(maxsize=4096)
def _steps(shape: Shape, strides: Shape, itemsize: int) -> Shape:
    """In elements, along each of the axes, and 0 where the array is broadcast."""
    steps = (stride // itemsize * (n > 1) for stride, n in zip(strides, shape, strict=True))
    return (0,) * (AXES - len(shape)) + tuple(steps)


def source(function: Function, forms: tuple[Any, ...], dtypes: Any) -> str:
    trace = Trace()
    symbols: dict[str, Callable[[Any], Any]] = {
        "static": lambda value: value,
        "scalar": trace.scalar,
        "table": lambda dtype: TableSymbol(trace, dtype.name),
        "array": lambda dtype: trace.array(dtype.name),
    }
    outputs = function(trace, *[symbols[role](detail) for role, detail in forms])
    for output, dtype in zip(_listed(outputs), _listed(dtypes), strict=True):
        trace.store(output, dtype.name)
    return trace.source()


def _checked_kernel(
    backend: CupyBackend,
    function: Function,
    operands: tuple[Any, ...],
    dtype: Any,
    shape: Shape,
    stacked: bool,
) -> _Kernel | None:
    xp, (forms, arguments, _) = backend.xp, _describe(operands)
    plain = _unfused(backend, function, operands, dtype, shape)
    dtypes = map_outputs(lambda x: np.dtype(dtype) if stacked else x.dtype, plain)
    expected = _unfused(backend, function, tuple(_in_double(xp, x) for x in operands), None, shape)
    code = source(function, forms, dtypes)
    try:
        kernel = _Kernel(kernels.build(code, OPTIONS).get_function("fused"), dtypes)
        pairs = zip(_listed(kernel.apart(backend, shape, arguments)), _listed(expected), strict=True)
        if all(_agree(xp, *pair) for pair in pairs):
            return kernel
        fault = "it differs from CuPy's evaluation"
    except Exception as error:
        if may_pass(error):
            raise
        fault = f"it failed to compile or run ({type(error).__name__}: {error})"
    message = f"jumpgpu's kernel for {function.__name__} is not used on {backend.name}, because {fault}"
    warnings.warn(f"{message}. Plain CuPy code runs instead, which is slower", RuntimeWarning, stacklevel=4)
    return None


def _unfused(
    backend: CupyBackend, function: Function, operands: tuple[Any, ...], dtype: Any, shape: Shape
) -> Any:
    def whole(x: Array) -> Array:
        return backend.cupy.broadcast_to(backend.xp.asarray(x, device=backend.device), shape).copy()

    outputs = map_outputs(whole, function(backend.xp, *operands))
    return outputs if dtype is None else with_floats_as(backend.xp, outputs, dtype)


def _in_double(xp: Any, operand: Any) -> Any:
    if isinstance(operand, Table):
        return Table(_in_double(xp, operand.array))
    return xp.astype(operand, xp.float64) if getattr(operand, "dtype", None) == xp.float32 else operand


def _agree(xp: Any, found: Array, expected: Array) -> bool:
    found, expected = (xp.astype(xp.astype(x, found.dtype), xp.float64) for x in (found, expected))
    size = xp.where(xp.isfinite(expected), xp.abs(expected), 0.0)
    # What is left of a cancellation is judged against the largest element.
    close = xp.abs(found - expected) <= AGREEMENT * (size + AGREEMENT * xp.max(size))
    return bool(xp.all(close | (found == expected) | (xp.isnan(found) & xp.isnan(expected))))


def _listed(outputs: Any) -> tuple[Any, ...]:
    return outputs if isinstance(outputs, tuple) else (outputs,)
