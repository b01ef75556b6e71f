"""Lays out the data of the split step for its kernel."""

from collections.abc import Callable

import numpy as np

from ..split import SplitState, SplitSteps, Splitting
from ..steps import Array, Contact
from . import split_kernel
from .coupling import SOURCES, kernel_coupling, no_coupling
from .lanes import LANES


def suits_kernel(steps: SplitSteps) -> bool:
    return steps.contact is not Contact.INTERVAL and not (steps.coupling and steps.coupling.method == "fft")


class KernelSplitStepper:
    def __init__(self, steps: SplitSteps, aligned: Callable[..., Array]) -> None:
        nodes, coupling = steps.shape.shape[1], steps.coupling
        self._table, self._steps = steps.table.T, np.column_stack([steps.lengths, steps.leads])
        self._floors = np.array(steps.shape[:, : 0 if steps.contact is Contact.NONE else None], order="C")
        self._decay, blocks = steps.decay[:, 0], -(-steps.lines // LANES)
        self._coupling = kernel_coupling(coupling) if coupling else no_coupling(steps.shape.dtype)
        self._scratch = (
            aligned(split_kernel.PLANES * blocks, nodes, LANES),
            aligned(4 * blocks, steps.lines, LANES),
            aligned(int(SOURCES) + 4, 2 * self._coupling[1].shape[2] + 8, LANES),
        )
        self._scratch[0][...] = 0

    def advance(self, parts: Splitting, state: SplitState, rows: range) -> SplitState:
        stacked, span = np.stack(state, axis=1), slice(rows.start, rows.stop)
        columns = np.zeros_like(parts.across)
        columns[..., :3] = parts.diagonals.T.reshape(len(columns), -1, 3)
        columns[:, : parts.padding.shape[1], 3:4] = parts.padding
        matrices = np.stack([parts.across, parts.across_inverse, parts.mixed, columns], axis=1)
        rates = np.hstack([parts.weight[:, 0], self._decay], dtype=float)
        table, steps = self._table[:, span].copy(), self._steps[span]
        split_kernel.advance(
            stacked, matrices, table, steps, self._floors, self._coupling, rates, self._scratch
        )
        return stacked[:, 0], stacked[:, 1], stacked[:, 2]
