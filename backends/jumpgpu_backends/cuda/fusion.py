"""Runs an elementwise function as one kernel, once that has agreed with CuPy's own evaluation."""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..errors import may_pass
from ..fusion import Table, map_outputs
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

    def __call__(self, backend: CupyBackend, shape: Shape, arguments: list[Any]) -> Any:
        outputs = map_outputs(lambda dtype: backend.cupy.empty(shape, dtype), self.dtypes)
        count, extents = math.prod(shape), ((1,) * AXES + shape)[1 - AXES :]
        blocks = -(-count // kernels.MAX_THREADS)
        self.launch((blocks,), (kernels.MAX_THREADS,), (count, *extents, *arguments, *_listed(outputs)))
        return outputs


_kernels: dict[tuple[Any, ...], _Kernel | None] = {}
"""None stands for one that failed its check."""


def run(backend: CupyBackend, function: Function, operands: tuple[Any, ...], dtype: Any) -> Any:
    operands = tuple(x.item() if isinstance(x, np.generic) else x for x in operands)
    forms, arguments, shape = _describe(operands)
    if 0 in shape:
        return _unfused(backend, function, operands, dtype, shape)
    key = (function, backend.name, dtype, forms)
    if key not in _kernels:
        _kernels[key] = _checked_kernel(backend, function, operands, dtype)
    if kernel := _kernels[key]:
        return kernel(backend, shape, arguments)
    return _unfused(backend, function, operands, dtype, shape)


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
            forms.append(("array", x.dtype))
            shapes.add(x.shape)
            strides = [step // x.itemsize * (n > 1) for step, n in zip(x.strides, x.shape, strict=True)]
            arguments += x, *[0] * (AXES - len(strides)), *strides
    shape = np.broadcast_shapes(*shapes)
    if len(shape) > AXES:
        raise ValueError(f"the operands of a fused function may have {AXES} axes, got the shape {shape}")
    return tuple(forms), arguments, shape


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
    backend: CupyBackend, function: Function, operands: tuple[Any, ...], dtype: Any
) -> _Kernel | None:
    xp, (forms, arguments, shape) = backend.xp, _describe(operands)
    dtypes = map_outputs(lambda x: x.dtype, _unfused(backend, function, operands, dtype, shape))
    expected = _unfused(backend, function, tuple(_in_double(xp, x) for x in operands), None, shape)
    code = source(function, forms, dtypes)
    try:
        kernel = _Kernel(kernels.build(code, OPTIONS).get_function("fused"), dtypes)
        pairs = zip(_listed(kernel(backend, shape, arguments)), _listed(expected), strict=True)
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

    return map_outputs(whole, Backend.fused(backend, function, *operands, dtype=dtype))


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
