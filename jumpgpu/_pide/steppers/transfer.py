"""How values go between a unit mesh and the jump grid: by cubic B-splines, whose errors have no low moments.

The grid has a spline at each end of each of its cells, and one beyond each end. The tables depend on no problem.
"""

import math
from functools import lru_cache

import numpy as np

from jumpgpu_backends import Transfer

from ..._base.arrays import Floats, Ints
from ..grid.mesh import UnitMesh

_GAUSS_POINTS, _GAUSS_WEIGHTS = 0.5 + math.sqrt(0.15) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18
_SPLINES = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6
_LAGRANGE = np.linalg.inv(np.vander(np.arange(4.0), increasing=True))


@lru_cache(maxsize=256)
def transfer(unit: UnitMesh, cells: int) -> Transfer:
    """A coarse mean is the integral, over the mesh, of a spline against the cubics through the nodes."""
    nodes = unit.at(np.arange(unit.cells + 1.0))
    breaks = np.sort(np.concatenate([nodes[1:-1], np.linspace(0, 1, cells + 1)]))
    widths = np.diff(breaks)[:, None]
    points = (breaks[:-1, None] + widths * _GAUSS_POINTS).ravel()
    position = (np.arcsinh(math.sinh(unit.first) + unit.span * points) - unit.first) / unit.pitch
    start = np.minimum(np.maximum(position.astype(np.intp) - 1, 0), unit.cells - 3)
    cubics = np.vander(position - start, 4, increasing=True) @ _LAGRANGE
    cell, splines = _splines_at(points, cells)
    splines *= cells * (widths * _GAUSS_WEIGHTS).reshape(-1, 1)

    # Spline k lies over the cells from k - 3 to k.
    every = np.arange(cells + 3)
    first = start[cell.searchsorted(every - 3)]
    count = start[cell.searchsorted(every, side="right") - 1] + 4 - first
    spline, width = cell[:, None] + np.arange(4), int(count.max())
    place = (spline * width + start[:, None] - first[spline])[:, :, None] + np.arange(4)
    averaging = np.bincount(
        place.ravel(), (splines[:, :, None] * cubics[:, None]).ravel(), len(every) * width
    )
    return Transfer(first, count, averaging.reshape(-1, width), *_splines_at(nodes, cells))


def _splines_at(places: Floats, cells: int) -> tuple[Ints, Floats]:
    cell = np.minimum((places * cells).astype(np.intp), cells - 1)
    return cell, np.vander(places * cells - cell, 4, increasing=True) @ _SPLINES
