"""Fully implicit BDF2 for any Lévy model. An explicit integral fails when small jumps are many."""

from collections.abc import Callable
from itertools import groupby

import numpy as np

from jumpgpu_backends import Array, Column, FactoredSteps
from jumpgpu_backends.portable import State

from .imex import step_table
from .jumps import Jumps, finite_jumps, sampled_jumps
from .puts import Puts
from .setup import Setup, Stepper
from .wiener_hopf import Factoriser

_POWERS = (0, 0.5, 1)
_STAGES_AT_ONCE = 16


def _jump_weights(puts: Puts, spacing: Array, reach: int) -> Jumps:
    model = puts.jump_diffusion
    return (
        finite_jumps(model, spacing, reach, _POWERS)
        if model
        else sampled_jumps(puts, spacing, reach, _POWERS)
    )


def _neighbour_weights(
    puts: Puts, jumps: Jumps, spacing: Array, growth: Array, variance_scale: Array = 1, jump_scale: Array = 1
) -> tuple[Array, Array]:
    """What to add to the jumps of one cell down and up for the means of S and of sqrt(S) to be exact.

    That stands for the drift, the diffusion and the jumps too small for the mesh.
    """
    whole = growth - jump_scale * jumps.growth(1)
    half = growth / 2 + jump_scale * (-puts.variance / (8 * puts.expiry) - jumps.growth(0.5))
    if puts.jump_diffusion:
        half = half + (jump_scale - variance_scale) * puts.jump_diffusion.sigma**2 / 8
    up, down = np.expm1(spacing / 2), np.expm1(-spacing / 2)
    # Since expm1(2 z) = expm1(z) (2 + expm1(z)), the two conditions reduce to these.
    curvature = whole - 2 * half
    return (half * up - curvature) / (down * (up - down)), (curvature - half * down) / (up * (up - down))


class ImplicitStepper(Stepper):
    upwind_order = 2
    work_arrays = 160
    cancellation = 0.002  # Its symbol is built without any.

    @classmethod
    def adjust_guess(cls, puts: Puts, spacing: Array, steps: Array) -> tuple[Array, Array]:
        return 0.85 * spacing, 1.15 * np.maximum(steps, 0.4 / np.cbrt(puts.tol))

    @classmethod
    def convection(cls, puts: Puts, spacing: Array) -> tuple[Array, Array]:
        drifts, rooms = [], []
        for step in (spacing, 4 * spacing):
            jumps = _jump_weights(puts, step, 8)
            down, up = _neighbour_weights(puts, jumps, step, puts.rate - puts.dividend_yield)
            down, up = down + jumps.weights[:, jumps.reach - 1], up + jumps.weights[:, jumps.reach + 1]
            drifts.append((up - down) * step)
            rooms.append(np.maximum(up + down, 0) * step)
        return drifts[0], np.minimum(*rooms)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        mesh, clock, claim, backend = setup.mesh, setup.clock, setup.claim, setup.backend
        jumps = _jump_weights(setup.puts, mesh.spacing, mesh.cells)
        # A drift that the mesh does not follow takes a one-sided difference; the matching sets its near weight.
        jumps.weights[:, jumps.reach + 2] -= np.maximum(mesh.upwind, 0) / (2 * mesh.spacing)
        jumps.weights[:, jumps.reach - 2] += np.minimum(mesh.upwind, 0) / (2 * mesh.spacing)
        weight, (rate, growth) = clock.implicit, setup.rates()
        variance, jumping = setup.scale("sigma"), setup.scale("intensity")
        down, up = _neighbour_weights(setup.puts, jumps, mesh.spacing, growth, variance, jumping)

        self._operators = np.array([1 + weight * rate, weight * jumping, weight * down, weight * up])
        causes = np.array([weight, rate, growth, weight * variance, weight * jumping], np.float32).swapaxes(
            0, 1
        )
        self._stages = list(map(np.ndarray.tobytes, causes))
        """Steps of one stage share a matrix."""
        self._prepared: dict[bytes, Callable[[State, range], State]] = {}

        table = step_table(setup, weight * jumping)
        table[Column.LOWER], table[Column.UPPER] = -self._operators[2:]
        unknown = slice(1, -1 if claim.above else None)
        shape, sources = claim.shape[:, unknown], self._leaving(jumps, unknown)
        steps = FactoredSteps(backend.upload(table), sources, shape, claim.contact, bool(claim.above))
        self._prepare, self._factoriser = backend.factored_stepper(steps), Factoriser(jumps, setup, shape)

    def _leaving(self, jumps: Jumps, unknown: slice) -> Array:
        """For the far field's levels and slopes, the jumps from each unknown that land on an end or beyond."""
        claim, backend = self.setup.claim, self.setup.backend
        spot = backend.xp.exp(claim.y[:, unknown])
        leaving = [jumps.leaving(power, False)[:, : spot.shape[1]] for power in (0, 1)]
        if claim.above:
            leaving += [jumps.leaving(power, True)[:, 2:] for power in (0, 1)]
        sources = backend.upload(leaving)
        sources[1::2, ...] *= spot
        return sources

    def advance(self, state: State, steps: range) -> State:
        for stage, run in groupby(steps, self._stages.__getitem__):
            rows = list(run)
            if stage not in self._prepared:
                self._factor_from(rows[0])
            state = self._prepared[stage](state, range(rows[0], rows[-1] + 1))
        return state

    def _factor_from(self, start: int) -> None:
        """Factor the next few stages as one batch."""
        first_steps: dict[bytes, int] = {}
        for step in range(start, len(self._stages)):
            first_steps.setdefault(self._stages[step], step)
            if len(first_steps) == _STAGES_AT_ONCE:
                break
        factors = self._factoriser.factor(self._operators[:, list(first_steps.values())])
        self._prepared = dict(zip(first_steps, map(self._prepare, factors), strict=True))
