"""The Numba kernels. Each copies a few members of the batch into the lanes of a scratch array that stays in
cache, works there, and copies them back.
"""

from typing import Any

import numpy as np

from ..steps import Array, Column, Contact
from . import convolution
from .compiling import helper, kernel, summing_helper
from .lanes import any_greater, load, maximum, splat, store

LOWER, DIAGONAL, UPPER, CARRY, CARRY_OLD, PUSH, PUSH_OLD, FIRST, LAST, FLOOR, FLOOR_SLOPE = map(int, Column)
SOURCE_WEIGHTS = len(Column)
NO_CONTACT, INTERVAL = int(Contact.NONE), int(Contact.INTERVAL)

# Slots of the scratch arrays. As Python ints, each would have its own copy of a helper compiled.
U, OLD, SHAPE, RHS, WORK, PIVOT = np.arange(6)
WEIGHTS, AVERAGE, PRODUCT, ROW, MEANS, OLD_MEANS, SOURCES = np.arange(7)
BELOW, MIDDLE, ABOVE, RIGHT, LEAST, GAIN = np.arange(6)
SLOTS = 6


@helper
def _gather(source: Array, first: int, scratch: Array, slot: int) -> None:
    """Copy rows from `first` on into the lanes; the last row fills any lanes left over."""
    lanes = scratch[slot].reshape(scratch.shape[1], -1)
    for lane in range(lanes.shape[1]):
        row = min(first + lane, source.shape[0] - 1)
        for node in range(source.shape[1]):
            lanes[node, lane] = source[row, node]


@helper
def _scatter(scratch: Array, slot: int, target: Array, first: int) -> None:
    lanes = scratch[slot].reshape(scratch.shape[1], -1)
    for lane in range(min(lanes.shape[1], target.shape[0] - first)):
        for node in range(target.shape[1]):
            target[first + lane, node] = lanes[node, lane]


@kernel
def solve_tridiagonal(
    lower: Array, diagonal: Array, upper: Array, rhs: Array, floor: Array, out: Array, scratch: Array
) -> None:
    """An argument with one column is constant along each system, and a floor with no rows is absent."""
    batch, nodes = rhs.shape
    zero, one = splat(scratch, 0), splat(scratch, 1)
    has_floor = floor.shape[0] > 0
    below_step, middle_step, above_step = lower.shape[1] > 1, diagonal.shape[1] > 1, upper.shape[1] > 1
    floor_step = floor.shape[1] > 1
    for first in range(0, batch, scratch[0, 0:1].size):
        _gather(lower, first, scratch, BELOW)
        _gather(diagonal, first, scratch, MIDDLE)
        _gather(upper, first, scratch, ABOVE)
        _gather(rhs, first, scratch, RIGHT)
        if has_floor:
            _gather(floor, first, scratch, LEAST)
        gain, offset = zero, zero
        for node in range(nodes - 1, -1, -1):
            coupling = load(scratch, ABOVE, node * above_step) if node < nodes - 1 else zero
            inverse = one / (load(scratch, MIDDLE, node * middle_step) - coupling * gain)
            gain = load(scratch, BELOW, node * below_step) * inverse if node else zero
            offset = (load(scratch, RIGHT, node) - coupling * offset) * inverse
            store(scratch, GAIN, node, gain)
            store(scratch, RIGHT, node, offset)
        u = zero
        for node in range(nodes):
            u = load(scratch, RIGHT, node) - load(scratch, GAIN, node) * u
            if has_floor:
                u = maximum(u, load(scratch, LEAST, node * floor_step))
            store(scratch, RIGHT, node, u)
        _scatter(scratch, RIGHT, out, first)


@helper
def _close_cell(coarse: Array, slot: int, cell: int, sums: tuple[Any, Any, Any], share: Any) -> Any:
    """Store a coarse node's mean from (the cell below's part, the cell's total, the sum of its running totals).

    That last sum weights each node by its distance from the next coarse node, which gets the part returned.
    """
    from_below, total, weighted = sums
    store(coarse, slot, cell, (from_below + weighted * share) * share)
    return total - weighted * share


@helper
def _average(mesh: Array, coarse: Array, u: int, slot: int, stride: int) -> None:
    zero, share, cells = splat(mesh, 0), splat(mesh, 1 / stride), (mesh.shape[1] - 1) // stride
    from_below = zero
    for cell in range(cells):
        total, weighted = zero, zero
        for node in range(cell * stride, (cell + 1) * stride):
            total = total + load(mesh, u, node)
            weighted = weighted + total
        from_below = _close_cell(coarse, slot, cell, (from_below, total, weighted), share)
    store(coarse, slot, cells, (from_below + load(mesh, u, cells * stride)) * share)


@helper
def _push(coarse: Array, means: int, old_means: int, cells: int) -> None:
    push, push_old = load(coarse, ROW, PUSH), load(coarse, ROW, PUSH_OLD)
    for cell in range(cells + 1):
        store(
            coarse, AVERAGE, cell, push * load(coarse, means, cell) + push_old * load(coarse, old_means, cell)
        )


@summing_helper
def _multiply_one(weights: Array, values: Array, product: Array, cells: int, band: tuple[int, int]) -> None:
    """With one member the lanes are idle, so the compiler may use them for each sum."""
    for row in range(cells + 1):
        start, stop = max(0, row + band[0]), min(cells, row + band[1]) + 1
        own, near, total = weights[cells - row + start :], values[start:], values.dtype.type(0)
        for column in range(stop - start):
            total += own[column] * near[column]
        product[row] = total


@helper
def _multiply_directly(coarse: Array, cells: int, band: tuple[int, int]) -> None:
    if coarse.ndim == 2:
        _multiply_one(coarse[WEIGHTS, 3:], coarse[AVERAGE], coarse[PRODUCT], cells, band)
        return
    zero = splat(coarse, 0)
    # Four rows at a time, for four independent chains of additions. The slots have room to spill over.
    for row in range(0, cells + 1, 4):
        a, b, c, d = zero, zero, zero, zero
        for column in range(max(0, row + band[0]), min(cells, row + 3 + band[1]) + 1):
            value, offset = load(coarse, AVERAGE, column), cells + column - row
            a = a + load(coarse, WEIGHTS, offset + 3) * value
            b = b + load(coarse, WEIGHTS, offset + 2) * value
            c = c + load(coarse, WEIGHTS, offset + 1) * value
            d = d + load(coarse, WEIGHTS, offset) * value
        store(coarse, PRODUCT, row, a)
        store(coarse, PRODUCT, row + 1, b)
        store(coarse, PRODUCT, row + 2, c)
        store(coarse, PRODUCT, row + 3, d)


@helper
def _add_sources(coarse: Array, cells: int, sources: int) -> None:
    for source in range(sources):
        weight = load(coarse, ROW, SOURCE_WEIGHTS + source)
        for row in range(cells + 1):
            store(
                coarse,
                PRODUCT,
                row,
                load(coarse, PRODUCT, row) + weight * load(coarse, SOURCES + source, row),
            )


@helper
def _pivots(mesh: Array, coarse: Array, epsilon: float) -> int:
    """Inverse pivots by distance from the end where elimination starts. They soon settle: returns where."""
    one, close = splat(mesh, 1), splat(mesh, 1 + epsilon)
    diagonal, product = load(coarse, ROW, DIAGONAL), load(coarse, ROW, LOWER) * load(coarse, ROW, UPPER)
    inverse = one / diagonal
    for distance in range(mesh.shape[1] - 2):
        store(mesh, PIVOT, distance, inverse)
        following = one / (diagonal - product * inverse)
        if not (any_greater(following, inverse * close) or any_greater(inverse, following * close)):
            return distance
        inverse = following
    return mesh.shape[1] - 3


@helper
def _eliminate(mesh: Array, coarse: Array, u: int, old: int, stride: int, settled: int, contact: int) -> None:
    """Downward into the slot `old`, forming the right-hand side on the way."""
    share, last = splat(mesh, 1 / stride), mesh.shape[1] - 1
    upper = splat(mesh, 0) - load(coarse, ROW, UPPER)
    carry, carry_old = load(coarse, ROW, CARRY), load(coarse, ROW, CARRY_OLD)
    offset = load(coarse, ROW, LAST)
    for cell in range(last // stride - 1, -1, -1):
        term = load(coarse, PRODUCT, cell + 1)
        rise = (load(coarse, PRODUCT, cell) - term) * share
        for node in range((cell + 1) * stride - 1, cell * stride - 1, -1):
            term = term + rise
            inverse = load(mesh, PIVOT, min(last - 1 - node, settled))
            rhs = carry * load(mesh, u, node) + (carry_old * load(mesh, old, node) + term)
            if contact == INTERVAL:
                store(mesh, RHS, node, rhs)
            offset = (upper * inverse) * offset + rhs * inverse
            store(mesh, old, node, offset)


@helper
def _substitute(
    mesh: Array, coarse: Array, new: int, means: int, stride: int, settled: int, contact: int
) -> None:
    """Upward in place. Each node waits for the one before, so `_average` is done meanwhile at no cost."""
    zero, share, last = splat(mesh, 0), splat(mesh, 1 / stride), mesh.shape[1] - 1
    lower, value = zero - load(coarse, ROW, LOWER), load(coarse, ROW, FIRST)
    level, slope = load(coarse, ROW, FLOOR), load(coarse, ROW, FLOOR_SLOPE)
    store(mesh, new, 0, value)
    from_below, total, weighted = zero, value, value
    for cell in range(last // stride):
        for node in range(max(cell * stride, 1), (cell + 1) * stride):
            value = (lower * load(mesh, PIVOT, min(last - 1 - node, settled))) * value + load(mesh, new, node)
            if contact != NO_CONTACT:
                value = maximum(value, level + slope * load(mesh, SHAPE, node))
            store(mesh, new, node, value)
            total = total + value
            weighted = weighted + total
        from_below = _close_cell(coarse, means, cell, (from_below, total, weighted), share)
        total, weighted = zero, zero
    store(mesh, new, last, load(coarse, ROW, LAST))
    store(coarse, means, last // stride, (from_below + load(coarse, ROW, LAST)) * share)


@helper
def _sweep_down(mesh: Array, coarse: Array, target: int, settled: int) -> None:
    """The mirror image, which finds a second boundary. The greater of the two sweeps is the solution."""
    zero, last = splat(mesh, 0), mesh.shape[1] - 1
    lower, upper = zero - load(coarse, ROW, LOWER), zero - load(coarse, ROW, UPPER)
    offset = load(coarse, ROW, FIRST)
    for node in range(1, last):
        inverse = load(mesh, PIVOT, min(node - 1, settled))
        offset = (lower * inverse) * offset + load(mesh, RHS, node) * inverse
        store(mesh, WORK, node, offset)
    level, slope = load(coarse, ROW, FLOOR), load(coarse, ROW, FLOOR_SLOPE)
    new = load(coarse, ROW, LAST)
    for node in range(last - 1, 0, -1):
        new = (upper * load(mesh, PIVOT, min(node - 1, settled))) * new + load(mesh, WORK, node)
        new = maximum(new, level + slope * load(mesh, SHAPE, node))
        store(mesh, target, node, maximum(load(mesh, target, node), new))


@kernel
def advance(
    values: Array,
    previous: Array,
    table: Array,
    shape: Array,
    weights: Array,
    sources: Array,
    settings: tuple[int, int, int, int, int, int],
    epsilon: float,
    mesh: Array,
    coarse: Array,
    transform: tuple[Array, Array, Array] | None,
) -> None:
    """The fused step, in place, for rows `start` to `stop`. `weights` has three zeros in front.

    Given scratch for a `transform`, it takes one member at a time and multiplies by FFT.
    """
    start, stop, stride, contact, band_low, band_high = settings
    cells = (values.shape[1] - 1) // stride
    for first in range(0, values.shape[0], mesh[0, 0:1].size):
        u, old = U, OLD
        _gather(values, first, mesh, u)
        _gather(previous, first, mesh, old)
        _gather(shape, first, mesh, SHAPE)
        _gather(weights, first, coarse, WEIGHTS)
        for source in range(sources.shape[0]):
            _gather(sources[source], first, coarse, SOURCES + source)
        if transform is not None:
            own = weights[first, 3:]
            down = own[cells::-1].copy()
            down[0] = 0
            convolution.prepare(own[cells:], down, *transform)
        row = coarse[ROW].reshape(coarse.shape[1], -1)
        means, old_means, settled = MEANS, OLD_MEANS, 0
        _average(mesh, coarse, u, means, stride)
        _average(mesh, coarse, old, old_means, stride)
        for step in range(start, stop):
            same_matrix = step > start
            for column in range(table.shape[0]):
                for lane in range(row.shape[1]):
                    number = table[column, step, min(first + lane, table.shape[2] - 1)]
                    same_matrix &= column > UPPER or number == row[column, lane]
                    row[column, lane] = number
            if weights.shape[1]:
                _push(coarse, means, old_means, cells)
                if transform is None:
                    _multiply_directly(coarse, cells, (band_low, band_high))
                else:
                    for node in range(cells + 1):
                        transform[1][0, node] = coarse[AVERAGE, node]
                    convolution.multiply(cells + 1, *transform)
                    for node in range(cells + 1):
                        coarse[PRODUCT, node] = transform[1][0, node]
                _add_sources(coarse, cells, sources.shape[0])
            if not same_matrix:
                settled = _pivots(mesh, coarse, epsilon)
            _eliminate(mesh, coarse, u, old, stride, settled, contact)
            _substitute(mesh, coarse, old, old_means, stride, settled, contact)
            if contact == INTERVAL:
                _sweep_down(mesh, coarse, old, settled)
                _average(mesh, coarse, old, old_means, stride)
            u, old, means, old_means = old, u, old_means, means
        _scatter(mesh, u, values, first)
        _scatter(mesh, old, previous, first)
