"""Where a floor of any shape has a peak, a cap or a jump.

Early exercise stops the solution exactly there, as a barrier does, so a mesh that misses the point is only of
first order, and nested meshes may all miss it alike.
"""

import numpy as np

from ..._base.arrays import Floats
from ..._base.lone import column, compact
from .. import tuning
from ..grid.mesh import Mesh
from ..puts import Puts
from .custom import host_payoff, places_on

_MOST_CORNERS = 4
_SCAN, _ZOOM, _ZOOMS = 4097, 65, 6
_ROUNDING, _ON_NODE = 1e-12, 1e-8


def anchor(puts: Puts, low: Floats, high: Floats) -> Floats:
    """The m that should be a node of a uniform mesh: the corner nearest to the spots, or else the strike."""
    if not puts.shaped_floor:
        return 0 * low
    places, _ = _corners(puts, *np.atleast_1d(low, high))
    distance = np.nan_to_num(np.abs(places - column(puts.lowest + puts.highest) / 2), nan=np.inf)
    return compact(np.nan_to_num(np.take_along_axis(places, distance.argmin(axis=1)[:, None], axis=1)[:, 0]))


def widest_spacing(puts: Puts, low: Floats, high: Floats) -> Floats:
    """That which leaves the coarsest mesh two cells between one bend of the payoff and the next."""
    if not puts.shaped_floor:
        return 0 * low + np.inf
    y, bends = _scan(puts, *np.atleast_1d(low, high))
    way = np.sign(bends) * (
        np.abs(bends) > tuning.SLIGHT_BEND * np.abs(bends).max(axis=1, keepdims=True) + _ROUNDING
    )
    starts = np.where((way[:, 1:] != way[:, :-1]) & (way[:, 1:] != 0), np.arange(_SCAN - 3.0), -np.inf)
    gaps = starts[:, 1:] - np.maximum.accumulate(starts, axis=1)[:, :-1]
    # A jump is two bends side by side.
    return compact(np.where(gaps > 2, gaps, np.inf).min(axis=1) * (y[:, 1] - y[:, 0]) / 8)


def varying_part(puts: Puts, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
    """The m below which the payoff is flat and that above which it is, with the strike between; and its range."""
    y = np.linspace(*np.atleast_1d(low, high), _SCAN, axis=1)
    paid, step = host_payoff(puts, y), y[:, 1] - y[:, 0]
    first, last = (np.where(np.abs(paid - end) <= _ROUNDING, 0, y) for end in (paid[:, :1], paid[:, -1:]))
    found = first.min(axis=1) - step, last.max(axis=1) + step, np.ptp(paid, axis=1) + _ROUNDING
    return compact(found[0]), compact(found[1]), compact(found[2])


def exercise_values(puts: Puts, mesh: Mesh) -> Floats:
    """The payoff on the nodes.

    Missing a corner makes the value too low. On the middle mesh such a corner is widened instead, which makes it
    too high, so that the error estimate spans the truth.
    """
    y = places_on(mesh, np.arange(mesh.cells + 1.0))
    values = host_payoff(puts, y)
    for place, height in zip(
        *(part.T[:, :, None] for part in _corners(puts, y[:, 0], y[:, -1])), strict=True
    ):
        distance = np.abs(y - place)
        missed = distance.min(axis=1, keepdims=True) > _ON_NODE
        reach = np.where(missed & (mesh.halvings == 1), 2 * column(mesh.spacing), _ON_NODE)
        values = np.where(distance <= reach, np.maximum(values, height), values)
    return values


def _scan(puts: Puts, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    y = np.linspace(low, high, _SCAN, axis=1)
    return y, np.diff(host_payoff(puts, y), 2, axis=1) / (1 + np.exp(y[:, 1:-1]))


def _corners(puts: Puts, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """The m of each concave corner, or NaN, and the payoff there: (problems, corners)."""
    y, bends = _scan(puts, low, high)
    sharpest = (bends[:, 1:-1] <= bends[:, :-2]) & (bends[:, 1:-1] < bends[:, 2:])
    chosen = np.argpartition(np.where(sharpest, bends[:, 1:-1], 0), _MOST_CORNERS, axis=1)[:, :_MOST_CORNERS]
    places, step = np.take_along_axis(y, chosen + 2, axis=1), ((high - low) / (_SCAN - 1))[:, None]
    for _ in range(_ZOOMS):
        around = places[..., None] + step[..., None] * np.linspace(-2, 2, _ZOOM)
        values = host_payoff(puts, around.reshape(len(puts), -1)).reshape(around.shape)
        bends, step = np.diff(values, 2), 4 * step / (_ZOOM - 1)
        best = bends.argmin(axis=-1)[..., None] + 1
        places, heights = (np.take_along_axis(part, best, axis=-1)[..., 0] for part in (around, values))
    is_corner = -bends.min(axis=-1) > tuning.LEAST_BEND * step * (1 + np.abs(heights))
    return np.where(is_corner, places, np.nan), heights
