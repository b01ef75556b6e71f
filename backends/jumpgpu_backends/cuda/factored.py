"""Launches the kernels of factored.cu."""

from functools import partial
from typing import Any

import numpy as np

from ..steps import SPLITTING_SWEEPS, Array, Contact, FactoredSteps, Matrices, StagedAdvance, State
from .kernels import LAUNCH_WORK, MAX_THREADS, SHARED_BYTES, TOTALS, WARP
from .primitives import KernelPrimitives

SLOTS = 5
"""Must match factored.cu."""
_BUTTERFLY = 20
"""Instructions, as `marching.Cost` counts them."""


class _Transforms:
    """Blocks that each make FFTs of length `n`: in shared memory, where that has the room."""

    def __init__(self, backend: KernelPrimitives, blocks: int, n: int) -> None:
        self.n, self.threads = n, min(max(n // 4, WARP), MAX_THREADS)
        self.tables = backend.cupy.empty((3, n), backend.complex_dtype)
        backend.launch("transform_tables", 1, self.threads, self.tables, n)
        item = np.dtype(backend.precision).itemsize
        self.spills = (TOTALS + 2 * n) * item > SHARED_BYTES
        self.spill = backend.cupy.empty((blocks, n * self.spills), backend.complex_dtype)
        self._launch = backend.launch
        self._blocks = blocks
        self._bytes = (TOTALS + (0 if self.spills else 2 * n)) * item

    def __call__(self, name: str, *arguments: Any) -> None:
        self._launch(name, self._blocks, self.threads, *arguments, shared_bytes=self._bytes)


def factor(backend: KernelPrimitives, matrices: Matrices, steps: FactoredSteps) -> Array:
    (weights, operators, n), shape = matrices, steps.members.shape
    (_, stages, groups), unknowns = operators.shape, shape.shape[1]
    planes = 4 if steps.closed or steps.members.contact is Contact.LOW_END else 2
    launch = _Transforms(backend, stages * groups, n)
    factors = backend.empty(stages, groups, planes, unknowns)
    scratch = (
        backend.empty(stages, groups, 2, n),
        backend.cupy.empty((stages, groups, 2, n), backend.complex_dtype),
    )
    launch(
        "factorize",
        *(
            *backend.views(weights, operators, shape),
            launch.tables,
            factors,
            *scratch,
            launch.spill,
            launch.spills,
        ),
        *(groups, weights.shape[1] // 2, n, unknowns, planes, steps.closed),
    )
    return factors


class FactoredStepper:
    """One launch for the spectra of some stages, and one for a run of steps."""

    def __init__(self, backend: KernelPrimitives, steps: FactoredSteps) -> None:
        self.backend, self.steps = backend, steps
        group, _, shape, contact = steps.members
        self.members, self.unknowns = group.shape[0], shape.shape[1]
        self.launch = _Transforms(backend, self.members, max(2, 1 << (self.unknowns - 1).bit_length()))
        self.multipliers = backend.zeros(self.members, self.unknowns * (contact is Contact.INTERVAL))
        transforms = (10 if steps.closed else 4) * (SPLITTING_SWEEPS if contact is Contact.INTERVAL else 1)
        n, blocks = self.launch.n, max(self.members, backend.resident_threads // self.launch.threads)
        self.rows_at_once = max(
            1, LAUNCH_WORK // (blocks * transforms * _BUTTERFLY * n * n.bit_length() // 2)
        )

    def prepare(self, factors: Array) -> StagedAdvance:
        backend, closed, n = self.backend, bool(self.steps.closed), self.launch.n
        (factors,), (stages, groups, planes, _) = backend.reals(factors), factors.shape
        launch = _Transforms(backend, stages * groups, n)
        spectra = backend.cupy.empty((stages, groups, 2 + closed, n), backend.complex_dtype)
        launch(
            "transform_factors",
            factors,
            launch.tables,
            spectra,
            launch.spill,
            launch.spills,
            n,
            self.unknowns,
            planes,
            closed,
        )
        return partial(self._advance, factors, spectra)

    def _advance(self, factors: Array, spectra: Array, state: State, start: int, stages: list[int]) -> State:
        backend = self.backend
        launch = self.launch
        (group, edges, shape, contact), table, sources, closed = self.steps
        scratch = backend.empty(self.members, SLOTS, self.unknowns)
        for done in range(0, len(stages), self.rows_at_once):
            taken = np.array(stages[done : done + self.rows_at_once])
            new = backend.empty(*state[0].shape), backend.empty(*state[0].shape)
            launch(
                "factored_march",
                *(*backend.views(*state, shape, sources), *backend.indices(group, backend.exact(taken))),
                *(*backend.reals(edges, table), factors, launch.tables, spectra, *new),
                *(
                    self.multipliers,
                    scratch,
                    launch.spill,
                    launch.spills,
                    shape.shape[0],
                    launch.n,
                    self.unknowns,
                ),
                *(
                    factors.shape[2],
                    closed,
                    contact,
                    sources.shape[0],
                    table.shape[1],
                    start + done,
                    len(taken),
                ),
            )
            state = new
        return state
