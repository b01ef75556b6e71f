"""Uniform meshes in y = log-moneyness + drift * (time to expiry), one for each problem of a tile."""

import math
from typing import NamedTuple, Self

import numpy as np

from jumpgpu_backends import Array, Backend

_FINE = 2.0**30
"""Positions are rounded to this part of a cell."""


class Mesh(NamedTuple):
    origin: Array
    spacing: Array
    drift: Array
    """The speed of the frame. The drift that the frame takes up needs no upwinding and no time steps."""
    upwind: Array
    """The drift that is left for upwinding. It is the same on every level, so that its error is regular."""
    cells: int
    stride: int
    """The jump integral is evaluated on every `stride`-th node."""
    order: int
    """The power of the spacing in the leading error: 1 with upwinding, or a barrier for pure jumps."""
    sharp: bool
    """Whether a kink may last that is narrower than the finest cells."""
    halvings: int = 0
    """How often this mesh must be halved to give the finest."""

    @property
    def nodes(self) -> int:
        return self.cells + 1

    @property
    def end(self) -> Array:
        return self.origin + self.cells * self.spacing

    def every(self, skip: int) -> Self:
        """The mesh of every `skip`-th node, for a power of two."""
        if skip == 1:
            return self
        halvings = self.halvings + skip.bit_length() - 1
        return self._replace(spacing=self.spacing * float(skip), cells=self.cells // skip, halvings=halvings)

    def host_points(self) -> Array:
        return self.origin[:, None] + self.spacing[:, None] * np.arange(self.nodes)

    def points(self, backend: Backend) -> Array:
        """(problems, nodes), on the device. Counted from y = 0, so that a node there is exact."""
        first = backend.upload(np.rint(self.origin / self.spacing * _FINE)[:, None] / _FINE)
        return (first + backend.arange(self.nodes)) * backend.upload(self.spacing[:, None])

    def spots(self, backend: Backend) -> Array:
        """exp(y), as the products of two short tables, which is several times quicker."""
        short, spacing = math.isqrt(self.nodes), self.spacing[:, None]
        starts = np.exp(self.origin[:, None] + spacing * np.arange(0.0, self.nodes, short))
        within = np.exp(spacing * np.arange(float(short)))
        products = backend.upload(starts[:, :, None]) * backend.upload(within[:, None, :])
        return backend.xp.reshape(products, (len(spacing), -1))[:, : self.nodes]
