"""Launches the split march of split.cu: four kernels a step, one for a direct coupling, and one for a new matrix."""

from ..split import SplitState, SplitSteps, SplitTerms
from ..steps import Contact, Row
from .kernels import MAX_THREADS, WARP, Layout
from .primitives import KernelPrimitives

_FACTORS = 3
"""Must match split.cu."""


def split_march(backend: KernelPrimitives, steps: SplitSteps, state: SplitState, rows: range) -> SplitState:
    (group, edges, shape, contact), coupling, launch = steps.members, steps.coupling, backend.launch
    size = members, lines, nodes = state[0].shape
    # Copies, because they may be one array, or views.
    u, old, lift = (backend.contiguous(x, *size, copy=True) for x in state)
    known, halfway, change = (backend.empty(*size) for _ in range(3))
    mirrored, groups = backend.empty(*size if contact is Contact.INTERVAL else (0,)), shape.shape[0]
    layout, factors = Layout.of(nodes - 2), backend.empty(groups, 2, lines, _FACTORS)
    spill, shared_bytes = backend.empty(members * lines, layout.spill), layout.shared_bytes(backend.precision)
    table, along, across, shape = map(backend.views, (steps.table, steps.along, steps.across, shape))
    common = *table, *backend.views(edges), *backend.indices(group), lines, nodes
    by_line = members * lines, layout.threads
    if coupling and coupling.method == "fft":
        terms = SplitTerms(backend, steps)
    elif coupling:
        first, count, averaging, cell, spreading = coupling.transfer
        sources, _, coarse = coupling.sources.shape
        direct = (
            *(*backend.views(coupling.weights, coupling.sources), *backend.indices(first, count, cell)),
            *(*backend.reals(averaging, spreading), backend.empty(members * lines, 2 * coarse)),
            *(coarse, averaging.shape[1], *coupling.band, sources),
        )

    for row in rows:
        if row == rows.start or steps.rows[row] == Row.NEW_MATRIX:
            launch("split_factor", -(-2 * groups // WARP), WARP, *table, *across, factors, groups, lines, row)
        if coupling and coupling.method == "fft":
            terms.enter(row)
            known[..., 1:-1] = terms.long_range(u, old)
        elif coupling:
            launch("split_couple", *by_line, *common, row, *direct, u, old, known)
        stages = 1 + int(steps.corrected[row])
        for stage in range(stages):
            arrays = *along, *across, u, change, lift, known, halfway, spill
            settings = layout.share, contact, bool(coupling), stage
            launch("split_along", *by_line, *common, row, *arrays, *settings, shared_bytes=shared_bytes)
            arrays = *shape, *across, factors, u, old, lift, halfway, change, mirrored
            by_node = -(-members * nodes // MAX_THREADS), MAX_THREADS
            launch("split_across", *by_node, *common, row, *arrays, members, contact, stage == stages - 1)
        u, old = old, u
    return u, old, lift
