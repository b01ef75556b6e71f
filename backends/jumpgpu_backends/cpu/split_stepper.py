"""Lays out the data of the split step for its kernel."""

from collections.abc import Callable

import numpy as np

from ..split import SplitState, SplitSteps, Splitting
from ..steps import Array, Column, Contact
from . import split_kernel
from .coupling import SOURCES
from .lanes import LANES

_MOST_PRODUCTS_PER_NODE = 700
"""Beyond this, the kernel's direct product loses more to an FFT than the rest of it gains."""


def suits_kernel(steps: SplitSteps, band: tuple[int, int]) -> bool:
    if steps.contact is Contact.INTERVAL:
        return False
    return not steps.coupling or (band[1] - band[0]) / steps.coupling.stride <= _MOST_PRODUCTS_PER_NODE


class KernelSplitStepper:
    def __init__(self, steps: SplitSteps, band: tuple[int, int], aligned: Callable[..., Array]) -> None:
        (batch, nodes), coupling, dtype = steps.shape.shape, steps.coupling, steps.shape.dtype
        self._table, self._steps = steps.table.T, np.column_stack([steps.lengths, steps.leads])
        self._floors = np.array(steps.shape[:, : 0 if steps.contact is Contact.NONE else None], order="C")
        self._decay, self._settings = steps.decay[:, 0], (coupling.stride if coupling else 1, *band)
        self._weights, self._sources = np.zeros((batch, 3), dtype), np.empty((0, batch, 0), dtype)
        if coupling:
            self._weights = np.concatenate([self._weights, coupling.weights], axis=1)
            self._sources = np.ascontiguousarray(coupling.sources)
        blocks, sources = -(-steps.lines // LANES), len(self._sources)
        self._scratch = (
            aligned(split_kernel.PLANES * blocks, nodes, LANES),
            aligned(4 * blocks, steps.lines, LANES),
            aligned(int(SOURCES) + sources, self._weights.shape[1] + len(Column) + sources, LANES),
        )
        self._scratch[0][...] = 0

    def advance(self, parts: Splitting, state: SplitState, rows: range) -> SplitState:
        stacked, span = np.stack(state, axis=1), slice(rows.start, rows.stop)
        columns = np.zeros_like(parts.across)
        columns[..., :3] = parts.diagonals.T.reshape(len(columns), -1, 3)
        columns[:, : parts.padding.shape[1], 3:4] = parts.padding
        matrices = np.stack([parts.across, parts.across_inverse, parts.mixed, columns], axis=1)
        coupling = (self._weights, self._sources, np.hstack([parts.weight[:, 0], self._decay], dtype=float))
        table, steps = self._table[:, span].copy(), self._steps[span]
        split_kernel.advance(
            stacked, matrices, table, steps, self._floors, coupling, self._settings, self._scratch
        )
        return stacked[:, 0], stacked[:, 1], stacked[:, 2]
