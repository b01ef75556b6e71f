"""Cubic interpolation on the device that does not reach across an exercise boundary."""

from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array, Backend


class Cubics(NamedTuple):
    """Newton's form through four nodes, and the place in it. Derivatives are in units of the spacing."""

    t: Array
    start: Array
    first: Array
    second: Array
    third: Array

    def value(self) -> Array:
        t = self.t
        return self.start + t * (self.first + (t - 1) * (self.second + (t - 2) * self.third / 3) / 2)

    def slope(self) -> Array:
        return self.first + (self.t - 0.5) * self.second + ((self.t - 1) ** 2 / 2 - 1 / 6) * self.third

    def curvature(self) -> Array:
        return self.second + (self.t - 1) * self.third


def cubics(flat: Array, first_node: Array, t: Array, backend: Backend) -> Cubics:
    a, b, c, d = (backend.xp.take(flat[node:], first_node) for node in range(4))
    first, middle = b - a, c - b
    second = middle - first
    return Cubics(t, a, first, second, d - c - middle - second)


class Stencils:
    """Four nodes near each point, for points given on the host as a row and a position counted in cells."""

    side: Array = None
    """2 if the point's cell is exercised, 1 if only its lower node is, -1 if only its upper, else 0."""
    shifted: Array = None
    """Whether the stencil had to move away from exercised nodes."""

    def __init__(self, position: Array, row: Array, cells: int, exercised: Array, backend: Backend) -> None:
        self._backend = backend
        position = np.fmin(np.fmax(position, 0), cells)
        cell = np.minimum(position.astype(np.intp), cells - 1)
        first = np.minimum(np.maximum(cell - 1, 0), cells - 3)
        self._coarse_cell = backend.upload(row * (cells // 4) + cell // 4)
        self._offset = backend.upload(position - first)
        self._first = backend.upload(row * (cells + 1) + first)
        if exercised is not None:
            self._avoid(exercised, backend.upload(first), backend.upload(cell - first), cells)

    def _avoid(self, exercised: Array, first: Array, lead: Array, cells: int) -> None:
        xp = self._backend.xp
        flags, own = xp.astype(xp.reshape(exercised, (-1,)), xp.int8), self._first + lead
        outer_low, outer_high = xp.take(flags, self._first), xp.take(flags[3:], self._first)
        low, high = xp.take(flags, own), xp.take(flags[1:], own)
        self.side = low - high + 2 * low * high
        shift = xp.maximum(2 * low, outer_low) - xp.maximum(2 * high, outer_high)
        # The last exercised cell may hold the true boundary, so it takes the stencil beyond, for its error.
        shift = xp.astype(shift + 3 * low * high * (outer_low - outer_high), first.dtype)
        shift = xp.minimum(xp.maximum(shift, -first), cells - 3 - first)
        self._first, self.shifted = self._first + shift, shift != 0
        self._offset = self._offset - xp.astype(shift, self._offset.dtype)

    def through(self, field: Array) -> Cubics:
        return cubics(self._backend.xp.reshape(field, (-1,)), self._first, self._offset, self._backend)

    def in_coarse_cell(self, values: Array) -> Array:
        """Each point's entry in a (rows, cells / 4) array."""
        xp = self._backend.xp
        return xp.take(xp.reshape(values, (-1,)), self._coarse_cell)
