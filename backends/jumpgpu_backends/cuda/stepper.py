"""Launches the fused step of step.cu."""

from typing import TYPE_CHECKING

from ..portable import State, fft_length
from ..steps import Array, Column, Contact, Coupling, Steps
from .kernels import MAX_SEGMENT, MAX_THREADS, Layout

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
        self.weights = self.sources = self.coupled = backend.empty(0, 0)
        self.multiplier: Array = None
        self.stride = self.direct_nodes = 0
        if coupling := steps.coupling:
            self._prepare(coupling)

    def _prepare(self, coupling: Coupling) -> None:
        backend, batch = self.backend, self.batch
        self.stride = int(coupling.stride)
        coarse = (self.nodes - 1) // self.stride + 1
        self.sources = backend.contiguous(coupling.sources, self.table.shape[0] - len(Column), batch, coarse)
        self.weights = backend.contiguous(coupling.weights, batch, 2 * coarse - 1)
        if coupling.method == "matmul" and coarse <= MAX_SEGMENT:
            self.direct_nodes, self.coupled = coarse, backend.empty(batch, coarse)
        else:
            length = fft_length(2 * coarse - 1)
            self.padded = backend.empty(batch, length)
            self.multiplier = backend.fft.rfft(self.weights[:, ::-1], n=length) / length

    def __call__(self, state: State, rows: range) -> State:
        # Copies, because the two may be one array, or views.
        u, old = (self.backend.contiguous(x, self.batch, self.nodes, copy=True) for x in state)
        at_once = self._rows_per_launch()
        for start in range(rows.start, rows.stop, at_once):
            stop = min(start + at_once, rows.stop)
            coupled = self.coupled if self.multiplier is None else self._product_by_fft(u, old, start)
            self._march(u, old, coupled, start, stop)
            if (stop - start) % 2:
                u, old = old, u
        return u, old

    def _rows_per_launch(self) -> int:
        if self.multiplier is not None:
            return 1
        work = self.nodes + self.direct_nodes**2 // 32  # A node-step costs some 32 multiply-adds.
        return max(1, LAUNCH_WORK // (work * max(self.batch, RESIDENT_BLOCKS)))

    def _product_by_fft(self, u: Array, old: Array, row: int) -> Array:
        self.backend.launch(
            "coarsen",
            self.batch,
            MAX_THREADS,
            *(u, old, self.table, self.padded),
            *(self.nodes, self.stride, self.padded.shape[1], self.table.shape[1], row),
        )
        return self.backend.circular(self.padded, self.multiplier)

    def _march(self, u: Array, old: Array, coupled: Array, start: int, stop: int) -> None:
        self.backend.launch(
            self.kernel,
            self.batch,
            self.layout.threads,
            *(u, old, self.table, self.shape, self.weights, self.sources, coupled, self.upward, self.spill),
            *(self.nodes, self.layout.share, self.stride, self.sources.shape[0], self.direct_nodes > 0),
            *(coupled.shape[1], self.table.shape[1], start, stop),
            shared_bytes=self.layout.shared_bytes(self.backend.precision, self.direct_nodes),
        )
