"""Memory, products and tridiagonal solves in pure Array API code, of which the time steps are made."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from . import interpolation, scans
from .errors import is_out_of_memory
from .fusion import Table, with_floats_as
from .interpolation import Points
from .steps import Array, Contact, ProductMethod

T = TypeVar("T")


def fft_length(least: int) -> int:
    """The first length from `least` up that is a power of two times 1, 3 or 5, and even."""
    return min(odd << max(1, (-(-least // odd) - 1).bit_length()) for odd in (1, 3, 5))


class Primitives:
    """An array library, a device and a precision. Grid functions are (batch, nodes) arrays."""

    compiled = False
    threaded = False
    """Whether several host threads gain from sharing out a batch."""
    chunk_problems = 1024
    """How many problems to hand over at once."""
    tile_cost = 1 / 32
    """What setting up one more tile costs, in the largest solves of one problem."""
    runs_apart = 1
    """How many times the usual work may go into one run of a march, between which Ctrl-C is noticed."""
    matmul_limit = 48
    """Up to this many nodes, a Toeplitz product is faster as a matrix product than by FFT."""

    def __init__(self, xp: Any, device: Any, precision: str = "float64", name: str = "cpu") -> None:
        self.xp = xp
        self.device = device
        self.precision = precision
        self.name = name
        self.dtype = getattr(xp, precision)
        self.complex_dtype = xp.complex128 if precision == "float64" else xp.complex64
        self.epsilon = float(np.finfo(precision).eps)

    @cached_property
    def fft(self) -> Any:
        return self.xp.fft

    def activate(self) -> AbstractContextManager[object]:
        """The context in which new arrays land on this backend's device."""
        return nullcontext()

    def holds(self, array: Array) -> bool:
        """Whether an array of another library than NumPy is this backend's own kind, and on its device."""
        import array_api_compat

        return self.xp is array_api_compat.array_namespace(array) and self.device == array_api_compat.device(
            array
        )

    def upload(self, host: Any) -> Array:
        """Move host data to the device, with real and complex numbers in the working precision."""
        host = np.asarray(host)
        dtype = {"f": self.dtype, "c": self.complex_dtype}.get(host.dtype.kind)
        return self.xp.asarray(host, dtype=dtype, device=self.device)

    def exact(self, host: Any) -> Array:
        """Move host data to the device as it is. Set-up and read-out are in float64 at any precision."""
        return self.xp.asarray(np.asarray(host), device=self.device)

    def cast(self, array: Array) -> Array:
        """To the working precision."""
        return self.xp.astype(array, self.dtype, copy=False)

    def download(self, array: Array) -> Array:
        """Wait for the device and return a NumPy array."""
        return np.from_dlpack(array, device="cpu")

    def zeros(self, *shape: int) -> Array:
        return self.xp.zeros(shape, dtype=self.dtype, device=self.device)

    def arange(self, count: int) -> Array:
        return self.xp.arange(count, dtype=self.dtype, device=self.device)

    def tile_bytes(self) -> int:
        """How much memory the work arrays of one tile may take."""
        return 32 << 20

    def map_tiles(self, count: int, bytes_each: int, work: Callable[[slice], T]) -> Iterator[T]:
        """Call `work` on slices of `range(count)` that fit in memory, halving them if it runs out."""
        tiles = -(-count // max(1, self.tile_bytes() // bytes_each))
        size, start = -(-count // max(tiles, 1)), 0
        while start < count:
            try:
                done = work(slice(start, min(start + size, count)))
            except Exception as error:
                if size == 1 or not is_out_of_memory(error):
                    raise
            else:
                start += size
                yield done
                continue
            # Only here has the traceback let go of the failed tile's arrays.
            self.release_memory()
            size = (size + 1) // 2

    def release_memory(self) -> None:
        """Give back what is held for reuse."""

    def fused(self, function: Callable[..., Any], *operands: Any, dtype: Any = None) -> Any:
        """`function(xp, *operands)`, with its floating outputs cast to `dtype`: one launch on a GPU.

        The function is elementwise, pure and defined at module level, and returns an array or a tuple of them.
        Operands are real arrays that broadcast to at most four axes, `Table`s, floats and ints; or bools and
        None, which are all that it may branch on. An output may lack axes of the operands' common shape.
        `tracing` has the operations that it may use.
        """
        outputs = function(self.xp, *operands)
        return outputs if dtype is None else with_floats_as(self.xp, outputs, dtype)

    def tabulate(
        self, function: Callable[..., tuple[Array, ...]], shape: tuple[int, ...], *operands: Any
    ) -> Array:
        """The outputs of a `fused` function, each of this shape, stacked in the working precision."""
        outputs = function(self.xp, *operands)
        table = self.xp.empty((len(outputs), *shape), dtype=self.dtype, device=self.device)
        for place, output in enumerate(outputs):
            table[place, ...] = output if self.xp is np or isinstance(output, float) else self.cast(output)
        return table

    def put_rows(self, target: Array, index: Array, rows: Array) -> Array:
        """`target`, which may be overwritten, with the rows at some distinct `index` replaced."""
        xp = self.xp
        every, order = xp.arange(target.shape[0], device=self.device), xp.argsort(index)
        place = xp.take(order, xp.minimum(xp.searchsorted(xp.take(index, order), every), index.shape[0] - 1))
        return xp.where((xp.take(index, place) == every)[:, None], xp.take(rows, place, axis=0), target)

    def product_method(self, nodes: int) -> ProductMethod:
        return "matmul" if nodes <= self.matmul_limit else "fft"

    def coupling_method(self, nodes: int, band: int, geometric: bool) -> ProductMethod:
        """The same choice for a `Coupling` whose weights span `band` offsets, and may have `GeometricTails`."""
        return self.product_method(nodes)

    def toeplitz(self, weights: Array, method: ProductMethod) -> Callable[[Array], Array]:
        """Prepare `u -> sum_j weights[..., n - 1 + j - i] u[..., j]`, for weights of length 2 n - 1.

        The leading axes of the weights broadcast against those of `u`.
        """
        xp, nodes = self.xp, (weights.shape[-1] + 1) // 2
        if method == "matmul":
            index = xp.arange(nodes, device=self.device)
            offsets = xp.reshape(nodes - 1 + index[:, None] - index[None, :], (-1,))
            matrix = xp.reshape(xp.take(weights, offsets, axis=-1), (*weights.shape[:-1], nodes, nodes))
            if weights.shape[-2:-1] == (1,):
                # Lines that share their weights make one matrix product, not a matrix-vector product each.
                return lambda u: (u if u.ndim > 1 else u[None, :]) @ matrix[..., 0, :, :]
            return lambda u: (u[..., None, :] @ matrix)[..., 0, :]
        length = fft_length(2 * nodes - 1)
        gap = self.zeros(*weights.shape[:-1], length - weights.shape[-1])
        wrapped = xp.concat([weights[..., nodes - 1 :], gap, weights[..., : nodes - 1]], axis=-1)
        multiplier = xp.conj(self.fft.rfft(wrapped)) / length
        return lambda u: self.convolve(u, multiplier)

    def convolve(self, u: Array, multiplier: Array) -> Array:
        """Pad `u` with zeros, multiply its real FFT and cut back. `multiplier` includes the 1 / length."""
        length = 2 * (multiplier.shape[-1] - 1)
        spectrum = self.fft.rfft(u, n=length) * multiplier
        return self.fft.irfft(spectrum, n=length, norm="forward")[..., : u.shape[-1]]

    def solve_tridiagonal(
        self, lower: Array, diagonal: Array, upper: Array, rhs: Array, floor: Array | None = None
    ) -> Array:
        """Solve `lower[i] u[i-1] + diagonal[i] u[i] + upper[i] u[i+1] = rhs[i]` along the last axis.

        Everything broadcasts to the shape of `rhs`. The first `lower` and last `upper` are ignored, and
        there is no pivoting. With a `floor` this is Brennan and Schwartz's projected solve: for an M-matrix
        it solves the complementarity problem exactly when the contact set starts at the first node.
        """
        xp = self.xp
        lower, diagonal, upper = (xp.broadcast_to(x, rhs.shape) for x in (lower, diagonal, upper))
        lower_back, diagonal_back, upper_back, rhs_back = (
            xp.flip(x, axis=-1) for x in (lower, diagonal, upper, rhs)
        )
        inverse = 1 / self._pivots(upper_back, diagonal_back, lower_back)
        offset = xp.flip(self._recurrence(-upper_back * inverse, rhs_back * inverse), axis=-1)
        gain = -lower * xp.flip(inverse, axis=-1)
        if floor is None:
            return self._recurrence(gain, offset)
        return self._floored_recurrence(gain, offset, xp.broadcast_to(floor, rhs.shape))

    def solve_obstacle(
        self, lower: Array, diagonal: Array, upper: Array, rhs: Array, floor: Array, contact: Contact
    ) -> Array:
        """The tridiagonal solve under a floor that is touched as `contact` says."""
        if contact is Contact.NONE:
            return self.solve_tridiagonal(lower, diagonal, upper, rhs)
        upward = self.solve_tridiagonal(lower, diagonal, upper, rhs, floor)
        if contact is Contact.LOW_END:
            return upward
        # Each sweep is exact from the interval onward, and too low before it.
        xp = self.xp
        mirrored = (xp.flip(x, axis=-1) for x in (upper, diagonal, lower, rhs, floor))
        return xp.maximum(upward, xp.flip(self.solve_tridiagonal(*mirrored), axis=-1))

    def interpolate(self, values: Array, on_floor: Array | None, points: Points) -> Array:
        """The `Readings` at some points, stacked. They come from nodes that are not `on_floor`, where there are any."""
        flat = (x if x is None else Table(self.xp.reshape(x, (-1,))) for x in (values, on_floor))
        return self.tabulate(interpolation.readings, points.cell.shape, *flat, values.shape[1], *points)

    def _pivots(self, lower: Array, diagonal: Array, upper: Array) -> Array:
        return scans.pivots(self.xp, lower, diagonal, upper)

    def _recurrence(self, gain: Array, offset: Array) -> Array:
        return scans.recurrence(self.xp, gain, offset)

    def _floored_recurrence(self, gain: Array, offset: Array, floor: Array) -> Array:
        return scans.floored_recurrence(self.xp, gain, offset, floor)
