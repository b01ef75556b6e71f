"""A `Coupling`, laid out for `couple` in step.cu."""

from typing import TYPE_CHECKING

from ..portable import fft_length
from ..steps import Array, Coupling
from .kernels import MAX_SEGMENT

if TYPE_CHECKING:
    from .compiled import KernelBackend


class KernelCoupling:
    """For grid functions of `size` (batch, lines, nodes). With no coupling, the stride is 0."""

    def __init__(self, backend: "KernelBackend", coupling: Coupling | None, sources: int, *size: int) -> None:
        self.backend, (batch, lines, _) = backend, size
        self.weights = self.sources = self.padded = self._sums = backend.empty(0, 0)
        self.by_fft = False
        self.stride = self.direct_nodes = 0
        if not coupling:
            return
        coarse = coupling.sources.shape[2]
        self.sources = backend.contiguous(coupling.sources, sources, batch, coarse)
        self.weights = backend.contiguous(coupling.weights, batch, 2 * coarse - 1)
        if coupling.method == "matmul" and coarse <= MAX_SEGMENT:
            self.direct_nodes, self._sums = coarse, backend.empty(batch, lines, coarse)
        else:
            length = fft_length(2 * coarse - 1)
            self.by_fft, self.padded = True, backend.zeros(batch, lines, length)
            self._multiplier = backend.fft.rfft(self.weights[:, None, ::-1], n=length) / length

    @property
    def length(self) -> int:
        """Of each line of `padded` and of `coupled()`."""
        return int((self.padded if self.by_fft else self._sums).shape[-1])

    def coupled(self) -> Array:
        """The Toeplitz product of `padded`, in three launches, or else room for a kernel to sum it in."""
        return self.backend.circular(self.padded, self._multiplier) if self.by_fft else self._sums
