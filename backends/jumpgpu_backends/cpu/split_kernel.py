"""The split step as one kernel, with the lines of a member across the SIMD lanes.

A grid function takes a slot of the scratch array for each block of LANES lines. `planes` is the scratch array
with that number of blocks and the number of nodes.
"""

import numpy as np

from ..steps import Array
from .compiling import helper, kernel
from .coupling import AVERAGE, SOURCES, WEIGHTS, KernelCoupling, add_source, average, multiply, spread
from .lanes import LANES, load, maximum, splat, store
from .scratch import gather, scatter

U, OLD, CARRIED, RHS, EXPLICIT, ACROSS, WORK, PIVOT = np.arange(8)
PLANES = 8
# The operators: three matrices, then a column for each diagonal and for the padding.
ACROSS_MATRIX, INVERSE, MIXED, COLUMNS = np.arange(4)
LOWER, DIAGONAL, UPPER, PADDING = np.arange(4)

Planes = tuple[Array, int, int]


@helper
def _combine(planes: Planes, target: int, sources: tuple[int, ...], weights: tuple[float, ...]) -> None:
    mesh, blocks, nodes = planes
    for block in range(blocks):
        for node in range(nodes):
            total = splat(mesh, 0)
            for term in range(len(sources)):
                total = total + splat(mesh, weights[term]) * load(mesh, sources[term] * blocks + block, node)
            store(mesh, target * blocks + block, node, total)


@helper
def _multiply(planes: Planes, operators: Array, matrix: int, source: int, target: int) -> None:
    """Four nodes at a time, for independent chains of additions. The last four may overlap those before."""
    mesh, blocks, nodes = planes
    for start in range(0, nodes, 4):
        node = min(start, nodes - 4)
        for block in range(blocks):
            a = b = c = d = splat(mesh, 0)
            for line in range(operators.shape[1]):
                column = load(operators, matrix * blocks + block, line)
                slot, lane = source * blocks + line // LANES, line % LANES
                a = a + column * splat(mesh, mesh[slot, node, lane])
                b = b + column * splat(mesh, mesh[slot, node + 1, lane])
                c = c + column * splat(mesh, mesh[slot, node + 2, lane])
                d = d + column * splat(mesh, mesh[slot, node + 3, lane])
            for offset, total in enumerate((a, b, c, d)):
                store(mesh, target * blocks + block, node + offset, total)


@helper
def _mixed(planes: Planes, operators: Array, source: int) -> None:
    """Into EXPLICIT."""
    mesh, blocks, nodes = planes
    for block in range(blocks):
        u, work = source * blocks + block, WORK * blocks + block
        for node in range(1, nodes - 1):
            store(mesh, work, node, load(mesh, u, node + 1) - load(mesh, u, node - 1))
    _multiply(planes, operators, MIXED, WORK, EXPLICIT)
    for block in range(blocks):
        u, total = source * blocks + block, EXPLICIT * blocks + block
        if operators[COLUMNS * blocks + block, PADDING].any():
            padding = load(operators, COLUMNS * blocks + block, PADDING)
            for node in range(1, nodes - 1):
                here = load(mesh, u, node)
                bend = (load(mesh, u, node + 1) - here) + (load(mesh, u, node - 1) - here)
                store(mesh, total, node, load(mesh, total, node) - padding * bend)


@helper
def _along(planes: Planes, operators: Array, source: int) -> None:
    """Into WORK."""
    mesh, blocks, nodes = planes
    for block in range(blocks):
        u, columns = source * blocks + block, COLUMNS * blocks + block
        lower, upper = load(operators, columns, LOWER), load(operators, columns, UPPER)
        centre = splat(mesh, 1) - load(operators, columns, DIAGONAL)
        for node in range(1, nodes - 1):
            sides = lower * load(mesh, u, node - 1) + upper * load(mesh, u, node + 1)
            store(mesh, WORK * blocks + block, node, centre * load(mesh, u, node) - sides)


@helper
def _add_long_range(
    planes: Planes, coarse: Array, coupling: KernelCoupling, row: Array, weight: float, decay: float
) -> None:
    """To EXPLICIT, from WORK."""
    mesh, blocks, nodes = planes
    _, sources, band, transfer = coupling
    scale, loss, count = splat(mesh, weight), splat(mesh, weight * decay), sources.shape[2]
    for block in range(blocks):
        u, total = WORK * blocks + block, EXPLICIT * blocks + block
        average(mesh, u, coarse, AVERAGE, transfer)
        multiply(coarse, count, band)
        for source in range(len(sources)):
            add_source(coarse, count, source, splat(mesh, row[4 + source]))
        for node in range(nodes):
            term = scale * spread(coarse, node, transfer) - loss * load(mesh, u, node)
            store(mesh, total, node, load(mesh, total, node) + term)


@helper
def _factor(planes: Planes, operators: Array) -> None:
    mesh, blocks, nodes = planes
    for block in range(blocks):
        columns, inverse = COLUMNS * blocks + block, splat(mesh, 0)
        product = load(operators, columns, LOWER) * load(operators, columns, UPPER)
        for node in range(nodes - 2, 0, -1):
            inverse = splat(mesh, 1) / (load(operators, columns, DIAGONAL) - product * inverse)
            store(mesh, PIVOT * blocks + block, node, inverse)


@helper
def _solve(planes: Planes, operators: Array, row: Array, floor: Array, target: int) -> None:
    """From RHS, above `floor` unless it is empty."""
    mesh, blocks, nodes = planes
    zero, first, last = splat(mesh, 0), splat(mesh, row[0]), splat(mesh, row[1])
    for block in range(blocks):
        columns, pivot, new = COLUMNS * blocks + block, PIVOT * blocks + block, target * blocks + block
        lower, upper = zero - load(operators, columns, LOWER), zero - load(operators, columns, UPPER)
        value = last
        for node in range(nodes - 2, 0, -1):
            inverse = load(mesh, pivot, node)
            value = (upper * inverse) * value + load(mesh, RHS * blocks + block, node) * inverse
            store(mesh, new, node, value)
        value = first
        for node in range(1, nodes - 1):
            value = (lower * load(mesh, pivot, node)) * value + load(mesh, new, node)
            if len(floor):
                value = maximum(value, splat(mesh, row[2] + row[3] * floor[node]))
            store(mesh, new, node, value)
        store(mesh, new, 0, first)
        store(mesh, new, nodes - 1, last)


@helper
def _along_first(planes: Planes, operators: Array, row: Array, length: float, u: int, new: int) -> None:
    share = length / 2 - 1
    _multiply(planes, operators, ACROSS_MATRIX, u, ACROSS)
    _along(planes, operators, u)
    _combine(planes, RHS, (u, EXPLICIT, ACROSS, WORK), (1.0, length, length, length - 1))
    for corrector in range(1 + (length != 1)):
        if corrector:
            _mixed(planes, operators, ACROSS)
            _along(planes, operators, ACROSS)
            _combine(planes, WORK, (WORK, ACROSS, new), (1.0, 1.0, -1.0))
            _combine(planes, RHS, (RHS, EXPLICIT, WORK), (1.0, length / 2, share))
        _solve(planes, operators, row, row[:0], new)
        _combine(planes, new, (new, u), (1.0, -1.0))
        _multiply(planes, operators, INVERSE, new, ACROSS)
    _combine(planes, new, (u, ACROSS), (1.0, 1.0))


@helper
def _along_last(
    planes: Planes, operators: Array, row: Array, floor: Array, length: float, u: int, new: int
) -> None:
    share = length / 2 - 1
    _combine(planes, EXPLICIT, (EXPLICIT, CARRIED, u), (1.0, 1.0, 1.0))
    _multiply(planes, operators, INVERSE, EXPLICIT, ACROSS)
    _combine(planes, RHS, (ACROSS, u, CARRIED), (length, 1 - length, -1.0))
    _solve(planes, operators, row, floor, new)
    if length != 1:
        _combine(planes, new, (new, u), (1.0, -1.0))
        _mixed(planes, operators, new)
        weights = (length / 2, 2 * share, -share * length, share * length)
        _combine(planes, EXPLICIT, (EXPLICIT, new, ACROSS, u), weights)
        _multiply(planes, operators, INVERSE, EXPLICIT, ACROSS)
        _combine(planes, RHS, (RHS, ACROSS, new), (1.0, 1.0, -share))
        _solve(planes, operators, row, floor, new)
    _combine(planes, CARRIED, (new, RHS), (1.0, -1.0))


@kernel
def advance(
    state: Array,
    matrices: Array,
    table: Array,
    steps: Array,
    floors: Array,
    coupling: KernelCoupling,
    rates: Array,
    scratch: tuple[Array, Array, Array],
) -> None:
    """Take `state`, (batch, 3, lines, nodes), through the steps in place.

    `matrices` is (batch, 4, lines, lines), `table` (batch, steps, columns) and `steps` (steps, length and
    lead). `rates` has each member's implicit weight and decay.
    """
    (mesh, operators, coarse), (weights, sources, _, _) = scratch, coupling
    blocks = mesh.shape[0] // PLANES
    planes = (mesh, blocks, state.shape[3])
    for member in range(len(state)):
        floor, weight, decay = floors[member], rates[member, 0], rates[member, 1]
        for block in range(blocks):
            for plane in range(3):
                gather(state[member, plane], block * LANES, mesh, plane * blocks + block)
            for matrix in range(4):
                gather(matrices[member, matrix], block * LANES, operators, matrix * blocks + block)
        for source in range(len(sources)):
            gather(weights[member : member + 1], 0, coarse, WEIGHTS)
            gather(sources[source, member : member + 1], 0, coarse, SOURCES + source)
        _factor(planes, operators)
        _along(planes, operators, U)
        _combine(planes, CARRIED, (WORK, CARRIED), (1.0, weight))

        u, old = U, OLD
        for step in range(len(steps)):
            row, length, lead = table[member, step], steps[step, 0], steps[step, 1]
            _mixed(planes, operators, u)
            if len(sources):
                _combine(planes, WORK, (u, old), (1 + lead, -lead))
                _add_long_range(planes, coarse, coupling, row, weight, decay)
            if len(floor):
                _along_last(planes, operators, row, floor, length, u, old)
            else:
                _along_first(planes, operators, row, length, u, old)
            u, old = old, u

        if len(floor):
            _along(planes, operators, u)
            _combine(planes, CARRIED, (CARRIED, WORK), (1 / weight, -1 / weight))
        for block in range(blocks):
            for plane, slot in enumerate((u, old, CARRIED)):
                if plane < 2 + (len(floor) > 0):
                    scatter(mesh, slot * blocks + block, state[member, plane], block * LANES)
