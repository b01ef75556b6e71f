"""Launches the split step: cuBLAS across the lines, and the kernels of split.cu along them."""

from typing import TYPE_CHECKING

import numpy as np

from ..split import SplitState, SplitSteps, Splitting
from ..steps import Array, Contact
from .coupling import KernelCoupling
from .kernels import Layout

if TYPE_CHECKING:
    from .compiled import KernelBackend

_FIXED_COLUMNS = 4
"""Those of the table ahead of the sources' weights: SPLIT_SOURCES in split.cu."""


class KernelSplitStepper:
    """Five launches a step with a floor and six without, and three more if the coupling needs an FFT."""

    def __init__(self, backend: "KernelBackend", steps: SplitSteps) -> None:
        self.backend, self.steps, self.has_floor = backend, steps, steps.contact is not Contact.NONE
        self._real = np.dtype(backend.precision).type
        self.solver = f"split_{steps.contact.name.lower()}"
        self.size = batch, lines, nodes = steps.shape.shape[0], int(steps.lines), steps.shape.shape[1]
        self.layout = Layout.of(nodes - 2)
        self.coupling = KernelCoupling(backend, steps.coupling, len(steps.table) - _FIXED_COLUMNS, *self.size)
        self.inputs = (
            backend.contiguous(steps.table, *steps.table.shape[:2], batch),
            backend.contiguous(steps.shape, batch, nodes),
            backend.contiguous(steps.decay, batch, 1, 1),
            *(self.coupling.weights, self.coupling.sources, self.coupling.padded),
        )
        self.work = backend.empty(batch, lines * (1 + self.has_floor), nodes)
        rhs = backend.empty(batch, lines, nodes)
        carried = backend.empty(batch, lines, nodes if self.has_floor else 0)
        upward = backend.empty(batch, lines, nodes if steps.contact is Contact.INTERVAL else 0)
        self.scratch = (self.work, rhs, carried, upward, backend.empty(batch, lines, self.layout.spill))
        self.coupled = self.product = backend.empty(0)
        self.parts: Splitting | None = None

    def advance(self, parts: Splitting, state: SplitState, rows: range) -> SplitState:
        if not rows:
            return state
        if parts is not self.parts:
            self._prepare(parts)
        # Copies, because they may be one array, or views.
        u, old = (self.backend.contiguous(x, *self.size, copy=True) for x in state[:2])
        multiplier = self.backend.contiguous(state[2], *self.size, copy=self.has_floor)
        if self.has_floor or self.coupling.by_fft:
            self._launch("split_open", (u, old, multiplier), rows.start, rows.start)
        step = self._along_last if self.has_floor else self._along_first
        for row in rows:
            self.coupled = self.coupling.coupled()
            step((u, old, multiplier), row, row + 1 if row + 1 < rows.stop else None)
            u, old = old, u
        if self.has_floor:
            self._launch("split_close", (u, old, multiplier), rows[-1])
        return u, old, multiplier

    def _prepare(self, parts: Splitting) -> None:
        """Stack the matrices that act at the same stage."""
        contiguous, concat, (batch, lines, _) = self.backend.contiguous, self.backend.xp.concat, self.size
        self.operators = (
            contiguous(parts.weight, batch, 1, 1),
            contiguous(parts.diagonals, 3, batch * lines, 1),
            contiguous(parts.padding, batch, parts.padding.shape[1], 1),
        )
        inverse, mixed = parts.across_inverse, parts.mixed
        if self.has_floor:
            self.matrices = [concat([inverse, inverse @ mixed], axis=2)]
        else:
            stacks = [parts.across, mixed], [inverse, mixed @ inverse]
            self.matrices = [*(concat(stack, axis=1) for stack in stacks), inverse]
        self.parts = parts

    def _along_first(self, state: SplitState, row: int, following: int | None) -> None:
        explicit, implicit_and_mixed, implicit = self.matrices
        self._across(explicit, state[0])
        self._launch(self.solver, state, row)
        if self.steps.lengths[row] != 1:
            self._across(implicit_and_mixed, self.work)
            self._launch(self.solver, state, row, corrector=True)
        self._across(implicit, self.work)
        self._launch("split_add", state, row, following)

    def _along_last(self, state: SplitState, row: int, following: int | None) -> None:
        self._launch("split_explicit", state, row)
        # In the kernel's precision, so that the two agree on whether there is a corrector.
        for corrector in range(1 + int(self._real(self.steps.lengths[row]) != 1)):
            self._across(self.matrices[0], self.work)
            self._launch(self.solver, state, row, following, bool(corrector))

    def _across(self, matrix: Array, values: Array) -> None:
        self.product = self.backend.contiguous(matrix @ values, *matrix.shape[:2], self.size[2])

    def _launch(
        self, name: str, state: SplitState, row: int, following: int | None = None, corrector: bool = False
    ) -> None:
        """`following` is the row for whose FFT the kernel coarsens u, if any."""
        steps, coupling, (batch, lines, nodes) = self.steps, self.coupling, self.size
        self.backend.launch(
            name,
            batch * lines,
            self.layout.threads,
            *(*state, self.coupled, self.product, *self.operators, *self.inputs, *self.scratch),
            *map(self._real, (steps.lengths[row], steps.leads[row], steps.leads[following or 0])),
            *(lines, self.operators[2].shape[1], nodes, self.layout.share, coupling.stride),
            *(coupling.sources.shape[0], coupling.direct_nodes > 0, coupling.length, steps.table.shape[1]),
            *(row, steps.contact, corrector, coupling.by_fft and following is not None),
            shared_bytes=self.layout.shared_bytes(self.backend.precision, coupling.direct_nodes),
        )
