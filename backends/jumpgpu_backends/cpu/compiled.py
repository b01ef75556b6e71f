"""The CPU backend that runs Numba kernels, with the batch across SIMD lanes."""

from collections.abc import Callable

import numpy as np

from ..portable import State
from ..steps import Array, Column, Coupling, ProductMethod, Steps
from . import kernels
from .lanes import LANES
from .library import NumpyBackend

_ALIGNMENT = 64


class CompiledBackend(NumpyBackend):
    compiled = True

    def coupling_method(self, nodes: int) -> ProductMethod:
        # Inside the fused kernel the direct product needs no matrix, and saves a return to Python each step.
        return "matmul" if nodes <= 512 else "fft"

    def solve_tridiagonal(
        self, lower: Array, diagonal: Array, upper: Array, rhs: Array, floor: Array | None = None
    ) -> Array:
        def as_rows(values: Array) -> Array:
            if values.shape[:-1] != rhs.shape[:-1]:
                values = np.broadcast_to(values, (*rhs.shape[:-1], values.shape[-1] if values.ndim else 1))
            return np.require(values, self.dtype, "CW").reshape(-1, values.shape[-1])

        solution = np.empty(rhs.shape, self.dtype)
        if rhs.size:
            out = solution.reshape(-1, rhs.shape[-1])
            least = out[:0] if floor is None else as_rows(floor)
            scratch = self._scratch(len(out), kernels.SLOTS, out.shape[1])
            kernels.solve_tridiagonal(*map(as_rows, (lower, diagonal, upper, rhs)), least, out, scratch)
        return solution

    def stepper(self, steps: Steps) -> Callable[[State, range], State]:
        coupling, (batch, nodes) = steps.coupling, steps.shape.shape
        if coupling and coupling.method == "fft":
            return super().stepper(steps)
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
        mesh = self._scratch(batch, kernels.SLOTS, nodes)
        coarse = self._scratch(
            batch, kernels.SOURCES + len(sources), weights.shape[1] + len(table) + len(Column)
        )
        coarse[kernels.PRODUCT] = 0

        def advance(state: State, rows: range) -> State:
            u, old = (np.require(values, self.dtype, "CW") for values in state)
            if np.may_share_memory(u, old):
                old = old.copy()
            settings = (rows.start, rows.stop, stride, int(steps.contact), *band)
            kernels.advance(u, old, table, shape, weights, sources, settings, self.epsilon, mesh, coarse)
            return u, old

        return advance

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
        """Scalar for a batch too small to fill the lanes, or else aligned for vector loads."""
        if batch < 3:
            return np.empty((slots, nodes), self.dtype)
        size = slots * nodes * LANES * np.dtype(self.dtype).itemsize
        raw = np.empty(size + _ALIGNMENT, np.uint8)
        start = -raw.ctypes.data % _ALIGNMENT
        return raw[start : start + size].view(self.dtype).reshape(slots, nodes, LANES)
