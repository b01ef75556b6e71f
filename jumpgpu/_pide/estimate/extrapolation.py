"""Richardson extrapolation over three nested grids, and the error estimate that comes with it.

The grid functions here are windows of whole coarse cells, and each result is shorter than what it is made from.
"""

from typing import Any

from jumpgpu_backends import Array, Backend

from .. import tuning
from ..steppers.base import Setup

MARGIN = 5
"""The coarse cells that the results lack at each end of the window."""
_SPREAD = 3
"""An estimate is the greatest over so many cells on each side, since it passes through zero here and there."""


def shifts(values: Array, count: int, step: int = 1) -> list[Array]:
    """Views that start at the first `count` nodes, and take every `step`-th, all of one length."""
    span = (values.shape[1] - count) // step * step + 1
    return [values[:, start : start + span : step] for start in range(count)]


def extrapolate(middle: Array, fine: Array, exercised: Array, order: int, backend: Backend) -> Array:
    """Take out the leading error, up to one node too many. `exercised` marks the middle grid's nodes on the floor."""
    start, stop = 2 * MARGIN - 1, middle.shape[1] - 2 * MARGIN + 4
    on_floor = [None] * 2 if exercised is None else shifts(exercised[:, start : stop - 1], 2)
    pairs = *shifts(fine[:, 2 * start : 2 * stop - 1 : 2], 3), *shifts(middle[:, start:stop], 3)
    correction = backend.fused(_correction, 1 / (2.0**order - 1), *on_floor, *pairs)
    own = shifts(fine[:, 4 * MARGIN : fine.shape[1] - 4 * MARGIN + 1], 2, 2)
    even, odd = backend.fused(_corrected, *own, *shifts(correction, 4))
    return backend.xp.reshape(
        backend.xp.concat([even[..., None], odd[..., None]], axis=2), (fine.shape[0], -1)
    )


def _correction(xp: Any, share: float, on_floor: Array, next_on_floor: Array, *values: Array) -> Array:
    """It need not vanish at the exercise boundary, so it is carried two nodes across."""
    change = values[0] - values[3]
    if on_floor is not None:
        change = xp.where(
            on_floor, xp.where(next_on_floor, values[2] - values[5], values[1] - values[4]), change
        )
    return share * change


def _corrected(xp: Any, even: Array, odd: Array, *near: Array) -> tuple[Array, Array]:
    return even + near[1], odd + (0.5625 * (near[1] + near[2]) - 0.0625 * (near[0] + near[3]))


def estimate_error(levels: list[Array], exercised: Array, inside: Array, setup: Setup) -> tuple[Array, Array]:
    """For each coarse cell, a bound on the error of the extrapolated values, and the part of it due to a kink.

    Where the error is smooth, two successive extrapolations agree closely. Beside the exercise boundary it is
    not, and the plain difference of the finest grids is the better guide. `inside` is 1 for the fine nodes that are
    on the mesh, and 0 for the window's padding.
    """
    backend, puts, (coarse, middle, fine) = setup.backend, setup.puts, levels
    ends = shifts(inside[:, ::4], 5)[::4]
    pairs = *shifts(fine[:, 8:-6:2], 2, 2), *shifts(middle[:, 4:-3], 2, 2)
    # After a dividend the boundary is born again and moves fast, so slow convergence beside it is no chance.
    behind = None if exercised is None or puts.problems.dividends else exercised[:, :-16:4]
    margin = setup.mesh.order == 1, puts.american
    error, plain = backend.fused(_in_cell, *margin, behind, *ends, *pairs, *shifts(coarse, 5))
    cells = slice(4 * MARGIN, fine.shape[1] - 4 * MARGIN)
    boundary = [None] * 3
    if exercised is not None and (puts.pure_jumps or puts.problems.dividends):
        boundary = [
            plain[:, _SPREAD : -_SPREAD - 1],
            *shifts(exercised[:, cells.start - 4 : cells.stop : 4], 3)[::2],
        ]
    error = backend.fused(_over_neighbours, *boundary, *shifts(error[:, :-1], 2 * _SPREAD + 1))
    if puts.shaped_floor or ((puts.american or puts.continuous_barrier) and not puts.timeline.has_dates):
        return error, None
    # The expiry or a date may leave a kink or a jump as narrow as a cell, where the grids agree on every node.
    around = slice(cells.start - 2, cells.stop + 2)
    on_floor = [None] * 2 if exercised is None else shifts(exercised[:, around], 5)[::4]
    share = tuning.BESIDE_JUMP if puts.may_jump else tuning.BESIDE_KINK
    bends = backend.fused(
        _bend, share, *on_floor, *shifts(inside[:, around], 5)[::4], *shifts(fine[:, around], 5)
    )
    return error, backend.fused(_over_neighbours, None, None, None, *shifts(bends, 5, 4))


def _in_cell(
    xp: Any,
    first_order: bool,
    american: bool,
    behind: Array,
    low: Array,
    high: Array,
    fine: Array,
    next_fine: Array,
    middle: Array,
    next_middle: Array,
    *coarse: Array,
) -> tuple[Array, Array]:
    gain = 2.0 if first_order else 4.0
    later, earlier = fine - middle, middle - coarse[2]
    size = xp.abs(later)
    plain = xp.maximum(size, xp.abs(next_fine - next_middle))
    slow = xp.abs(earlier) < (tuning.SLOW_GAIN * gain) * size
    if behind is not None:
        # Where the boundary falls between the coarsest nodes is chance, and has a term of its own.
        slow = slow & ~behind
    margin = tuning.THREE_GRID_MARGIN + tuning.SLOW_MARGIN * xp.astype(slow, xp.float64)
    extrapolated = xp.abs(gain * later - earlier) * (margin / (gain - 1))
    if first_order:
        # Fractional powers follow the first, fall hardly faster, and may cancel in the difference.
        extrapolated = 2 * extrapolated + tuning.FRACTIONAL_SHARE * size
    elif american:
        # What is left in space and in time may cancel too, so only so much gain is believed.
        extrapolated = xp.maximum(extrapolated, tuning.LEAST_SHARE * size)
    extrapolated = extrapolated + (tuning.INTERPOLATION * low * high) * _fourth_difference(xp, *coarse)
    # An error in time or in the variance is alike on many nodes, so no neighbour shows that two levels agree by chance.
    believed = xp.maximum(plain, xp.abs(earlier) / tuning.MOST_GAIN)
    return xp.minimum(tuning.TWO_GRID_MARGIN / (gain - 1) * believed, extrapolated), plain


def _over_neighbours(xp: Any, plain: Array, low: Array, high: Array, error: Array, *others: Array) -> Array:
    for other in others:
        error = xp.maximum(error, other)
    if plain is None:
        return error
    # Just past the boundary the correction may be all wrong: under pure jumps the value leaves the floor as a
    # fractional power, and one that a dividend has restarted may be only a step old.
    return xp.where(low != high, xp.maximum(error, tuning.IN_BOUNDARY_CELL * plain), error)


def _bend(xp: Any, share: float, low: Array, high: Array, first: Array, last: Array, *values: Array) -> Array:
    bend = (share * first * last) * _fourth_difference(xp, *values)
    # The exercise boundary has a term of its own.
    return bend if low is None else xp.where(low | high, 0.0, bend)


def _fourth_difference(xp: Any, a: Array, b: Array, c: Array, d: Array, e: Array) -> Array:
    return xp.abs((a + e) - 4 * (b + d) + 6 * c)
