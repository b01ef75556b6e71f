"""A `Coupling` inside a kernel, in the slots of a scratch array on its coarse nodes."""

from typing import Any

import numpy as np

from ..steps import Array
from .compiling import helper, summing_helper
from .lanes import load, splat, store
from .scratch import PUSH, PUSH_OLD, SOURCE_WEIGHTS

WEIGHTS, AVERAGE, PRODUCT, ROW, MEANS, OLD_MEANS, SOURCES = np.arange(7)


@helper
def close_cell(coarse: Array, slot: int, cell: int, sums: tuple[Any, Any, Any], share: Any) -> Any:
    """Store a coarse node's mean from (the cell below's part, the cell's total, the sum of its running totals).

    That last sum weights each node by its distance from the next coarse node, which gets the part returned.
    """
    from_below, total, weighted = sums
    store(coarse, slot, cell, (from_below + weighted * share) * share)
    return total - weighted * share


@helper
def average(mesh: Array, coarse: Array, u: int, slot: int, stride: int) -> None:
    zero, share, cells = splat(mesh, 0), splat(mesh, 1 / stride), (mesh.shape[1] - 1) // stride
    from_below = zero
    for cell in range(cells):
        total, weighted = zero, zero
        for node in range(cell * stride, (cell + 1) * stride):
            total = total + load(mesh, u, node)
            weighted = weighted + total
        from_below = close_cell(coarse, slot, cell, (from_below, total, weighted), share)
    store(coarse, slot, cells, (from_below + load(mesh, u, cells * stride)) * share)


@helper
def combine_means(coarse: Array, means: int, old_means: int, cells: int) -> None:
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
def multiply_directly(coarse: Array, cells: int, band: tuple[int, int]) -> None:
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
def add_sources(coarse: Array, cells: int, sources: int) -> None:
    for source in range(sources):
        weight = load(coarse, ROW, SOURCE_WEIGHTS + source)
        for row in range(cells + 1):
            store(
                coarse,
                PRODUCT,
                row,
                load(coarse, PRODUCT, row) + weight * load(coarse, SOURCES + source, row),
            )
