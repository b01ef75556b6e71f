"""Runs an elementwise function as one kernel, once that has agreed with CuPy's own evaluation."""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..errors import may_pass
from ..fusion import Table, listed, map_outputs, with_floats_as
from ..portable import Backend
from ..steps import Array
from ..tracing import AXES, Form, Shape, Trace, describe
from . import kernels
from .library import CupyBackend
from .source import source

OPTIONS = (*kernels.OPTIONS, "--fmad=false")
"""Rounding after each operation, as separate launches do, makes a comparison or a floor fall the same way."""
AGREEMENT = 1e-6

Function = Callable[..., Any]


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
        self(listed(outputs), shape, arguments)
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
    forms, arguments, shape = describe(operands)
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


def code_of(function: Function, forms: tuple[Form, ...], dtypes: Any) -> str:
    trace = Trace(function, forms)
    return source(trace, forms, zip(listed(trace.outputs), listed(dtypes), strict=True))


def _checked_kernel(
    backend: CupyBackend,
    function: Function,
    operands: tuple[Any, ...],
    dtype: Any,
    shape: Shape,
    stacked: bool,
) -> _Kernel | None:
    xp, (forms, arguments, _) = backend.xp, describe(operands)
    plain = _unfused(backend, function, operands, dtype, shape)
    dtypes = map_outputs(lambda x: np.dtype(dtype) if stacked else x.dtype, plain)
    expected = _unfused(backend, function, tuple(_in_double(xp, x) for x in operands), None, shape)
    code = code_of(function, forms, dtypes)
    try:
        kernel = _Kernel(kernels.build(code, OPTIONS).get_function("fused"), dtypes)
        pairs = zip(listed(kernel.apart(backend, shape, arguments)), listed(expected), strict=True)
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
