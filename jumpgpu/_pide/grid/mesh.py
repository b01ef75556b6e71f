"""Meshes in y, one for each group of a tile. They have one shape, and differ in place and length."""

import math
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, Self

import numpy as np

from jumpgpu_backends import Array

from ..._base.arrays import Floats
from ..._base.lone import fmax, fmin, greatest

UNIFORM = 2.0**-30
"""Over so short a range of its argument, sinh is a line to rounding."""
_LONGEST_JUMP = 1 << 20
"""In cells."""


class UnitMesh(NamedTuple):
    """Nodes from 0 to 1, in proportion to sinh(z) at equal steps of z from `first` to `last`."""

    first: float
    last: float
    cells: int

    @property
    def pitch(self) -> float:
        return (self.last - self.first) / self.cells

    @property
    def span(self) -> float:
        return math.sinh(self.last) - math.sinh(self.first)

    def every(self, skip: int) -> Self:
        return self._replace(cells=self.cells // skip)

    def at(self, position: Floats) -> Floats:
        """The place of a position that is counted in cells."""
        return (np.sinh(self.first + self.pitch * position) - math.sinh(self.first)) / self.span


class Nodes(NamedTuple):
    """Those of several levels, end to end."""

    place: Floats
    position: Floats
    """In cells of the finest level."""
    skip: Floats
    levels: list[slice]
    cells: list[Floats]
    """The widths on each level."""


@lru_cache(maxsize=256)
def nodes_of(unit: UnitMesh, skips: tuple[int, ...]) -> Nodes:
    """Each level has every `skips`-th node."""
    positions = [np.arange(0.0, unit.cells + 1, skip) for skip in skips]
    levels = [slice(*ends) for ends in pairwise(accumulate(map(len, positions), initial=0))]
    position = np.concatenate(positions)
    place, skip = unit.at(position), np.repeat(np.array(skips, float), [*map(len, positions)])
    return Nodes(place, position, skip, levels, [np.diff(place[level]) for level in levels])


class JumpGrid(NamedTuple):
    """The uniform grid on which the jump integral is taken."""

    cells: int
    shortest: Floats
    """Of each group's jumps that matter."""
    longest: Floats

    def band(self, spacing: Floats, room: int) -> tuple[tuple[Floats, Floats], int, int]:
        """Those in cells of this size, with `room` for spreading, and then the least and the greatest of them."""
        least, most = (
            room * way + fmin(fmax(size / spacing, -_LONGEST_JUMP), _LONGEST_JUMP)
            for size, way in ((self.shortest, -1), (self.longest, 1))
        )
        return (least, most), -math.ceil(greatest(-least)), math.ceil(greatest(most))


class Mesh(NamedTuple):
    """Numbers with an element a group, as in `lone`."""

    unit: UnitMesh
    low: Floats
    length: Floats
    drift: Floats
    """The speed of the frame. The drift that the frame takes up needs no upwinding and no time steps."""
    upwind: Floats
    """The drift that is left for upwinding. It is the same on every level, so that its error is regular."""
    on_barrier: tuple[bool, bool]
    """Whether each end is one."""
    order: int
    """The power of the spacing in the leading error: 1 with upwinding, or at a barrier under many small jumps."""
    sharp: bool
    """Whether a kink may last that is narrower than the finest cells."""
    jump_grid: JumpGrid | None
    outer_pitch: Floats
    """The width of a far cell over its distance, had the mesh been free to stretch. A second dimension follows it."""
    staggered: bool
    """Whether each level is solved with its barriers half a cell inside its ends."""
    fixed: bool = False
    """Whether the caller chose it."""
    halvings: int = 0
    """How often this mesh must be halved to give the finest."""
    beyond: tuple[float, float] = (0.0, 0.0)
    """The cells needed below it and above it, over its own: by a knock-in's American option, or by an FFT."""

    @property
    def cells(self) -> int:
        return self.unit.cells

    @property
    def high(self) -> Floats:
        return self.low + self.length

    @property
    def spacing(self) -> Floats:
        """The mean width of a cell."""
        return self.length / self.unit.cells

    @property
    def scale(self) -> Floats:
        """y = centre + scale * sinh(z)."""
        return self.length / self.unit.span

    @property
    def centre(self) -> Floats:
        return self.low - self.scale * math.sinh(self.unit.first)

    def every(self, skip: int) -> Self:
        """The mesh of every `skip`-th node, for a power of two."""
        return self._replace(unit=self.unit.every(skip), halvings=self.halvings + skip.bit_length() - 1)


def position_of(xp: Any, y: Array, centre: Array, scale: Array, first: float, pitch: float) -> Array:
    """Where y lies, in cells from the first node."""
    return (xp.asinh((y - centre) / scale) - first) / pitch
