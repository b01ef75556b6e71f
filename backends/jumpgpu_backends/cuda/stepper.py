"""Launches the fused step of step.cu."""

from typing import TYPE_CHECKING

from ..steps import Array, Column, Contact, State, Steps
from .coupling import KernelCoupling
from .kernels import MAX_THREADS, Layout

if TYPE_CHECKING:
    from .compiled import KernelBackend

LAUNCH_WORK = 1 << 27
"""The most node-steps in one launch. A device that drives a display kills a kernel after about 2 s."""
RESIDENT_BLOCKS = 64
"""A batch smaller than this leaves processors idle, and is taken to last as long."""


class Stepper:
    """Many rows a launch, unless the coupling needs an FFT: then five launches a row."""

    def __init__(self, backend: "KernelBackend", steps: Steps) -> None:
        self.backend, self.kernel = backend, f"march_{steps.contact.name.lower()}"
        self.batch, self.nodes = batch, nodes = steps.table.shape[2], steps.shape.shape[1]
        self.table = backend.contiguous(steps.table, *steps.table.shape)
        self.shape = backend.contiguous(steps.shape, batch, nodes)
        self.layout = Layout.of(nodes - 2)
        self.spill = backend.empty(batch, self.layout.spill)
        self.upward = backend.empty(batch, nodes if steps.contact is Contact.INTERVAL else 0)
        self.coupling = KernelCoupling(
            backend, steps.coupling, len(self.table) - len(Column), batch, 1, nodes
        )

    def __call__(self, state: State, rows: range) -> State:
        # Copies, because the two may be one array, or views.
        u, old = (self.backend.contiguous(x, self.batch, self.nodes, copy=True) for x in state)
        at_once = self._rows_per_launch()
        for start in range(rows.start, rows.stop, at_once):
            stop = min(start + at_once, rows.stop)
            if self.coupling.by_fft:
                self._coarsen(u, old, start)
            self._march(u, old, start, stop)
            if (stop - start) % 2:
                u, old = old, u
        return u, old

    def _rows_per_launch(self) -> int:
        if self.coupling.by_fft:
            return 1
        work = self.nodes + self.coupling.direct_nodes**2 // 32  # A node-step costs some 32 multiply-adds.
        return max(1, LAUNCH_WORK // (work * max(self.batch, RESIDENT_BLOCKS)))

    def _coarsen(self, u: Array, old: Array, row: int) -> None:
        self.backend.launch(
            "coarsen",
            self.batch,
            MAX_THREADS,
            *(u, old, self.table, self.coupling.padded),
            *(self.nodes, self.coupling.stride, self.coupling.length, self.table.shape[1], row),
        )

    def _march(self, u: Array, old: Array, start: int, stop: int) -> None:
        coupling = self.coupling
        self.backend.launch(
            self.kernel,
            self.batch,
            self.layout.threads,
            *(u, old, self.table, self.shape, coupling.weights, coupling.sources, coupling.coupled()),
            *(self.upward, self.spill, self.nodes, self.layout.share, coupling.stride),
            *(len(coupling.sources), coupling.direct_nodes > 0, coupling.length),
            *(self.table.shape[1], start, stop),
            shared_bytes=self.layout.shared_bytes(self.backend.precision, coupling.direct_nodes),
        )
