"""The march as a Numba kernel, with members of the batch across the SIMD lanes.

What belongs to the members is in the scratch arrays `mesh` and `coarse`, and what belongs to their groups in `matrix`
and `common`. Where those are scalar the lanes hold one group at a time, which leaves far less to fetch from memory.
"""

from typing import Any, TypeAlias

import numpy as np

from ..steps import Array, Column, Contact, Row
from .compiling import kernel, leaf
from .coupling import (
    AVERAGE,
    MEANS,
    OF_SOURCES,
    OLD_MEANS,
    SOURCES,
    TAILS,
    WEIGHTS,
    KernelCoupling,
    KernelTransfer,
    add_tails,
    average,
    multiply,
    own_band,
    part_tails,
    spread,
)
from .date_kernel import EDGES, FLOORS, OLD, READ_EDGES, REBATE, SHAPE, WORK, U, cross
from .lanes import item, lane_count, load, maximum, splat, store
from .scratch import ABOVE, ABOVE_SLOPE, BELOW, FIRST, FLOOR, FLOOR_SLOPE, LAST, pick, pick_numbers, scatter

CARRY, CARRY_OLD, PUSH_FAR, PUSH, PUSH_OLD, DIAGONAL, DIFFUSION, SKEW, DRIFT, UPWIND = map(int, Column)
NO_CONTACT, INTERVAL, NEW_MATRIX, DATE = map(int, (Contact.NONE, Contact.INTERVAL, Row.NEW_MATRIX, Row.DATE))
ROW, VARIANCE, INVERSE, FROM_ABOVE, FROM_BELOW, RHS = FLOORS + 1 + np.arange(6)
SLOTS = int(RHS) + 1
Scratch: TypeAlias = tuple[Array, Array, Array, Array]


@leaf
def _neighbours(matrix: Array, cells: Array, node: int, varies: bool) -> tuple[Any, Any]:
    """As `marching.neighbours`."""
    left, right = item(cells, (node - 1,)), item(cells, (node,))
    diffusion, drift = load(matrix, ROW, DIFFUSION), load(matrix, ROW, SKEW)
    if varies:
        diffusion, drift = diffusion * load(matrix, VARIANCE, node), drift * load(matrix, VARIANCE, node)
    drift = drift + load(matrix, ROW, DRIFT)
    down, up = drift * splat(matrix, -left), drift * splat(matrix, right)
    twice = maximum(
        diffusion + diffusion + load(matrix, ROW, UPWIND) * splat(matrix, (left + right) * 0.5),
        maximum(up, down),
    )
    scale = 1 / (left * right * (left + right))
    return (twice - up) * splat(matrix, right * scale), (twice - down) * splat(matrix, left * scale)


@leaf
def _factor(matrix: Array, cells: Array, varies: bool) -> None:
    """For elimination from the top, after which the sweeps need no division."""
    one = splat(matrix, 1)
    diagonal = load(matrix, ROW, DIAGONAL)
    inverse = splat(matrix, 0)
    lower = splat(matrix, 0)
    for node in range(len(cells) - 1, 0, -1):
        below, above = _neighbours(matrix, cells, node, varies)
        inverse, lower = one / ((diagonal + below + above) - (above * lower) * inverse), below
        store(matrix, INVERSE, node, inverse)
        store(matrix, FROM_ABOVE, node, above * inverse)
        store(matrix, FROM_BELOW, node, below * inverse)


@leaf
def _couple(scratch: Scratch, means: int, old_means: int, sources: Array, band: tuple[int, int]) -> None:
    mesh, coarse, matrix, common = scratch
    push, push_old, count = load(matrix, ROW, PUSH), load(matrix, ROW, PUSH_OLD), sources.shape[2]
    for cell in range(count):
        store(
            coarse, AVERAGE, cell, push * load(coarse, means, cell) + push_old * load(coarse, old_means, cell)
        )
    for source in range(len(sources)):
        store(coarse, OF_SOURCES, source, load(matrix, ROW, PUSH_FAR) * load(mesh, EDGES, BELOW + source))
    multiply(coarse, common, count, band, len(sources))


@leaf
def _eliminate(
    mesh: Array,
    matrix: Array,
    coarse: Array,
    u: int,
    old: int,
    last: int,
    transfer: KernelTransfer,
    contact: int,
) -> None:
    """Downward into the slot `old`, forming the right-hand side on the way."""
    carry, carry_old, offset = load(matrix, ROW, CARRY), load(matrix, ROW, CARRY_OLD), load(mesh, EDGES, LAST)
    coupled = len(transfer[3]) > 0
    for node in range(last - 1, 0, -1):
        rhs = carry * load(mesh, u, node) + carry_old * load(mesh, old, node)
        if coupled:
            rhs = rhs + spread(coarse, node, transfer)
        if contact == INTERVAL:
            store(mesh, RHS, node, rhs)
        offset = load(matrix, FROM_ABOVE, node) * offset + load(matrix, INVERSE, node) * rhs
        store(mesh, old, node, offset)


@leaf
def _substitute(mesh: Array, matrix: Array, new: int, last: int, contact: int) -> None:
    """Upward in place."""
    value, level, slope = load(mesh, EDGES, FIRST), load(mesh, EDGES, FLOOR), load(mesh, EDGES, FLOOR_SLOPE)
    store(mesh, new, 0, value)
    for node in range(1, last):
        value = load(matrix, FROM_BELOW, node) * value + load(mesh, new, node)
        if contact != NO_CONTACT:
            value = maximum(value, level + slope * load(matrix, SHAPE, node))
        store(mesh, new, node, value)
    store(mesh, new, last, load(mesh, EDGES, LAST))


@leaf
def _sweep_down(mesh: Array, matrix: Array, target: int, cells: Array, varies: bool) -> None:
    """The mirror image, which finds a second boundary. The greater of the two sweeps is the solution."""
    one = splat(matrix, 1)
    diagonal = load(matrix, ROW, DIAGONAL)
    gain = splat(matrix, 0)
    offset = load(mesh, EDGES, FIRST)
    for node in range(1, len(cells)):
        below, above = _neighbours(matrix, cells, node, varies)
        inverse = one / ((diagonal + below + above) - below * gain)
        gain, offset = above * inverse, (below * offset + load(mesh, RHS, node)) * inverse
        store(matrix, WORK, node, gain)
        store(mesh, RHS, node, offset)
    value, level, slope = load(mesh, EDGES, LAST), load(mesh, EDGES, FLOOR), load(mesh, EDGES, FLOOR_SLOPE)
    for node in range(len(cells) - 1, 0, -1):
        value = maximum(
            load(matrix, WORK, node) * value + load(mesh, RHS, node),
            level + slope * load(matrix, SHAPE, node),
        )
        store(mesh, target, node, maximum(load(mesh, target, node), value))


@kernel
def march(
    values: Array,
    previous: Array,
    group: Array,
    edges: Array,
    shape: Array,
    table: Array,
    cells: Array,
    variance: Array,
    coupling: KernelCoupling,
    tails: tuple[int, Array],
    dates: tuple[Array, Array, Array],
    rows: Array,
    idle_until: Array,
    settings: tuple[int, int, int, int],
    scratch: Scratch,
) -> None:
    """In place, for the rows from `start` to `stop`. Empty arrays stand for what is absent."""
    (start, stop, contact, rounded), (weights, sources, band, transfer) = settings, coupling
    mesh, coarse, matrix, common = scratch
    (count, nodes), lanes, varies = values.shape, lane_count(mesh), len(variance) > 0
    members, groups = np.empty(lanes, np.intp), np.empty(lanes, np.intp)
    store(mesh, READ_EDGES, ABOVE, splat(mesh, 0))
    store(mesh, READ_EDGES, ABOVE_SLOPE, splat(mesh, 0))
    end = 0
    while end < count:
        first, end = end, min(end + lanes, count)
        while lane_count(matrix) == 1 and group[end - 1] != group[first]:
            end -= 1
        new_groups, begin = first == 0, stop if len(idle_until) else 0
        for lane in range(lanes):
            members[lane] = min(first + lane, end - 1)
            new_groups |= groups[lane] != group[members[lane]]
            groups[lane] = group[members[lane]]
            begin = min(begin, idle_until[groups[lane]]) if begin else 0
        u, old, means, old_means, date, fresh = U, OLD, MEANS, OLD_MEANS, 0, True
        pick(values, members, mesh, u)
        pick(previous, members, mesh, old)
        if new_groups:
            pick(shape, groups, matrix, SHAPE)
            for source in range(len(sources)):
                pick(sources[source], groups, common, SOURCES + source)
            if len(sources):
                pick(weights, groups, common, WEIGHTS)
            if tails[0]:
                pick(tails[1], groups, common, TAILS)
                band = part_tails(common, sources.shape[2], tails[0])
            elif len(sources):
                band = own_band(weights, groups, coupling[2])
        for row in range(start, stop):
            if row < begin:
                date += rows[row] == DATE
                continue
            pick_numbers(edges, row + 1, members, mesh, EDGES)
            if rows[row] == DATE:
                pick_numbers(edges, row, members, mesh, READ_EDGES)
                pick_numbers(dates[1], date, members, mesh, REBATE)
                cross(mesh, matrix, u, groups, dates[0], dates[2], date, rounded)
                for node in range(nodes):
                    store(mesh, old, node, load(mesh, u, node))
                date, fresh = date + 1, True
                continue
            pick_numbers(table, row, groups, matrix, ROW)
            if fresh and varies:
                pick(variance[date], groups, matrix, VARIANCE)
            if fresh or rows[row] == NEW_MATRIX:
                _factor(matrix, cells, varies)
            if len(sources):
                if fresh:
                    average(mesh, old, coarse, old_means, transfer)
                average(mesh, u, coarse, means, transfer)
                _couple(scratch, means, old_means, sources, band)
                if tails[0]:
                    add_tails(coarse, common, sources.shape[2], tails[0])
            _eliminate(mesh, matrix, coarse, u, old, nodes - 1, transfer, contact)
            _substitute(mesh, matrix, old, nodes - 1, contact)
            if contact == INTERVAL:
                _sweep_down(mesh, matrix, old, cells, varies)
            u, old, means, old_means, fresh = old, u, old_means, means, False
        scatter(mesh, u, values[:end], first)
        scatter(mesh, old, previous[:end], first)
