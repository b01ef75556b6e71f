"""A `Coupling` inside a kernel, in the slots of a scratch array on its coarse nodes."""

from typing import Any, TypeAlias

import numpy as np

from ..steps import Array, Coupling
from .compiling import leaf, summing_helper
from .lanes import item, load, splat, store

WEIGHTS, AVERAGE, PRODUCT, MEANS, OLD_MEANS, OF_SOURCES, TAILS, SOURCES = np.arange(8)

KernelTransfer: TypeAlias = tuple[Array, Array, Array, Array, Array]
KernelCoupling: TypeAlias = tuple[Array, Array, tuple[int, int], KernelTransfer]
"""The weights with three zeros in front, the sources, the band and the transfer."""


def kernel_coupling(coupling: Coupling) -> KernelCoupling:
    groups, count = coupling.weights.shape
    weights = np.zeros((groups, 3 + count), coupling.weights.dtype)
    weights[:, 3:] = coupling.weights
    return weights, np.ascontiguousarray(coupling.sources), coupling.band, (*coupling.transfer,)


def no_coupling(dtype: Any) -> KernelCoupling:
    index, table = np.empty(0, np.intp), np.empty((0, 0), dtype)
    return table, np.empty((0, 0, 0), dtype), (0, 0), (index, index, table, index, table)


@leaf
def own_band(weights: Array, groups: Array, band: tuple[int, int]) -> tuple[int, int]:
    """The part of the band in which some of these groups have weights."""
    centre, least, most = weights.shape[1] // 2 + 1, 0, 0
    for group in groups:
        low, high = band
        while low < least and weights[group, centre + low] == 0:
            low += 1
        while high > most and weights[group, centre + high] == 0:
            high -= 1
        least, most = min(least, low), max(most, high)
    return least, most


@summing_helper
def _dot(weights: Array, values: Array, count: int) -> Any:
    """With one member the lanes are idle, so the compiler may use them for each sum."""
    total = values.dtype.type(0)
    for term in range(count):
        total += weights[term] * values[term]
    return total


@leaf
def average(mesh: Array, u: int, coarse: Array, slot: int, transfer: KernelTransfer) -> None:
    first, count, weights, _, _ = transfer
    for cell in range(len(first)):
        start, terms = item(first, (cell,)), item(count, (cell,))
        if mesh.ndim == 2:
            coarse[slot, cell] = _dot(weights[cell], mesh[u, start:], terms)
            continue
        even = splat(mesh, 0)
        odd = splat(mesh, item(weights, (cell, terms - 1)) * (terms & 1)) * load(mesh, u, start + terms - 1)
        for term in range(0, terms - 1, 2):
            even = even + splat(mesh, item(weights, (cell, term))) * load(mesh, u, start + term)
            odd = odd + splat(mesh, item(weights, (cell, term + 1))) * load(mesh, u, start + term + 1)
        store(coarse, slot, cell, even + odd)


@leaf
def _from_far(coarse: Array, common: Array, sources: int, row: int) -> Any:
    total = load(coarse, OF_SOURCES, 0) * load(common, SOURCES, row) + load(coarse, OF_SOURCES, 1) * load(
        common, SOURCES + 1, row
    )
    if sources > 2:
        total = total + load(coarse, OF_SOURCES, 2) * load(common, SOURCES + 2, row)
        total = total + load(coarse, OF_SOURCES, 3) * load(common, SOURCES + 3, row)
    return total


@leaf
def multiply(coarse: Array, common: Array, count: int, band: tuple[int, int], sources: int) -> None:
    """From AVERAGE into PRODUCT, plus the sources times their weights. They and WEIGHTS are in `common`."""
    last = count - 1
    if coarse.ndim == 2:
        for row in range(count):
            start, stop = max(0, row + band[0]), min(last, row + band[1]) + 1
            coarse[PRODUCT, row] = _dot(
                common[WEIGHTS, 3 + last - row + start :], coarse[AVERAGE, start:], stop - start
            )
            store(coarse, PRODUCT, row, load(coarse, PRODUCT, row) + _from_far(coarse, common, sources, row))
        return
    # Four rows at a time, for four independent chains of additions. The slots have room to spill over.
    for row in range(0, count, 4):
        a, b = _from_far(coarse, common, sources, row), _from_far(coarse, common, sources, row + 1)
        c, d = _from_far(coarse, common, sources, row + 2), _from_far(coarse, common, sources, row + 3)
        start, stop = max(0, row + band[0]), min(last, row + 3 + band[1]) + 1
        offset = min(last + start - row, 2 * last)
        fourth = load(common, WEIGHTS, offset)
        third = load(common, WEIGHTS, offset + 1)
        second = load(common, WEIGHTS, offset + 2)
        for column in range(start, stop):
            value, first = load(coarse, AVERAGE, column), load(common, WEIGHTS, last + column - row + 3)
            a, b, c, d = a + first * value, b + second * value, c + third * value, d + fourth * value
            fourth, third, second = third, second, first
        store(coarse, PRODUCT, row, a)
        store(coarse, PRODUCT, row + 1, b)
        store(coarse, PRODUCT, row + 2, c)
        store(coarse, PRODUCT, row + 3, d)


@leaf
def part_tails(common: Array, count: int, start: int) -> tuple[int, int]:
    """Take the `GeometricTails` out of WEIGHTS, and put the first weight of each after their ratios in TAILS.

    It gives the band that is left.
    """
    centre = count + 2
    store(common, TAILS, 2, load(common, WEIGHTS, centre - start))
    store(common, TAILS, 3, load(common, WEIGHTS, centre + start))
    for offset in range(start, count):
        store(common, WEIGHTS, centre - offset, splat(common, 0))
        store(common, WEIGHTS, centre + offset, splat(common, 0))
    return 1 - start, start - 1


@leaf
def add_tails(coarse: Array, common: Array, count: int, start: int) -> None:
    """To PRODUCT."""
    falling, rising = load(common, TAILS, 0), load(common, TAILS, 1)
    down = load(common, TAILS, 2)
    up = load(common, TAILS, 3)
    below = splat(coarse, 0)
    above = splat(coarse, 0)
    for low in range(count - start):
        high = count - 1 - low
        below = falling * below + load(coarse, AVERAGE, low)
        above = rising * above + load(coarse, AVERAGE, high)
        store(coarse, PRODUCT, low + start, load(coarse, PRODUCT, low + start) + down * below)
        store(coarse, PRODUCT, high - start, load(coarse, PRODUCT, high - start) + up * above)


@leaf
def spread(coarse: Array, node: int, transfer: KernelTransfer) -> Any:
    """PRODUCT at a node."""
    cell, weights = item(transfer[3], (node,)), transfer[4]
    total = splat(coarse, item(weights, (node, 0))) * load(coarse, PRODUCT, cell)
    for term in range(1, 4):
        total = total + splat(coarse, item(weights, (node, term))) * load(coarse, PRODUCT, cell + term)
    return total
