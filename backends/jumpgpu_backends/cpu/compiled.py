"""The CPU backend that runs Numba kernels, with the batch across SIMD lanes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..portable import State
from ..split import SplitState, SplitSteps, Splitting
from ..steps import Array, Column, Coupling, FactoredSteps, Factors, ProductMethod, Steps
from . import factored_kernel, kernels
from .convolution import twiddles
from .lanes import LANES
from .library import NumpyBackend
from .split_stepper import KernelSplitStepper, suits_kernel

_ALIGNMENT = 64
_WRITABLE: Any = ("C", "W")


class CompiledBackend(NumpyBackend):
    compiled = True

    def coupling_method(self, nodes: int) -> ProductMethod:
        # Inside the fused kernel the direct product needs no matrix, and saves a return to Python each step.
        return "matmul" if nodes <= 200 else "fft"

    def solve_tridiagonal(
        self, lower: Array, diagonal: Array, upper: Array, rhs: Array, floor: Array | None = None
    ) -> Array:
        def as_rows(values: Array) -> Array:
            if values.shape[:-1] != rhs.shape[:-1]:
                values = np.broadcast_to(values, (*rhs.shape[:-1], values.shape[-1] if values.ndim else 1))
            return np.require(values, self.dtype, _WRITABLE).reshape(-1, values.shape[-1])

        solution = np.empty(rhs.shape, self.dtype)
        if rhs.size:
            out = solution.reshape(-1, rhs.shape[-1])
            least = out[:0] if floor is None else as_rows(floor)
            scratch = self._scratch(len(out), kernels.SLOTS, out.shape[1])
            kernels.solve_tridiagonal(*map(as_rows, (lower, diagonal, upper, rhs)), least, out, scratch)
        return solution

    def stepper(self, steps: Steps) -> Callable[[State, range], State]:
        coupling, (batch, nodes) = steps.coupling, steps.shape.shape
        transform = (
            self._transform(coupling.sources.shape[2]) if coupling and coupling.method == "fft" else None
        )
        lanes = 1 if transform else batch
        weights, sources = np.empty((batch, 0), self.dtype), np.empty((0, batch, 0), self.dtype)
        stride, band = nodes - 1, (0, 0)
        if coupling:
            weights = np.concatenate([np.zeros((batch, 3), self.dtype), coupling.weights], axis=1)
            sources, stride, band = (
                np.ascontiguousarray(coupling.sources),
                coupling.stride,
                self._band(coupling),
            )
        table, shape = np.ascontiguousarray(steps.table), np.ascontiguousarray(steps.shape)
        mesh = self._scratch(lanes, kernels.SLOTS, nodes)
        coarse = self._scratch(
            lanes, int(kernels.SOURCES) + len(sources), weights.shape[1] + len(table) + len(Column)
        )
        coarse[kernels.PRODUCT] = 0

        def advance(state: State, rows: range) -> State:
            u, old = self._own(state)
            settings = (rows.start, rows.stop, stride, int(steps.contact), *band)
            kernels.advance(
                u, old, table, shape, weights, sources, settings, self.epsilon, mesh, coarse, transform
            )
            return u, old

        return advance

    def factored_stepper(self, steps: FactoredSteps) -> Callable[[Factors], Callable[[State, range], State]]:
        table, shape = np.ascontiguousarray(steps.table.T), np.ascontiguousarray(steps.shape)
        sources, multipliers = np.ascontiguousarray(steps.sources.swapaxes(0, 1)), np.zeros_like(shape)
        lines = np.empty((factored_kernel.LINES, shape.shape[1]), self.dtype)
        scratch = (lines, *self._transform(shape.shape[1], factored_kernel.SPECTRA))

        def prepare(factors: Factors) -> Callable[[State, range], State]:
            stacked = np.concatenate([factors.up, factors.down, *factors.extra], axis=1)
            stacked = stacked.reshape(len(shape), -1, shape.shape[1])

            def advance(state: State, rows: range) -> State:
                u, old = self._own(state)
                settings = (rows.start, rows.stop, int(steps.contact), int(steps.closed))
                factored_kernel.advance(
                    u, old, table, sources, shape, stacked, multipliers, settings, scratch
                )
                return u, old

            return advance

        return prepare

    def split_stepper(self, steps: SplitSteps) -> Callable[[Splitting, SplitState, range], SplitState]:
        band = self._band(steps.coupling) if steps.coupling else (0, 0)
        if suits_kernel(steps, band):
            return KernelSplitStepper(steps, band, self._aligned).advance
        return super().split_stepper(steps)

    def _transform(self, nodes: int, *spectra: int) -> tuple[Array, Array, Array]:
        """Scratch for `convolution`: room for the spectra and for the work, and the twiddle factors."""
        length = max(2 * LANES, 1 << (nodes - 1).bit_length())
        return self._aligned(*spectra, 4 * length), self._aligned(2, length), twiddles(length, self.precision)

    def _own(self, state: State) -> State:
        """The two arrays, as a kernel may write to them."""
        u, old = (
            x if x.flags.carray and x.dtype == self.dtype else np.array(x, self.dtype, order="C")
            for x in state
        )
        return u, old.copy() if np.may_share_memory(u, old) else old

    def _band(self, coupling: Coupling) -> tuple[int, int]:
        """The offsets between which the weights of any member are above rounding."""
        reach = coupling.weights.shape[1] // 2
        if reach < 32:
            return -reach, reach
        size = np.abs(coupling.weights)
        negligible = size <= 100 * self.epsilon * size.max(axis=1, keepdims=True)
        kept = np.flatnonzero(~negligible.all(axis=0))
        return (int(kept[0]) - reach, int(kept[-1]) - reach) if len(kept) else (0, 0)

    def _scratch(self, batch: int, slots: int, nodes: int) -> Array:
        """Scalar for a batch too small to fill the lanes."""
        return np.empty((slots, nodes), self.dtype) if batch < 3 else self._aligned(slots, nodes, LANES)

    def _aligned(self, *shape: int) -> Array:
        raw = np.empty(math.prod(shape) + _ALIGNMENT, self.dtype)
        start = -raw.__array_interface__["data"][0] % _ALIGNMENT // raw.itemsize
        return raw[start : start - _ALIGNMENT].reshape(shape)
