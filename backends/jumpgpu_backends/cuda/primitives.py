"""The primitives as launches of our own kernels, and the forms in which a kernel takes its arrays."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..steps import Array
from . import fusion
from .kernels import MAX_THREADS, Launcher, Layout, strided
from .library import CupyBackend


class KernelPrimitives(CupyBackend):
    compiled = True
    resident_threads = 1 << 15
    """Roughly how many fill a device."""

    def __init__(self, index: int, precision: str = "float64") -> None:
        super().__init__(index, precision)
        self.launch = Launcher(precision, index)

    def empty(self, *shape: int) -> Array:
        return self.cupy.empty(shape, self.dtype)

    def contiguous(self, array: Array, *shape: int, copy: bool = False) -> Array:
        """The kernels trust shapes, order and type, so this is where a wrong one is mended or refused."""
        return self.cupy.broadcast_to(array, shape).astype(self.dtype, order="C", copy=copy)

    def reals(self, *arrays: Array) -> list[Array]:
        """As a kernel's `const real*`. Here and in the next two, None stands for an array that it will not read."""
        return [self.empty(0) if x is None else x.astype(self.dtype, order="C", copy=False) for x in arrays]

    def indices(self, *arrays: Array) -> list[Array]:
        return [
            self.cupy.empty(0, np.int64) if x is None else x.astype(np.int64, order="C", copy=False)
            for x in arrays
        ]

    def views(self, *arrays: Array) -> list[Any]:
        """As the arguments that STRIDED declares, without a copy."""
        return [
            argument
            for x in arrays
            for argument in strided(self.empty(0) if x is None else x.astype(self.dtype, copy=False))
        ]

    def fused(self, function: Callable[..., Any], *operands: Any, dtype: Any = None) -> Any:
        return fusion.run(self, function, operands, dtype)

    def tabulate(
        self, function: Callable[..., tuple[Array, ...]], shape: tuple[int, ...], *operands: Any
    ) -> Array:
        return fusion.run(self, function, operands, self.dtype, shape)

    def solve_tridiagonal(
        self, lower: Array, diagonal: Array, upper: Array, rhs: Array, floor: Array | None = None
    ) -> Array:
        solution = self.empty(*rhs.shape)
        if not solution.size:
            return solution
        operands = (lower, diagonal, upper, rhs) if floor is None else (lower, diagonal, upper, rhs, floor)
        lines = [self._lines(x, rhs.shape) for x in operands]
        outer, inner, nodes = lines[0].shape
        layout = Layout.of(nodes)
        self.launch(
            "solve_plain" if floor is None else "solve_projected",
            outer * inner,
            layout.threads,
            *(argument for x in lines for argument in strided(x)),
            *(solution, self.empty(outer * inner, layout.spill), inner, nodes, layout.share),
            shared_bytes=layout.shared_bytes(self.precision),
        )
        return solution

    def convolve(self, u: Array, multiplier: Array) -> Array:
        padded = self.empty(*u.shape[:-1], 2 * (multiplier.shape[-1] - 1))
        self.pad(u, padded)
        return self.circular(padded, multiplier)[..., : u.shape[-1]]

    def pad(self, u: Array, padded: Array) -> None:
        """Fill the contiguous `padded` with the lines of `u`, each followed by zeros."""
        lines, length = self._lines(u, u.shape), padded.shape[-1]
        outer, inner, nodes = lines.shape
        self.launch("pad", outer * inner, MAX_THREADS, *strided(lines), padded, inner, nodes, length)

    def circular(self, padded: Array, multiplier: Array) -> Array:
        """`convolve` without the padding and the cut, in three launches: no array here is a view."""
        return self.inverse_fft(self.fft.rfft(padded) * multiplier)

    def inverse_fft(self, spectrum: Array) -> Array:
        """In one launch: to an even length, unscaled, and overwriting `spectrum`."""
        return self.fft.irfft(spectrum, n=2 * (spectrum.shape[-1] - 1), norm="forward", overwrite_x=True)

    def _lines(self, array: Array, shape: tuple[int, ...]) -> Array:
        """`array`, broadcast to `shape`, on three axes. Up to three, that never takes a copy."""
        array = self.cupy.broadcast_to(array.astype(self.dtype, copy=False), shape)
        if len(shape) > 3:
            return array.reshape(math.prod(shape[:-2]), *shape[-2:])
        return array[(None,) * (3 - len(shape))]
