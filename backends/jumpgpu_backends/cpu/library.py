"""Plain array code on NumPy, with SciPy's FFT and LAPACK in place of the scans."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..portable import Backend
from ..steps import Array

_BLOCK = 16000
"""Elements. The allocator keeps arrays of this size at hand, and maps larger ones afresh."""


class NumpyBackend(Backend):
    threaded = True

    def __init__(self, precision: str = "float64") -> None:
        super().__init__(np, "cpu", precision)

    @cached_property
    def fft(self) -> Any:
        import scipy.fft

        return scipy.fft

    def upload(self, host: Any) -> Array:
        return np.asarray(host) if self.precision == "float64" else super().upload(host)

    def holds(self, array: Array) -> bool:
        return False

    def exact(self, host: Any) -> Array:
        return host

    def cast(self, array: Array) -> Array:
        return array.astype(self.dtype, copy=False)

    def download(self, array: Array) -> Array:
        return array

    def tabulate(
        self, function: Callable[..., tuple[Array, ...]], shape: tuple[int, ...], *operands: Any
    ) -> Array:
        """A block of the first axis at a time, so that the formula's temporaries stay in cache."""
        if (size := math.prod(shape)) <= _BLOCK:
            return super().tabulate(function, shape, *operands)
        rows = max(_BLOCK * shape[0] // size, 1)
        varies = [isinstance(x, np.ndarray) and x.ndim == len(shape) and len(x) > 1 for x in operands]
        for start in range(0, shape[0], rows):
            block = slice(start, start + rows)
            outputs = function(np, *(x[block] if cut else x for x, cut in zip(operands, varies, strict=True)))
            if not start:
                table = np.empty((len(outputs), *shape), self.dtype)
            for place, output in enumerate(outputs):
                table[place, block] = output
        return table

    def put_rows(self, target: Array, index: Array, rows: Array) -> Array:
        target[index] = rows
        return target

    # The systems of a batch are laid end to end, uncoupled, so that one LAPACK call serves them all.
    def _pivots(self, lower: Array, diagonal: Array, upper: Array) -> Array:
        from scipy.linalg import get_lapack_funcs

        products = np.zeros(diagonal.shape, self.dtype)
        products[..., :-1] = lower[..., 1:] * upper[..., :-1]
        if products.size > 1 and products.min() >= 0:
            factor = get_lapack_funcs("pttrf", dtype=self.dtype)
            pivots, _, failed = factor(diagonal.ravel(), np.sqrt(products.ravel()[:-1]))
            if not failed and np.isfinite(pivots[-1]):
                return pivots.reshape(diagonal.shape)
        return super()._pivots(lower, diagonal, upper)

    def _recurrence(self, gain: Array, offset: Array) -> Array:
        from scipy.linalg import get_blas_funcs

        band = np.zeros((*offset.shape, 2), self.dtype)
        band[..., :-1, 1] = -gain[..., 1:]
        substitute = get_blas_funcs("tbsv", dtype=self.dtype)
        solution = substitute(1, band.reshape(-1, 2).T, offset.ravel(), lower=1, diag=1)
        # A member that is not finite would spoil all that follow it.
        if not np.isfinite(solution[-1]):
            return super()._recurrence(gain, offset)
        return solution.reshape(offset.shape)

    def _floored_recurrence(self, gain: Array, offset: Array, floor: Array) -> Array:
        # The lift over the plain solution is the largest earlier shortfall, scaled by the gains since.
        plain = self._recurrence(gain, offset)
        decay = np.cumsum(np.log(np.maximum(gain, 1e-20), dtype=np.float64), axis=-1)
        shortfall = np.log(np.maximum(floor - plain, 1e-30), dtype=np.float64)
        lift = np.exp(decay + np.maximum.accumulate(shortfall - decay, axis=-1))
        return np.maximum(plain + lift.astype(self.dtype, copy=False), floor)
