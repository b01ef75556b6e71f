"""Fully implicit BDF2 for any Lévy model. An explicit integral fails when small jumps are many.

The step's matrix is Toeplitz, and its Wiener-Hopf factors solve it in FFTs, with or without early exercise.
"""

import math
from typing import Any

import numpy as np

from jumpgpu_backends import Array, Column, FactoredSteps, Matrices, State

from .._base.lone import any_of, compact, fmax, greatest, maximum, minimum, where
from .imex import step_table
from .jumps import Jumps, finite_jumps, long_jump_moments, sampled_jumps
from .puts import Puts
from .setup import Setup, Stepper

_STAGES_AT_ONCE = 16
_LEAST_PERIOD, _LONGEST_PERIOD, _MOST_PADDING = 16, 1 << 17, 32
_HALF_CELLS = np.array([-0.5, 0.5])[:, None, None]


def _neighbour_weights(spacing: Array, growth: Array, variance: Array, mean: Array, square: Array) -> Array:
    """What to add to the jumps of one cell (down, up) for the means of S and of sqrt(S) to be exact.

    That stands for the drift, the diffusion and the jumps too small for the mesh. `mean` and `square` are the
    `Jumps.moments` that the mesh has already.
    """
    root = np.expm1(_HALF_CELLS * spacing)
    mean, square = (growth / 2 - variance / 8) - mean, variance / 4 - square
    return (square - mean * root[::-1]) / (root * (root - root[::-1]))


class ImplicitStepper(Stepper):
    upwind_order = 2
    work_arrays = 160
    cancellation = 0.002  # Its symbol is built without any.
    shares_levels = True

    @classmethod
    def adjust_guess(cls, puts: Puts, spacing: Array, steps: Array) -> tuple[Array, Array]:
        return 0.85 * spacing, 1.15 * maximum(steps, 0.4 / np.cbrt(puts.tol))

    @classmethod
    def fit_cells(cls, cells: Array) -> Array:
        """The FFT takes as long for any number up to a power of two. `Layout.size` adds four."""
        return np.exp2(np.ceil(np.log2(0.85 * cells))) - 4.5

    @classmethod
    def convection(cls, puts: Puts, spacing: Array) -> tuple[Array, Array]:
        # The neighbours' weights stand for the drift, the diffusion and the jumps that end nearest to them.
        mean, square = long_jump_moments(puts, np.array([1.5 * spacing, 6 * spacing]))
        variance = puts.variance / puts.expiry
        drift = puts.rate - puts.dividend_yield - variance / 2 - 2 * mean[0] + square[0]
        room = minimum(variance - 4 * square[0], variance / 4 - square[1]) / spacing
        return drift, maximum(room, 0)

    @classmethod
    def distrust(cls, puts: Puts, spacing: Array, steps: Array) -> Array:
        if puts.jump_diffusion:
            # Many jumps come with a strong drift, whose upwinding adds a term of third order.
            return 1.5
        # Pure jumps leave an exercised corner of a custom payoff like a square root, and the error falls as slowly.
        return 3.0 if puts.american_custom else 1.0

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        puts, mesh, clock, upload = setup.puts, setup.mesh, setup.clock, setup.backend.upload
        grid, model = (mesh.spacing, mesh.cells, setup.skips), puts.jump_diffusion
        jumps = finite_jumps(model, *grid) if model else sampled_jumps(puts, *grid)
        if any_of(mesh.upwind):
            _add_upwinding(jumps, setup)
        weight, (rate, growth), jumping = clock.implicit, setup.rates(), setup.scale("intensity")
        variance, moments = puts.variance / puts.expiry, np.array(jumps.moments()).take(clock.level, axis=1)
        causes = weight
        if puts.problems.curves:
            diffusion = model.sigma**2 if model else 0
            variance = jumping * (variance - diffusion) + setup.scale("sigma") * diffusion
            moments *= jumping
            causes = np.hstack(np.broadcast_arrays(weight, rate, growth, variance, jumping))
        near = weight * _neighbour_weights(setup.spacing_by_step(), growth, variance, *moments)
        long = weight * jumping
        lost = (jumps.down[0] + jumps.up[0]).take(clock.level, axis=0, mode="clip")
        self._operators = np.array([1 + weight * rate + long * lost, long, near[0], near[1]])
        self._stages = causes.astype(np.float32).view(f"V{4 * causes.shape[1]}").ravel().tolist()
        """Steps of one stage share a matrix."""

        table = step_table(setup, long)
        table[Column.LOWER], table[Column.UPPER] = -near
        leaving = jumps.leaving(False)
        if setup.claim.above:
            leaving = np.concatenate([leaving, jumps.leaving(True)])
        self._table, self._weights, self._leaving = upload(table), upload(jumps.weights), upload(leaving)
        self._padding = _padding(jumps, setup)

    def start(self, level: int, payoff: Array) -> Array:
        setup, skip = self.setup, self.setup.skips[level]
        claim, cells = setup.claim, setup.mesh.cells // skip
        closed = claim.above is not None
        sources = self._leaving[:, level, :, skip : -1 if closed else None : skip]
        shape = claim.shapes[level][:, 1 : -1 if closed else None]
        self._steps = FactoredSteps(self._table, sources, shape, claim.contact, closed)
        self._prepare = setup.backend.factored_stepper(self._steps)
        self._level_weights = self._weights[level, :, ::skip]
        self._last = setup.clock.segments[level][-1].stop
        self._period = max(self._padding << (cells - 1).bit_length(), _LEAST_PERIOD)
        self._factored: dict[bytes, int] = {}
        return payoff

    def advance(self, state: State, steps: range) -> State:
        start = steps.start
        while start < steps.stop:
            if self._stages[start] not in self._factored:
                self._factor_from(start)
            places: list[Any] = [*map(self._factored.get, self._stages[start : steps.stop]), None]
            ready = places.index(None)
            state, start = self._advance(state, start, places[:ready]), start + ready
        return state

    def _factor_from(self, start: int) -> None:
        """Factor the next few stages as one batch."""
        backend, stages = self.setup.backend, self._stages[start : self._last]
        self._factored = dict(zip(dict.fromkeys(stages), range(_STAGES_AT_ONCE), strict=False))
        firsts = [start + stages.index(stage) for stage in self._factored]
        operators = backend.upload(self._operators.take(firsts, axis=1))
        self._advance = self._prepare(
            backend.factor(Matrices(self._level_weights, operators, self._period), self._steps)
        )


def _add_upwinding(jumps: Jumps, setup: Setup) -> None:
    """A drift that the mesh does not follow takes a one-sided difference. The matching sets its near weight."""
    speed = compact(setup.mesh.upwind) / (2 * compact(setup.mesh.spacing))
    problems, two_cells = compact(np.arange(len(setup.puts))), 4 * np.intp(speed > 0) - 2
    for level, skip in enumerate(setup.skips):
        jumps.weights[level, problems, jumps.reach + two_cells * skip] -= abs(speed) / skip


def _padding(jumps: Jumps, setup: Setup) -> int:
    """The power of two by which the period must exceed the mesh, for no step to wrap around it."""
    puts, mesh, weight = setup.puts, setup.mesh, compact(np.maximum.reduce(setup.clock.implicit))
    middle, size = jumps.reach // 2, np.abs(jumps.weights[-1])
    long_jumps = compact(np.add.reduce(size[:, :middle] + size[:, -middle:], axis=1))
    by_two_jumps = 2 * long_jumps**2 * puts.expiry * weight > puts.tol
    # The drift and the diffusion of a step give its kernel an exponential tail.
    tail = weight * abs(compact(mesh.upwind)) + np.sqrt(weight * puts.variance / (2 * puts.expiry))
    needed = where(by_two_jumps, 2, 1), -np.log(puts.tol) * tail / (compact(mesh.spacing) * mesh.cells)
    most = min(_MOST_PADDING, max(_LONGEST_PERIOD // mesh.cells, 2))
    return 1 << (math.ceil(min(greatest(fmax(*needed)), most)) - 1).bit_length()
