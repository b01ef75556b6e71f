"""The split march as one kernel. It takes a member at a time, which then stays in cache."""

import numpy as np

from ..steps import Array, Row
from .compiling import kernel, leaf
from .coupling import AVERAGE, OF_SOURCES, SOURCES, WEIGHTS, KernelCoupling, average, multiply, spread
from .lanes import LANES, item, load, set_lane, splat, store
from .scratch import BELOW
from .split_across import NO_CONTACT, factor_across, solve_across
from .split_along import factor_along, solve_along
from .split_lanes import CHANGE, DECAY, FAR, FAR_OLD, KNOWN, LIFT, OLD, PUSH, PUSH_OLD, WEIGHT, U

NEW_MATRIX = int(Row.NEW_MATRIX)


@leaf
def _long_range(
    mesh: Array,
    coarse: Array,
    coupling: KernelCoupling,
    row: Array,
    edges: Array,
    u: int,
    old: int,
    known: int,
) -> None:
    """Of one block, from the slots `u` and `old`. `edges` are those before the row and after it."""
    _, sources, band, transfer = coupling
    nodes, count = len(transfer[3]), sources.shape[2]
    push, push_old, decay = splat(mesh, row[PUSH]), splat(mesh, row[PUSH_OLD]), splat(mesh, row[DECAY])
    for node in range(nodes):
        store(mesh, known, node, push * load(mesh, u, node) + push_old * load(mesh, old, node))
    average(mesh, known, coarse, AVERAGE, transfer)
    for source in range(len(sources)):
        far = row[FAR_OLD] * edges[0, BELOW + source] + row[FAR] * edges[1, BELOW + source]
        store(coarse, OF_SOURCES, source, splat(mesh, far))
    multiply(coarse, coarse, count, band, len(sources))
    for node in range(1, nodes - 1):
        store(mesh, known, node, spread(coarse, node, transfer) - decay * load(mesh, known, node))


@leaf
def _take_in(values: Array, member: int, mesh: Array, first: int) -> None:
    """A member's lines into the slots from `first` on. The last line fills any lanes left over."""
    lines = values.shape[1]
    for line in range(-(-lines // LANES) * LANES):
        for node in range(values.shape[2]):
            value = item(values, (member, min(line, lines - 1), node))
            set_lane(mesh, first + line // LANES, node, line % LANES, value)


@leaf
def _give_back(mesh: Array, first: int, values: Array, member: int) -> None:
    for line in range(values.shape[1]):
        for node in range(values.shape[2]):
            values[member, line, node] = item(mesh, (first + line // LANES, node, line % LANES))


@kernel
def split_march(
    state: tuple[Array, Array, Array],
    group: Array,
    edges: Array,
    shape: Array,
    table: Array,
    along: Array,
    across: Array,
    coupling: KernelCoupling,
    rows: Array,
    corrected: Array,
    contact: int,
    scratch: tuple[Array, Array, Array, Array],
) -> None:
    """In place, through all the `rows`. The arrays are those of `SplitSteps`, with the members or groups first."""
    (mesh, bands, turned, coarse), (weights, sources, _, _) = scratch, coupling
    blocks, lines, coupled = len(bands), across.shape[2], len(sources) > 0
    factors = np.empty((2, lines, 3), mesh.dtype)
    for member in range(len(group)):
        own, u, old = group[member], U, OLD
        for plane in range(3):
            _take_in(state[plane], member, mesh, plane * blocks)
        for band in range(across.shape[1]):
            for line in range(lines):
                bands[line // LANES, band, line % LANES] = across[own, band, line]
        for node in range(weights.shape[1]):
            store(coarse, WEIGHTS, node, splat(coarse, weights[own, node]))
        for source in range(len(sources)):
            for node in range(sources.shape[2]):
                store(coarse, SOURCES + source, node, splat(coarse, sources[source, own, node]))
        own_along, own_across, spots = along[own], across[own], shape[own]
        for step in range(len(rows)):
            row, both, ends = table[own, step], edges[member, step : step + 2], edges[member, step + 1]
            if step == 0 or rows[step] == NEW_MATRIX:
                factor_along(mesh, bands, own_along, row)
                factor_across(factors, own_across, row[WEIGHT])
            for stage in range(1 + corrected[step]):
                is_final = stage == corrected[step]
                planes = u, CHANGE if stage else u, old if is_final else CHANGE
                settings = stage > 0, coupled or stage > 0, contact != NO_CONTACT
                for block in range(blocks):
                    if coupled and not stage:
                        now, before = u * blocks + block, old * blocks + block
                        _long_range(mesh, coarse, coupling, row, both, now, before, KNOWN * blocks + block)
                    solve_along(mesh, bands, own_along, row, ends, planes, block, settings)
                solve_across(
                    mesh, turned, own_across, factors, spots, row, ends, (u, planes[2]), contact, is_final
                )
            u, old = old, u
        for plane, slot in enumerate((u, old, LIFT)):
            _give_back(mesh, slot * blocks, state[plane], member)
