"""The CPU backend that runs Numba kernels, with the batch across SIMD lanes."""

import math
from collections.abc import Callable
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..interpolation import Points, Readings
from ..split import SplitState, SplitSteps
from ..steps import (
    Array,
    Column,
    Contact,
    FactoredSteps,
    Matrices,
    ProductMethod,
    StagedAdvance,
    State,
    Steps,
)
from . import (
    factored_kernel,
    factoring_kernel,
    fusion,
    interpolation_kernel,
    march_kernel,
    split_across,
    split_kernel,
    split_lanes,
    tridiagonal_kernel,
)
from .coupling import SOURCES, kernel_coupling, no_coupling
from .lanes import LANES
from .library import NumpyBackend
from .scratch import aligned
from .transform import twiddles

_LEAST_FFT = 32
_LEAST_FUSED = 3000
"""Elements. On fewer, NumPy takes no longer than handing the operands to a compiled loop."""
_WIDEST_DIRECT_BAND = 600
"""Beyond this, the kernel's direct product loses more to an FFT than the rest of it gains."""
_GROUP_LANES, _LEAST_FILL = 3 * LANES, 0.45
"""The members of one group that march together, if they fill this share of those lanes."""
_WRITABLE: Any = ("C", "W")


class CompiledBackend(NumpyBackend):
    compiled = True

    def coupling_method(self, nodes: int, band: int, geometric: bool) -> ProductMethod:
        return "matmul" if geometric or min(nodes, band) <= _WIDEST_DIRECT_BAND else "fft"

    def fused(self, function: Callable[..., Any], *operands: Any, dtype: Any = None) -> Any:
        if dtype in (None, np.float64):
            for x in operands:
                if type(x) is np.ndarray and x.size > _LEAST_FUSED:
                    if (found := fusion.run(function, operands)) is not None:
                        return found
                    break
        return function(np, *operands) if dtype is None else super().fused(function, *operands, dtype=dtype)

    def tabulate(
        self, function: Callable[..., tuple[Array, ...]], shape: tuple[int, ...], *operands: Any
    ) -> Array:
        large = math.prod(shape) > _LEAST_FUSED and self.precision == "float64"
        found = fusion.run(function, operands, shape) if large else None
        return super().tabulate(function, shape, *operands) if found is None else found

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

    def march(self, steps: Steps, state: State, rows: range) -> State:
        members, coupling, dates, absent = steps.members, steps.coupling, steps.dates, self._absent
        if coupling and coupling.method == "fft":
            return super().march(steps, state, rows)
        (u, old), nodes = self._own(state), state[0].shape[1]
        coarse = coupling.sources.shape[2] if coupling else 0
        march_kernel.march(
            *(u, old, *map(np.ascontiguousarray, members[:3])),
            absent.table if steps.table is None else steps.table,
            absent.cells if steps.cells is None else steps.cells,
            absent.variance if steps.variance is None else np.ascontiguousarray(steps.variance),
            kernel_coupling(coupling) if coupling else absent.coupling,
            (*coupling.tails,) if coupling and coupling.tails else absent.tails,
            (*map(np.ascontiguousarray, dates[:3]),) if dates else absent.dates,
            steps.rows,
            absent.rows if steps.idle_until is None else steps.idle_until,
            (rows.start, rows.stop, int(members.contact), int(bool(dates and dates.rounded))),
            self._march_scratch(members.group, max(nodes, len(Column)), 2 * coarse + 8),
        )
        return u, old

    def _march_scratch(self, group: Array, nodes: int, coarse: int) -> tuple[Array, ...]:
        shapes, count = ((march_kernel.SLOTS, nodes), (int(SOURCES) + 4, coarse)), len(group)
        if (
            count > LANES
            and count > _LEAST_FILL * _GROUP_LANES * (-(-np.bincount(group) // _GROUP_LANES)).sum()
        ):
            return *(self._aligned(*x, 3, 1, LANES) for x in shapes), *(
                np.empty(x, self.dtype) for x in shapes
            )
        return (*(self._scratch(count, *x, 2) for x in shapes),) * 2

    @cached_property
    def _absent(self) -> Any:
        """Empty arrays for what a march may lack, so that one compiled kernel serves them all."""
        reals = [np.empty((0,) * axes, self.dtype) for axes in range(5)]
        return SimpleNamespace(
            rows=np.empty(0, np.intp),
            table=reals[3],
            cells=reals[1],
            variance=reals[3],
            coupling=no_coupling(self.dtype),
            tails=(0, reals[2]),
            dates=(reals[4], reals[3], np.empty((0, 0), np.intp)),
        )

    def factor(self, matrices: Matrices, steps: FactoredSteps) -> Array:
        _, _, shape, contact = steps.members
        parts = 4 if steps.closed or contact is Contact.LOW_END else 2
        factors = np.empty((*matrices.operators.shape[1:], parts, shape.shape[1]), self.dtype)
        inputs = map(np.ascontiguousarray, (matrices.weights, matrices.operators, shape))
        factoring_kernel.factor(
            *inputs, twiddles(factoring_kernel.RUN * matrices.period, "float64"), steps.closed, factors
        )
        return factors

    def factored_stepper(self, steps: FactoredSteps) -> Callable[[Array], StagedAdvance]:
        group, edges, shape, contact = steps.members
        data = [
            np.ascontiguousarray(x) for x in (group, edges, steps.table, steps.sources.swapaxes(0, 1), shape)
        ]
        multipliers = np.zeros((len(group), shape.shape[1]), self.dtype)
        roots = twiddles(max(_LEAST_FFT, 1 << (shape.shape[1] - 1).bit_length()), self.precision)

        def advance(factors: Array, state: State, start: int, stages: list[int]) -> State:
            u, old = self._own(state)
            settings = (start, int(contact), int(steps.closed))
            factored_kernel.advance(
                u, old, *data, factors, np.array(stages, np.intp), multipliers, roots, *settings
            )
            return u, old

        return lambda factors: partial(advance, np.ascontiguousarray(factors))

    def split_march(self, steps: SplitSteps, state: SplitState, rows: range) -> SplitState:
        (group, edges, shape, contact), coupling = steps.members, steps.coupling
        if coupling and coupling.method == "fft":
            return super().split_march(steps, state, rows)
        state = *self._own(state[:2]), np.require(state[2], self.dtype, _WRITABLE)
        (_, lines, nodes), span = state[0].shape, slice(rows.start, rows.stop)
        blocks, coarse = -(-lines // LANES), coupling.sources.shape[2] if coupling else 0
        mesh = self._aligned(split_lanes.PLANES * blocks, nodes + 2 * LANES, LANES)
        bands = self._aligned(blocks, len(steps.across), LANES)
        turned = self._aligned(split_across.SLOTS, blocks * LANES, LANES)
        mesh[:, nodes:] = bands[...] = turned[...] = 0
        tables = edges[:, rows.start : rows.stop + 1].T, shape, steps.table[:, span].T
        operators = steps.along.swapaxes(0, 1), steps.across.swapaxes(0, 1)
        split_kernel.split_march(
            state,
            *map(np.ascontiguousarray, (group, *tables, *operators)),
            kernel_coupling(coupling) if coupling else self._absent.coupling,
            *(steps.rows[span], steps.corrected[span], int(contact)),
            (mesh, bands, turned, self._aligned(int(SOURCES) + 4, 2 * coarse + 8, LANES)),
        )
        return state

    def interpolate(self, values: Array, on_floor: Array | None, points: Points) -> Array:
        readings = np.empty((len(Readings._fields), len(points.row)), self.dtype)
        flags = np.empty((0, 0), bool) if on_floor is None else on_floor
        interpolation_kernel.interpolate(*map(np.ascontiguousarray, (values, flags, *points)), readings)
        return readings

    def _own(self, state: State) -> State:
        """The two arrays, as a kernel may write to them."""
        u, old = state
        if not (u.flags.carray and u.dtype == self.dtype):
            u = np.array(u, self.dtype, order="C")
        if not (old.flags.carray and old.dtype == self.dtype) or np.may_share_memory(u, old):
            old = np.array(old, self.dtype, order="C")
        return u, old

    def _scratch(self, batch: int, slots: int, nodes: int, *vectors: int) -> Array:
        """Scalar for a batch too small to fill the lanes."""
        return (
            np.empty((slots, nodes), self.dtype)
            if batch < 3
            else self._aligned(slots, nodes, *vectors, LANES)
        )

    def _aligned(self, *shape: int) -> Array:
        return aligned.py_func(self._absent.cells, 1, math.prod(shape)).reshape(shape)
