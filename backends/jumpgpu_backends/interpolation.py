"""Cubic interpolation that does not reach across the edge of a floor, in Array API code."""

from typing import Any, NamedTuple

from .fusion import Table
from .steps import Array


class Points(NamedTuple):
    """Places in a (rows, nodes) grid function."""

    row: Array
    cell: Array
    fraction: Array


class Readings(NamedTuple):
    """The rows of what `Backend.interpolate` returns. Derivatives are in units of the spacing."""

    value: Array
    slope: Array
    curvature: Array
    second: Array
    """The second difference of the first three of the four nodes."""
    third: Array
    side: Array
    """2 if the point's cell is on the floor, 1 if only its lower node is, -1 if only its upper, else 0."""
    shift: Array
    """How many cells the four nodes had to move to get off the floor."""


def readings(
    xp: Any, values: Table, on_floor: Table | None, nodes: int, row: Array, cell: Array, fraction: Array
) -> tuple[Array, ...]:
    """A fused function, of grid functions that are laid end to end."""
    first, start = xp.minimum(xp.maximum(cell - 1, 0), nodes - 4), row * nodes
    side = shift = 0 * first
    if on_floor is not None:
        outer_low, low, high, outer_high = (
            xp.astype(on_floor[start + node], xp.int64) for node in (first, cell, cell + 1, first + 3)
        )
        side = low - high + 2 * low * high
        # The last cell on the floor may hold the true edge, so it takes the nodes beyond, for its error.
        shift = xp.maximum(2 * low, outer_low) - xp.maximum(2 * high, outer_high)
        shift = shift + 3 * low * high * (outer_low - outer_high)
        shift = xp.minimum(xp.maximum(shift, -first), nodes - 4 - first)
    first = first + shift
    t = xp.astype(cell - first, xp.float64) + fraction
    return *cubic(t, *(values[start + first + node] for node in range(4))), side, shift


def cubic(t: Array, a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array, Array, Array, Array]:
    """The first five `Readings` of the cubic through four values, `t` cells from the first."""
    first, middle = b - a, c - b
    second = middle - first
    third = d - c - middle - second
    value = a + t * (first + (t - 1) * (second + (t - 2) * third / 3) / 2)
    slope = first + (t - 0.5) * second + ((t - 1) ** 2 / 2 - 1 / 6) * third
    return value, slope, second + (t - 1) * third, second, third
