"""Richardson extrapolation over three nested grids, and the error estimate that comes with it."""

from typing import Any

from jumpgpu_backends import Array

from .puts import Puts
from .setup import Setup

REACH = 8
"""How many of the coarsest cells on each side a value or its estimate depends on."""

# Margins over the bare differences, set by the sweep in benchmarks/.
_TWO_GRID_MARGIN = 2.4
_THREE_GRID_MARGIN = 0.5
_SLOW_MARGIN = 0.7
"""Added where the changes fall more slowly than the order says, as at a kink that nothing has smoothed."""
_FRACTIONAL_SHARE, _LEAST_SHARE = 0.04, 0.03
_IN_BOUNDARY_CELL = 0.4
_INTERPOLATION = 0.1 / 4**4
_BESIDE_JUMP, _BESIDE_KINK = 0.5, 0.2
"""The shares of a fourth difference by which a cubic misses each."""


def extrapolate(middle: Array, fine: Array, exercised: Array, order: int, xp: Any) -> Array:
    """Take out the leading error. `exercised` marks the middle grid's nodes that are on the floor."""
    correction = (fine[:, ::2] - middle) / (2.0**order - 1)
    if exercised is not None:
        # The correction need not vanish at the exercise boundary, so carry it two nodes across.
        for _ in range(2):
            correction[:, :-1] = xp.where(exercised[:, :-1], correction[:, 1:], correction[:, :-1])
    between = (correction[:, :-1] + correction[:, 1:]) / 2.0
    between[:, 1:-1] += (between[:, 1:-1] - (correction[:, :-3] + correction[:, 3:]) / 2.0) / 8.0
    better = xp.asarray(fine, copy=True)
    better[:, ::2] += correction
    better[:, 1::2] += between
    return better


def estimate_error(levels: list[Array], exercised: Array, setup: Setup) -> Array:
    """A bound on the error of the extrapolated values within each cell of the coarsest grid.

    Where the error is smooth, two successive extrapolations agree closely. Beside the exercise boundary it is
    not, and the plain difference of the finest grids is the better guide. Either passes through zero here and
    there, hence the maximum over neighbours.
    """
    xp, order, (coarse, middle, fine) = setup.backend.xp, setup.mesh.order, levels
    change = fine[:, ::2] - middle
    plain = xp.abs(change)
    plain = xp.maximum(plain[:, :-1:2], plain[:, 1::2])
    later, earlier = change[:, :-1:2], middle[:, :-1:2] - coarse[:, :-1]
    size = xp.abs(later)
    slow = xp.abs(earlier) < 0.7 * 2.0**order * size
    if exercised is not None:
        # Where the boundary falls between the coarsest nodes is chance, and has a term of its own.
        slow[:, 2:] &= ~exercised[:, :-9:4]
    scale = _irregularity(setup.puts) / (2.0**order - 1)
    margin = scale * _THREE_GRID_MARGIN + scale * _SLOW_MARGIN * xp.astype(slow, later.dtype)
    extrapolated = xp.abs(2.0**order * later - earlier) * margin
    if order == 1:
        # Fractional powers follow the first, fall hardly faster, and may cancel in the difference.
        extrapolated = 2 * extrapolated + _FRACTIONAL_SHARE * size
    elif setup.puts.american:
        # What is left in space and in time may cancel too, so only so much gain is believed.
        extrapolated = xp.maximum(extrapolated, _LEAST_SHARE * size)
    extrapolated[:, 2:-1] += _INTERPOLATION * xp.abs(_fourth_difference(coarse))
    error = spread(xp.minimum(_TWO_GRID_MARGIN / (2.0**order - 1) * plain, extrapolated), xp)
    if exercised is not None and setup.puts.pure_jumps:
        # The value leaves the floor as a fractional power. In that cell the correction may be all wrong.
        boundary = exercised[:, :-1:4] != exercised[:, 4::4]
        error = xp.where(boundary, xp.maximum(error, _IN_BOUNDARY_CELL * plain), error)
    return error


def error_between_nodes(fine: Array, exercised: Array, setup: Setup) -> Array:
    """The same for a kink or a jump that is still as narrow as a cell. The grids may agree on every node there."""
    xp, bends = setup.backend.xp, setup.backend.xp.zeros_like(fine)
    bends[:, 2:-2] = xp.abs(_fourth_difference(fine))
    if exercised is not None:
        # The exercise boundary has a term of its own.
        bends[:, 2:-2] *= xp.astype(~(exercised[:, :-4] | exercised[:, 4:]), bends.dtype)
    most = xp.max(xp.reshape(bends[:, :-1], (bends.shape[0], -1, 4)), axis=2)
    return (_BESIDE_JUMP if setup.puts.may_jump else _BESIDE_KINK) * xp.maximum(most, bends[:, 4::4])


def _fourth_difference(values: Array) -> Array:
    for _ in range(4):
        values = values[:, 1:] - values[:, :-1]
    return values


def _irregularity(puts: Puts) -> float:
    """How much more is left after extrapolation than for a plain problem, by the same sweep."""
    # A variance that nears zero, and an exercise boundary that a date moves, add terms of lower order.
    moved = puts.american and (puts.schedule.dates or puts.schedule.dividends)
    return 2.0 if puts.problems.model._state else 1.3 if moved else 1.0


def spread(values: Array, xp: Any) -> Array:
    """The maximum over the three cells on each side, in place."""
    for shift in (1, 2):
        either = xp.maximum(values[:, shift:], values[:, :-shift])
        values[:, :-shift] = either
        values[:, shift:] = xp.maximum(values[:, shift:], either)
    return values
