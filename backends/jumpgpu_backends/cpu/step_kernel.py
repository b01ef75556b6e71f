"""The fused step as a Numba kernel, with members of the batch across the SIMD lanes."""

import numpy as np

from ..steps import Array, Contact
from . import convolution
from .compiling import helper, kernel
from .coupling import (
    AVERAGE,
    MEANS,
    OLD_MEANS,
    PRODUCT,
    ROW,
    SOURCES,
    WEIGHTS,
    add_sources,
    average,
    close_cell,
    combine_means,
    multiply_directly,
)
from .lanes import any_greater, load, maximum, splat, store
from .scratch import (
    CARRY,
    CARRY_OLD,
    DIAGONAL,
    FIRST,
    FLOOR,
    FLOOR_SLOPE,
    LAST,
    LOWER,
    UPPER,
    gather,
    scatter,
)

NO_CONTACT, INTERVAL = int(Contact.NONE), int(Contact.INTERVAL)
U, OLD, SHAPE, RHS, WORK, PIVOT = np.arange(6)
SLOTS = 6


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
    """Upward in place. Each node waits for the one before, so `average` is done meanwhile at no cost."""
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
        from_below = close_cell(coarse, means, cell, (from_below, total, weighted), share)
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
        gather(values, first, mesh, u)
        gather(previous, first, mesh, old)
        gather(shape, first, mesh, SHAPE)
        gather(weights, first, coarse, WEIGHTS)
        for source in range(sources.shape[0]):
            gather(sources[source], first, coarse, SOURCES + source)
        if transform is not None:
            own = weights[first, 3:]
            down = own[cells::-1].copy()
            down[0] = 0
            convolution.prepare(own[cells:], down, *transform)
        row = coarse[ROW].reshape(coarse.shape[1], -1)
        means, old_means, settled = MEANS, OLD_MEANS, 0
        average(mesh, coarse, u, means, stride)
        average(mesh, coarse, old, old_means, stride)
        for step in range(start, stop):
            same_matrix = step > start
            for column in range(table.shape[0]):
                for lane in range(row.shape[1]):
                    number = table[column, step, min(first + lane, table.shape[2] - 1)]
                    same_matrix &= column > UPPER or number == row[column, lane]
                    row[column, lane] = number
            if weights.shape[1]:
                combine_means(coarse, means, old_means, cells)
                if transform is None:
                    multiply_directly(coarse, cells, (band_low, band_high))
                else:
                    for node in range(cells + 1):
                        transform[1][0, node] = coarse[AVERAGE, node]
                    convolution.multiply(cells + 1, *transform)
                    for node in range(cells + 1):
                        coarse[PRODUCT, node] = transform[1][0, node]
                add_sources(coarse, cells, sources.shape[0])
            if not same_matrix:
                settled = _pivots(mesh, coarse, epsilon)
            _eliminate(mesh, coarse, u, old, stride, settled, contact)
            _substitute(mesh, coarse, old, old_means, stride, settled, contact)
            if contact == INTERVAL:
                _sweep_down(mesh, coarse, old, settled)
                average(mesh, coarse, old, old_means, stride)
            u, old, means, old_means = old, u, old_means, means
        scatter(mesh, u, values, first)
        scatter(mesh, old, previous, first)
