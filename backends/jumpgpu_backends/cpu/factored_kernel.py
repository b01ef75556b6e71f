"""The factored step as a Numba kernel, a member of the batch at a time."""

import numpy as np

from ..steps import SPLITTING_SWEEPS, Array, Contact, FactoredColumn
from .compiling import kernel, leaf
from .convolution import multiply, prepare
from .lanes import run_length
from .scratch import BELOW, FIRST, FLOOR, FLOOR_SLOPE, LAST, aligned

LOW_END, INTERVAL = int(Contact.LOW_END), int(Contact.INTERVAL)
CARRY, CARRY_OLD, PUSH_FAR, PUSH_FIRST, PUSH_LAST = map(int, FactoredColumn)
UP, DOWN, WHOLE = range(3)


@leaf
def _copy(source: Array, target: Array, count: int) -> None:
    for node in range(count):
        target[node] = source[node]


@leaf
def _invert(rhs: Array, new: Array, closed: int, spectra: Array, work: Array, roots: Array) -> None:
    product, count = work[0], len(rhs)
    _copy(rhs, product, count)
    multiply(count, spectra[UP], work, roots)
    multiply(count, spectra[DOWN], work, roots)
    _copy(product, new, count)
    if closed:
        _copy(rhs, product, count)
        multiply(count, spectra[DOWN], work, roots)
        multiply(count, spectra[UP], work, roots)
        for node in range(count):
            new[node] += product[node]
            product[node] = rhs[node]
        multiply(count, spectra[WHOLE], work, roots)
        for node in range(count):
            new[node] -= product[node]


@leaf
def _right_hand_side(
    u: Array, old: Array, row: Array, edges: Array, sources: Array, closed: int, rhs: Array
) -> None:
    """Also moves `u` to `old`, and sets the ends of `u`."""
    carry, carry_old, count = row[CARRY], row[CARRY_OLD], sources.shape[1]
    for node in range(count):
        rhs[node] = carry * u[node + 1] + carry_old * old[node + 1]
    _copy(u, old, len(u))
    for source in range(len(sources)):
        weight = row[PUSH_FAR] * edges[BELOW + source]
        for node in range(count):
            rhs[node] += weight * sources[source, node]
    u[0] = edges[FIRST]
    rhs[0] += row[PUSH_FIRST] * edges[FIRST]
    if closed:
        u[-1] = edges[LAST]
        rhs[count - 1] += row[PUSH_LAST] * edges[LAST]


@kernel
def advance(
    values: Array,
    previous: Array,
    groups: Array,
    all_edges: Array,
    table: Array,
    sources: Array,
    shapes: Array,
    factors: Array,
    stages: Array,
    multipliers: Array,
    roots: Array,
    start: int,
    contact: int,
    closed: int,
) -> None:
    """In place, for a row from `start` on for each of `stages`. `sources` has the groups first."""
    count, length = shapes.shape[1], roots.shape[1] * run_length(roots) // 2
    spectra, work = aligned(values, 6, 2 * length).reshape(3, 2, -1), aligned(values, 2, length)
    lines, product = np.empty((3, count), values.dtype), work[0]
    rhs, shifted, free = lines[0], lines[1], lines[2]
    for member in range(len(values)):
        group = groups[member]
        u, old, shape, multiplier = values[member], previous[member], shapes[group], multipliers[member]
        new = u[1 : count + 1]
        for step in range(len(stages)):
            own, row = factors[stages[step], group], table[:, start + step, group]
            edges = all_edges[:, start + step + 1, member]
            if not step or stages[step] != stages[step - 1]:
                prepare(own[0], own[0, :0], spectra[UP], work, roots)
                prepare(own[1, :0], own[1], spectra[DOWN], work, roots)
                if closed:
                    prepare(own[2], own[3], spectra[WHOLE], work, roots)
            level, slope = edges[FLOOR], edges[FLOOR_SLOPE]
            _right_hand_side(
                u, old, row, edges, sources[group], closed, product if contact == LOW_END else rhs
            )
            if contact == LOW_END:
                multiply(count, spectra[UP], work, roots)
                for node in range(count):
                    least = level * own[2, node] + slope * own[3, node]
                    free[node] = product[node] - least
                    product[node] = least if product[node] < least else product[node]
                multiply(count, spectra[DOWN], work, roots)
                for node in range(count):
                    floor, held = level + slope * shape[node], product[node]
                    new[node] = floor if free[node] < 0 else held
            elif contact == INTERVAL:
                for _ in range(SPLITTING_SWEEPS):
                    for node in range(count):
                        shifted[node] = rhs[node] + multiplier[node]
                    _invert(shifted, free, closed, spectra, work, roots)
                    for node in range(count):
                        unheld, floor = free[node] - multiplier[node], level + slope * shape[node]
                        new[node] = floor if unheld < floor else unheld
                        multiplier[node] = new[node] - unheld
            else:
                _invert(rhs, new, closed, spectra, work, roots)
