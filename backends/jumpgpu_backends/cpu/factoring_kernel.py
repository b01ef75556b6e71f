"""`factoring.factor` as a Numba kernel, with the stages of a member across the SIMD lanes.

It works in double precision. A complex array holds a run for each coefficient, or for each root of x^n = i.
"""

import math

import numpy as np

from ..steps import Array
from .compiling import helper, kernel
from .lanes import RUN_BYTES, load_run, splat, store
from .scratch import aligned
from .transform import Complex, get, in_every_lane, join, put, split, times

RUN = RUN_BYTES // 8
ONE, LONG, DOWN, UP = range(4)
_SQUARINGS = 6
_SERIES = tuple(0.5 ** (_SQUARINGS * power) / math.factorial(power) for power in range(11, 0, -1))
"""Of expm1(z / 2^6), which is exact to rounding for factors whose values span up to 1e8."""


@helper
def _exp(z: Complex) -> Complex:
    """The library's takes one number at a time, and would cost more than all the rest."""
    total = splat(z[0], 0), splat(z[0], 0)
    for coefficient in _SERIES:
        total = times((total[0] + splat(z[0], coefficient), total[1]), z)
    for _ in range(_SQUARINGS // 2):
        total = times((total[0] + splat(z[0], 2), total[1]), total)
    total = total[0] + splat(z[0], 1), total[1]
    for _ in range(_SQUARINGS // 2):
        total = times(total, total)
    return total


@helper
def _inverse(z: Complex) -> Complex:
    scale = splat(z[0], 1) / (z[0] * z[0] + z[1] * z[1])
    return z[0] * scale, splat(scale, 0) - z[1] * scale


@helper
def _conjugate(z: Complex) -> Complex:
    return z[0], splat(z[1], 0) - z[1]


@helper
def _transform_tails(weights: Array, tails: Array, roots: Array) -> None:
    """Lane 0 gets T, and lane 1 x T'."""
    reach, length = len(weights) // 2, tails.shape[1] // RUN
    tails[:] = 0
    below = above = 0.0
    for distance in range(reach, 0, -1):
        below, above = below + weights[reach - distance], above + weights[reach + distance]
        low, high = RUN * (distance - 1), RUN * (length - distance)
        tails[0, low], tails[0, low + 1] = below, (distance - 1) * below
        tails[1, high], tails[1, high + 1] = above, -distance * above
    split(tails, roots)


@helper
def _symbol(tails: Array, stages: Array, roots: Array, inverse: Array, slope: Array) -> None:
    """1 / A and x A' / A, for the columns of `stages`."""
    one, long = load_run(stages, ONE, 0), load_run(stages, LONG, 0)
    down, up = load_run(stages, DOWN, 0), load_run(stages, UP, 0)
    length = tails.shape[1] // RUN
    for run in range(length):
        start, x = RUN * run, in_every_lane(one, roots, length + run)
        tail, tail_slope = in_every_lane(one, tails, start), in_every_lane(one, tails, start + 1)
        gap = splat(one, 1) - x[0], splat(one, 0) - x[1]
        inner = long * tail[0] + down - up * x[0], long * tail[1] + up * x[1]
        symbol = times(gap, inner)
        reciprocal = _inverse((one + symbol[0], symbol[1]))
        gain = times(gap, (long * tail_slope[0] + up * x[0], long * tail_slope[1] - up * x[1]))
        loss = times(x, inner)
        put(inverse, start, reciprocal)
        put(slope, start, times((gain[0] - loss[0], gain[1] - loss[1]), reciprocal))


@helper
def _down_factor(slope: Array, roots: Array) -> None:
    """Turn x A' / A into D."""
    length, zero = slope.shape[1] // RUN, splat(load_run(slope, 0, 0), 0)
    join(slope, roots)
    put(slope, 0, (zero, zero))
    for power in range(1, length):
        put(slope, RUN * power, (load_run(slope, 0, RUN * power) * splat(zero, 1 / (power * length)), zero))
    split(slope, roots)
    for start in range(0, slope.shape[1], RUN):
        put(slope, start, _exp(get(slope, start)))


@helper
def _accumulate(kernel: Array, shape: Array) -> None:
    """Turn the real parts into the product with 1, and the imaginary parts into that with `shape`."""
    on_one = on_shape = splat(load_run(kernel, 0, 0), 0)
    for node in range(len(shape)):
        weight = load_run(kernel, 0, RUN * node)
        on_one, on_shape = on_one + weight, on_shape + weight * splat(weight, shape[0] / shape[node])
        store(kernel, 0, RUN * node, on_one)
        store(kernel, 1, RUN * node, on_shape * splat(weight, shape[node]))


@helper
def _unpack(data: Array, row: int, factors: Array, first: int, member: int, part: int) -> None:
    share = RUN / data.shape[1]
    for lane in range(min(RUN, len(factors) - first)):
        for node in range(factors.shape[3]):
            factors[first + lane, member, part, node] = share * data[row, RUN * node + lane]


@kernel
def factor(
    weights: Array, operators: Array, shapes: Array, roots: Array, closed: bool, factors: Array
) -> None:
    """Fill `factors`, which has four kernels if `closed` or if the floor is touched at the low end."""
    size, stages = RUN * roots.shape[1] // 2, np.empty((4, RUN))
    tails, inverse, down, work = aligned(stages, 8, size).reshape(4, 2, size)
    for member in range(len(weights)):
        _transform_tails(weights[member], tails, roots)
        for first in range(0, len(factors), RUN):
            for part in range(4):
                for lane in range(RUN):
                    stages[part, lane] = operators[part, min(first + lane, len(factors) - 1), member]
            _symbol(tails, stages, roots, inverse, down)
            _down_factor(down, roots)
            for part in range(4 if closed else 2):
                for start in range(0, size, RUN):
                    # A conjugate is the mirror image, which turns a kernel that looks up into one that looks down.
                    if part == 0:
                        put(work, start, _conjugate(times(get(down, start), get(inverse, start))))
                    elif part == 1:
                        put(work, start, _inverse(get(down, start)))
                    else:
                        put(
                            work, start, _conjugate(get(inverse, start)) if part == 2 else get(inverse, start)
                        )
                join(work, roots)
                if part == 3:
                    work[0, :RUN] = 0
                _unpack(work, 0, factors, first, member, part)
            if factors.shape[2] == 4 and not closed:
                join(down, roots)
                _accumulate(down, shapes[member])
                for row in range(2):
                    _unpack(down, row, factors, first, member, 2 + row)
