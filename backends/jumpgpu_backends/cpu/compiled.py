"""The CPU backend that runs Numba kernels, with the batch across SIMD lanes."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..interpolation import Points, Readings
from ..split import SplitState, SplitSteps, Splitting
from ..steps import (
    Advance,
    Array,
    Column,
    Contact,
    Coupling,
    FactoredSteps,
    Matrices,
    ProductMethod,
    StagedAdvance,
    State,
    Steps,
)
from . import factored_kernel, factoring_kernel, interpolation_kernel, step_kernel, tridiagonal_kernel
from .coupling import PRODUCT, SOURCES
from .lanes import LANES, RUN_BYTES
from .library import NumpyBackend
from .split_stepper import KernelSplitStepper, suits_kernel
from .transform import twiddles

_ALIGNMENT = 64
_LEAST_FFT = 16
_WORTH_A_BAND = 10_000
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
            scratch = self._scratch(len(out), tridiagonal_kernel.SLOTS, out.shape[1])
            tridiagonal_kernel.solve_tridiagonal(
                *map(as_rows, (lower, diagonal, upper, rhs)), least, out, scratch
            )
        return solution

    def stepper(self, steps: Steps) -> Advance:
        coupling, (batch, nodes) = steps.coupling, steps.shape.shape
        transform = (
            self._transform(coupling.sources.shape[2]) if coupling and coupling.method == "fft" else None
        )
        lanes = 1 if transform else batch
        weights, sources = np.empty((batch, 0), self.dtype), np.empty((0, batch, 0), self.dtype)
        stride, band = nodes - 1, (0, 0)
        if coupling:
            weights = np.concatenate([np.zeros((batch, 3), self.dtype), coupling.weights], axis=1)
            sources, stride = np.ascontiguousarray(coupling.sources), coupling.stride
            band = self._band(coupling, batch)
        table, shape = np.ascontiguousarray(steps.table), np.ascontiguousarray(steps.shape)
        mesh = self._scratch(lanes, step_kernel.SLOTS, nodes)
        coarse = self._scratch(
            lanes, int(SOURCES) + len(sources), weights.shape[1] + len(table) + len(Column)
        )
        coarse[PRODUCT] = 0

        def advance(state: State, rows: range) -> State:
            u, old = self._own(state)
            settings = (rows.start, rows.stop, stride, int(steps.contact), *band)
            step_kernel.advance(
                u, old, table, shape, weights, sources, settings, self.epsilon, mesh, coarse, transform
            )
            return u, old

        return advance

    def factor(self, matrices: Matrices, steps: FactoredSteps) -> Array:
        parts = 4 if steps.closed or steps.contact is Contact.LOW_END else 2
        factors = np.empty((*matrices.operators.shape[1:], parts, steps.shape.shape[1]), self.dtype)
        inputs = map(np.ascontiguousarray, (matrices.weights, matrices.operators, steps.shape))
        factoring_kernel.factor(
            *inputs, twiddles(factoring_kernel.RUN * matrices.period, "float64"), steps.closed, factors
        )
        return factors

    def factored_stepper(self, steps: FactoredSteps) -> Callable[[Array], StagedAdvance]:
        data = [np.ascontiguousarray(x) for x in (steps.table, steps.sources.swapaxes(0, 1), steps.shape)]
        multipliers, roots = np.zeros(steps.shape.shape, self.dtype), self._roots(steps.shape.shape[1])

        def advance(factors: Array, state: State, start: int, stages: list[int]) -> State:
            u, old = self._own(state)
            settings = (start, int(steps.contact), int(steps.closed))
            factored_kernel.advance(
                u, old, *data, factors, np.array(stages, np.intp), multipliers, roots, *settings
            )
            return u, old

        return lambda factors: partial(advance, np.ascontiguousarray(factors))

    def split_stepper(self, steps: SplitSteps) -> Callable[[Splitting, SplitState, range], SplitState]:
        band = self._band(steps.coupling, steps.lines * len(steps.shape)) if steps.coupling else (0, 0)
        if suits_kernel(steps, band):
            return KernelSplitStepper(steps, band, self._aligned).advance
        return super().split_stepper(steps)

    def interpolate(self, values: Array, on_floor: Array | None, points: Points) -> Array:
        readings = np.empty((len(Readings._fields), len(points.row)), self.dtype)
        flags = np.empty((0, 0), bool) if on_floor is None else on_floor
        interpolation_kernel.interpolate(*map(np.ascontiguousarray, (values, flags, *points)), readings)
        return readings

    def _roots(self, nodes: int) -> Array:
        """The twiddle factors for a `convolution`."""
        return twiddles(max(_LEAST_FFT, 1 << (nodes - 1).bit_length()), self.precision)

    def _transform(self, nodes: int) -> tuple[Array, Array, Array]:
        """Scratch for `convolution`: room for the spectrum and for the work, and the twiddle factors."""
        roots = self._roots(nodes)
        length = roots[0].size // 2 * RUN_BYTES // roots.itemsize
        return self._aligned(2, 2 * length), self._aligned(2, length), roots

    def _own(self, state: State) -> State:
        """The two arrays, as a kernel may write to them."""
        u, old = state
        if not (u.flags.carray and u.dtype == self.dtype):
            u = np.array(u, self.dtype, order="C")
        if not (old.flags.carray and old.dtype == self.dtype) or np.may_share_memory(u, old):
            old = np.array(old, self.dtype, order="C")
        return u, old

    def _band(self, coupling: Coupling, lines: int) -> tuple[int, int]:
        """The offsets between which the weights of any member are above rounding, if that is worth finding."""
        reach = coupling.weights.shape[1] // 2
        if reach**2 * lines < _WORTH_A_BAND:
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
