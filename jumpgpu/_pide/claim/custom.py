"""A payoff that is known only by its values. It is sampled on the host."""

from collections.abc import Callable

import numpy as np

from ..._base.arrays import Floats
from ..._base.lone import column, compact
from ..._problem.bounds import unit_of
from .. import tuning
from ..grid.mesh import Mesh
from ..puts import Puts
from .far_field import Line

_SAMPLES, _FINE_SAMPLES, _MOST_SAMPLES, _MOST_ROUGH_CELLS = 32, 1 << 13, 1 << 17, 512


def host_payoff(puts: Puts, m: Floats) -> Floats:
    """The put's, at (groups, points). Each group is one strike."""
    terms, growth = puts.terms.columns(), np.exp(column(puts.side) * m)
    return terms.paid_at(terms.strike * growth) / unit_of(terms) / np.where(terms.is_call, growth, 1)


def places_on(mesh: Mesh, position: Floats) -> Floats:
    """(groups, points): the y of positions that are counted in cells."""
    return np.atleast_2d(column(mesh.low) + column(mesh.length) * mesh.unit.at(position))


def secant(puts: Puts, end: Floats, outward: float) -> Line:
    m = np.atleast_2d(column(end) + np.array([0, outward]))
    values, spots = host_payoff(puts, m).T, np.exp(m).T
    slope = (values[1] - values[0]) / (spots[1] - spots[0])
    return Line(compact(values[0] - slope * spots[0]), compact(slope))


def hat_averages(function: Callable[[Floats], Floats], mesh: Mesh) -> Floats:
    """A function of (groups, points), averaged with hats about the nodes."""
    starts = np.arange(-1.0, mesh.cells + 1)[None]

    def sample(cells: Floats, count: int) -> Floats:
        points = (cells[:, :, None] + _midpoints(count)).reshape(len(cells), -1)
        values = function(places_on(mesh, points))
        return values.reshape(len(values), -1, count)

    values = sample(starts, _SAMPLES)
    found = _shares(values)
    # A jump hides from few samples, so the cells in which they are least smooth get many.
    bends = np.pad(np.abs(np.diff(values.reshape(len(values), -1), 3, axis=1)), ((0, 0), (1, 2)))
    bends = bends.reshape(values.shape).max(axis=2) / (1 + np.exp(places_on(mesh, starts)))
    if count := min(int((bends > tuning.ROUGH_PAYOFF).sum(axis=1).max()), _MOST_ROUGH_CELLS):
        rough = np.argsort(bends, axis=1)[:, -count:]
        fine = sample(rough - 1.0, min(_FINE_SAMPLES, _MOST_SAMPLES // count))
        np.put_along_axis(found, rough[..., None], _shares(fine), axis=1)
    return found[:, 1:, 0] + found[:, :-1, 1]


def _midpoints(count: int) -> Floats:
    return (np.arange(count) + 0.5) / count


def _shares(values: Floats) -> Floats:
    """What the samples of each cell give to its lower and its upper node."""
    within = _midpoints(values.shape[-1])
    return values @ np.stack([1 - within, within], axis=1) / len(within)
