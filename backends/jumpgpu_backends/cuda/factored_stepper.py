"""Launches the factored step: cuFFT, and the kernels of factored.cu between its calls."""

from functools import partial
from typing import TYPE_CHECKING, Any

from ..portable import fft_length
from ..steps import SPLITTING_SWEEPS, Advance, Array, Column, Contact, FactoredSteps, Factors, State
from .kernels import MAX_THREADS

if TYPE_CHECKING:
    from .compiled import KernelBackend

UP, DOWN = 0, 1
"""The first planes of a stage's spectra."""


class FactoredStepper:
    """Eight launches a row, or a sweep under Contact.INTERVAL: four FFTs, and a kernel ahead of each."""

    def __init__(self, backend: "KernelBackend", steps: FactoredSteps) -> None:
        self.backend, self.contact, self.closed = backend, steps.contact, bool(steps.closed)
        self.batch, self.unknowns = size = steps.table.shape[2], steps.shape.shape[1]
        self.length = fft_length(2 * self.unknowns - 1)
        self.bins = self.length // 2 + 1
        self.table = backend.contiguous(steps.table, *steps.table.shape)
        self.sources = backend.contiguous(steps.sources, len(self.table) - len(Column), *size)
        self.shape = backend.contiguous(steps.shape, *size)
        self.slack = backend.empty(0) if self.contact is Contact.NONE else backend.zeros(*size)
        self.rhs = backend.empty(*size) if self.contact is Contact.INTERVAL else backend.empty(0)
        # Each is an array of its own, because CuPy copies a view before it transforms it.
        self.padded, self.product = self._buffers(1)
        self.padded_pair, self.product_pair = self._buffers(2 * self.closed)

    def _buffers(self, planes: int) -> tuple[Array, Array]:
        """The inputs of a forward and of an inverse FFT."""
        backend = self.backend
        product = backend.cupy.empty((planes, self.batch, self.bins), backend.complex_dtype)
        return backend.zeros(planes, self.batch, self.length), product

    def prepare(self, factors: Factors) -> Advance:
        backend, size = self.backend, (self.batch, self.unknowns)
        kernels = (factors.up, factors.down, *(factors.extra if self.closed else ()))
        padded = backend.empty(len(kernels), self.batch, self.length)
        for plane, kernel in enumerate(kernels):
            backend.pad(backend.cupy.broadcast_to(kernel, size), padded[plane])
        on_floor = [backend.contiguous(x, *size) for x in factors.extra if self.contact is Contact.LOW_END]
        return partial(self._advance, backend.fft.rfft(padded, norm="forward"), on_floor)

    def _advance(self, spectra: Array, on_floor: list[Array], state: State, rows: range) -> State:
        # Copies, because the two may be one array, or views.
        nodes = 1 + self.unknowns + self.closed
        u, old = (self.backend.contiguous(x, self.batch, nodes, copy=True) for x in state)
        self._turn(self.backend.empty(0), u, old, rows.start, finish=False, begin=True)
        for row in rows:
            solved = self._solve(spectra, on_floor, row)
            for _ in range(SPLITTING_SWEEPS - 1 if self.contact is Contact.INTERVAL else 0):
                self._launch_at(row, "resweep", solved, self.table, self.shape, self.rhs)
                solved = self._solve(spectra, on_floor, row)
            self._turn(solved, u, old, row + 1, finish=True, begin=row + 1 < rows.stop)
            u, old = old, u
        return u, old

    def _solve(self, spectra: Array, on_floor: list[Array], row: int) -> Array:
        """Both convolutions of `padded`."""
        if self.closed:
            return self._solve_closed(spectra)
        upward = self._convolve(spectra, UP)
        if self.contact is Contact.LOW_END:
            self._launch_at(row, "project", upward, self.table, *on_floor)
        else:
            self._launch("cut", upward, self.padded, self.unknowns, self.length, 1)
        return self._convolve(spectra, DOWN)

    def _convolve(self, spectra: Array, plane: int) -> Array:
        spectrum = self.backend.fft.rfft(self.padded)
        self._launch("multiply", spectrum, spectra, self.product, self.bins, plane, 1)
        return self.backend.inverse_fft(self.product)

    def _solve_closed(self, spectra: Array) -> Array:
        """The two orders of the factors go through each FFT together."""
        backend = self.backend
        spectrum = backend.fft.rfft(self.padded)
        self._launch("multiply", spectrum, spectra, self.product_pair, self.bins, UP, 2)
        convolved = backend.inverse_fft(self.product_pair)
        self._launch("cut", convolved, self.padded_pair, self.unknowns, self.length, 2)
        halves = backend.fft.rfft(self.padded_pair)
        self._launch("multiply_closed", spectrum, halves, spectra, self.product, self.bins)
        return backend.inverse_fft(self.product)

    def _turn(self, solved: Array, u: Array, old: Array, row: int, finish: bool, begin: bool) -> None:
        self._launch(
            "turn",
            *(solved, u, old, self.table, self.sources, self.shape, self.rhs, self.slack, self.padded),
            *(self.unknowns, self.length, self.closed, self.contact, len(self.sources)),
            *(self.table.shape[1], row, finish, begin),
        )

    def _launch_at(self, row: int, name: str, *inputs: Array) -> None:
        """A kernel that applies the floor of `row`, and writes `slack` and `padded`."""
        sizes = (self.unknowns, self.length, self.table.shape[1])
        self._launch(name, *inputs, self.slack, self.padded, *sizes, row)

    def _launch(self, name: str, *arguments: Any) -> None:
        self.backend.launch(name, self.batch, MAX_THREADS, *arguments)
