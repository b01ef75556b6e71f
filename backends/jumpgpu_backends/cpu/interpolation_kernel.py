"""`interpolation.interpolate` as a Numba kernel."""

from .. import interpolation
from ..steps import Array
from .compiling import helper, kernel

_cubic = helper(interpolation.cubic)


@kernel
def interpolate(
    values: Array, on_floor: Array, rows: Array, cells: Array, fractions: Array, out: Array
) -> None:
    """An `on_floor` with no rows is absent."""
    last = values.shape[1] - 4
    for point in range(len(rows)):
        row, cell = rows[point], cells[point]
        first, side, shift = min(max(cell - 1, 0), last), 0, 0
        if len(on_floor):
            outer_low, outer_high = int(on_floor[row, first]), int(on_floor[row, first + 3])
            low, high = int(on_floor[row, cell]), int(on_floor[row, cell + 1])
            side = low - high + 2 * low * high
            shift = (
                max(2 * low, outer_low)
                - max(2 * high, outer_high)
                + 3 * low * high * (outer_low - outer_high)
            )
            shift = min(max(shift, -first), last - first)
        first += shift
        a = values[row, first]
        b = values[row, first + 1]
        c = values[row, first + 2]
        d = values[row, first + 3]
        curve = _cubic(cell - first + fractions[point], a, b, c, d)
        out[0, point], out[1, point], out[2, point], out[3, point], out[4, point] = curve
        out[5, point], out[6, point] = side, shift
