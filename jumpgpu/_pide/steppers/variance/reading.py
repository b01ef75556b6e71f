"""From the lines to the values at today's variances."""

from typing import Any

from jumpgpu_backends import Array, Edge, Members

from ... import tuning
from ..base import Readers, Setup
from .mesh import VarianceMesh


def interpolate(u: Array, readers: Readers, mesh: VarianceMesh, setup: Setup, slope: bool) -> Array:
    """The values or their slopes, by the quartic through the nearest five lines."""
    assert readers.state is not None
    backend, lines = setup.backend, _nearest_lines(u, readers, mesh, setup, min(5, u.shape[1]))
    return backend.fused(_newton, slope, backend.exact(readers.state[:, None]), *lines, dtype=backend.dtype)


def boundary_error(u: Array, readers: Readers, mesh: VarianceMesh, members: Members, setup: Setup) -> Array:
    """What it may cost that the exercise boundary passes between two lines, which all three grids may miss alike."""
    backend, xp = setup.backend, setup.backend.xp
    strike = backend.exact(readers.strike)
    level, slope = (
        xp.take(members.edges[int(part), -1, :], strike)[:, None] for part in (Edge.FLOOR, Edge.FLOOR_SLOPE)
    )
    shape = xp.take(members.shape, xp.take(members.group, strike), axis=0)
    lines = _nearest_lines(u, readers, mesh, setup, 3)
    return backend.fused(_bend_beside_floor, level, slope, shape, 16 * backend.epsilon, *lines)


def _nearest_lines(u: Array, readers: Readers, mesh: VarianceMesh, setup: Setup, count: int) -> list[Array]:
    """The variances of so many lines for each reader, and then their values."""
    assert readers.state is not None
    backend, xp, (_, lines, nodes) = setup.backend, setup.backend.xp, u.shape
    line, places = mesh.around(
        setup.claim.strikes.group[readers.strike], readers.state, count, lines - 1, backend
    )
    values = xp.take(
        xp.reshape(u, (-1, nodes)), backend.exact((line + lines * readers.strike[:, None]).ravel()), axis=0
    )
    return [
        *xp.unstack(places[..., None], axis=1),
        *xp.unstack(xp.reshape(values, (-1, count, nodes)), axis=1),
    ]


def _newton(xp: Any, slope: bool, at: Array, *lines: Array) -> Array:
    """In divided differences, which are exactly zero where the lines agree, as on the floor."""
    count = len(lines) // 2
    places, terms = lines[:count], list(lines[count:])
    for order in range(1, count):
        terms[order:] = [
            (terms[k] - terms[k - 1]) / (places[k] - places[k - order]) for k in range(order, count)
        ]
    value, change = terms[-1], 0.0
    for k in reversed(range(count - 1)):
        value, change = terms[k] + (at - places[k]) * value, value + (at - places[k]) * change
    return change if slope else value


def _bend_beside_floor(
    xp: Any, level: Array, slope: Array, shape: Array, slack: float, *lines: Array
) -> Array:
    lower, middle, upper, below, here, above = lines
    bend = ((above - here) / (upper - middle) - (here - below) / (middle - lower)) * (upper - lower) / 2
    floor = level + slope * shape
    return xp.where((floor > slack) & (below <= floor + slack), tuning.BETWEEN_LINES * xp.abs(bend), 0.0)
