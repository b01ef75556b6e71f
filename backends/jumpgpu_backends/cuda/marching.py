"""Launches the march of march.cu, with a thread or a block for each member."""

from typing import Any, NamedTuple

import numpy as np

from ..primitives import fft_length
from ..steps import Array, Contact, Row, State, Steps
from .kernels import LAUNCH_WORK, Layout
from .primitives import KernelPrimitives

# These four must match march.cu.
LANES = 128
COARSE_SLOTS, SLOTS, FACTORS = 9, 8, 3


class Cost(NamedTuple):
    """Of one step, in instructions. A load or a store counts as two, and a division as ten."""

    threads: int
    """That a member takes."""
    each: float
    """What one of them runs through."""

    def of_batch(self, members: int, resident_threads: int) -> float:
        """Until the device is full, more threads take no longer."""
        return self.each * max(members * self.threads, resident_threads)


def costs(nodes: int, coarse: int, band: int) -> tuple[Cost, Cost]:
    """With a thread for each member, and with a block."""
    layout, product = Layout.of(nodes - 2), coarse * min(coarse, band)
    segments = -(-nodes // (layout.threads * layout.share))
    moving = nodes * (25 + 40 * bool(coarse))
    scanning = segments * (90 * layout.share + 400 + layout.threads)
    return Cost(1, moving + 1.5 * product), Cost(
        layout.threads, (moving + 5 * product) / layout.threads + scanning
    )


class March:
    """Many rows a launch, unless the coupling needs an FFT: then four launches a row."""

    def __init__(self, backend: KernelPrimitives, steps: Steps, members: int, nodes: int) -> None:
        self.backend, self.steps, self.size = backend, steps, (members, nodes)
        coupling = steps.coupling
        self.coarse = coupling.sources.shape[2] if coupling else 0
        self.band = coupling.band if coupling else (0, 0)
        self.length = fft_length(2 * self.coarse - 1) if coupling and coupling.method == "fft" else 0
        by_lane, by_block = (
            x.of_batch(members, backend.resident_threads)
            for x in costs(nodes, self.coarse, self.band[1] - self.band[0] + 1)
        )
        self.by_lanes = by_lane < by_block and not self.length
        self.rows_at_once = 1 if self.length else max(1, int(LAUNCH_WORK / min(by_lane, by_block)))
        self.padded = backend.zeros(members, self.length)

    def __call__(self, state: State, rows: range) -> State:
        backend, steps, coupled, date = self.backend, self.steps, None, 0
        launch = self._launcher()
        is_date = steps.rows == Row.DATE

        def feeds(row: int) -> bool:
            return bool(self.length and row < rows.stop and not is_date[row])

        if self.length and steps.coupling:
            weights = backend.xp.take(steps.coupling.weights[:, ::-1], steps.members.group, axis=0)
            multiplier = backend.fft.rfft(weights, n=self.length, norm="forward")
        if feeds(rows.start):
            state = launch(state, None, rows.start, rows.start, date, True)
        for start in rows[:: self.rows_at_once]:
            stop = min(start + self.rows_at_once, rows.stop)
            if feeds(start):
                coupled = backend.circular(self.padded, multiplier)
            state = launch(state, coupled, start, stop, date, feeds(stop))
            date += int(np.count_nonzero(is_date[start:stop]))
        return state

    def _launcher(self) -> Any:
        backend, steps, (members, nodes) = self.backend, self.steps, self.size
        (group, edges, shape, contact), dates, coupling = steps.members, steps.dates, steps.coupling
        on_dates, rebate, lift, rounded = dates or (None, None, None, False)
        first, count, averaging, cell, spreading = coupling.transfer if coupling else [None] * 5
        weights, sources = (coupling.weights, coupling.sources) if coupling else (None, None)
        inputs = (
            *backend.views(shape, steps.variance, weights, sources, rebate),
            *backend.indices(
                group, backend.exact(steps.rows.astype(np.int64)), steps.idle_until, lift, first, count, cell
            ),
            *backend.reals(edges, steps.table, steps.cells, on_dates, averaging, spreading),
        )
        layout = Layout.of(nodes - 2)
        room = COARSE_SLOTS * self.coarse + (SLOTS + FACTORS * (contact is Contact.INTERVAL)) * nodes
        if self.by_lanes:
            name, blocks, threads, shared_bytes = "march_lanes", -(-members // LANES), LANES, 0
            scratch = backend.empty(blocks, room, LANES), backend.empty(0)
        else:
            name = "march_blocks"
            blocks = members
            threads = layout.threads
            shared_bytes = layout.shared_bytes(backend.precision)
            scratch = backend.empty(members, room), backend.empty(members, layout.spill)
        sizes = (
            *(members, shape.shape[0], nodes, edges.shape[1] - 1, edges.shape[0], contact),
            *(
                dates.nodes.shape[1] if dates else 0,
                rounded,
                steps.variance is not None,
                steps.idle_until is not None,
            ),
            *(
                self.coarse,
                coupling.transfer.averaging.shape[1] if coupling else 0,
                *self.band,
                self.length,
                layout.share,
                room,
            ),
        )

        def launch(state: State, coupled: Array, *span: int) -> State:
            new = backend.empty(members, nodes), backend.empty(members, nodes)
            arguments = (
                *backend.views(*state),
                *inputs,
                *backend.reals(coupled),
                *new,
                self.padded,
                *scratch,
            )
            backend.launch(name, blocks, threads, *arguments, *sizes, *span, shared_bytes=shared_bytes)
            return new

        return launch
