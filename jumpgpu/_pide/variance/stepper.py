"""The parts of the Heston and Bates equation on a grid of (problems, variance nodes, spot nodes).

u_t = v/2 u_xx + (drift - v/2) u_x - r u         along the spot: tridiagonal
    + xi^2 v/2 u_vv + kappa (theta - v) u_v      along the variance: a small dense matrix
    + rho xi v u_xv + intensity (J u - u)        explicit
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array, Contact

from ..exercise import Tridiagonal, implicit_solver
from ..imex import far_field, jump_coupling
from ..setup import Rows, Setup
from .mesh import VarianceMesh
from .planning import Planned, jump_model, start_range, variance_process, variance_steps

_PADDING = 0.7


class Stage(NamedTuple):
    """The operators of one step, each multiplied by the weight of its implicit solves."""

    weight: Array
    along_spot: Tridiagonal
    """1 - weight * (the operator along the spot), for each line."""
    lines: Tridiagonal
    """The same, with the lines of all problems on one axis."""
    along_variance: Array
    variance_inverse: Array
    """The inverse of 1 - weight * (the operator along the variance)."""
    mixed: Array
    padding: Array
    """The diffusion added to keep the lowest lines monotone and stable, which is taken out explicitly."""


class VarianceStepper(Planned):
    """What the time schemes share. `weights` are those of their implicit solves: (steps, problems)."""

    def __init__(self, setup: Setup, weights: Array, rates: tuple[Array, Array], spot_last: bool) -> None:
        super().__init__(setup)
        puts, backend = setup.puts, setup.backend
        process, self._lines = variance_process(puts), variance_steps(setup) + 1
        columns = (part[:, None] for part in (*start_range(puts), puts.expiry, puts.tol))
        self.variance = VarianceMesh.build(process, *columns, steps=self._lines - 1)
        self._generator, mixed = self.variance.operators(process)
        self._mixed = mixed / (2 * setup.mesh.spacing[:, None, None])
        self.spot_last = spot_last
        self._least_variance = spot_last * _PADDING * (process.rho * process.xi)[..., None] ** 2
        self.solver = implicit_solver(setup.options.early_exercise or "direct", backend, setup.claim.contact)

        first, last, sources = far_field(setup)
        self._ends = backend.upload(np.array([first, last])[..., None, None])
        self.sources = backend.upload(np.repeat(np.stack(sources, axis=1), self._lines, axis=2))
        """(times, sources, lines): the far field, as the jump integral needs it."""
        rate, growth = rates
        self._terms = np.array([weights, rate, growth - self._prepare_jumps()])
        self.changes = np.ones(setup.clock.steps, bool)
        """Whether each step has other operators than the one before."""
        self.changes[1:] = ~np.isclose(self._terms[:, 1:], self._terms[:, :-1], 1e-9, 1e-13).all(axis=(0, 2))

    def _prepare_jumps(self) -> Array:
        """Returns the growth of the spot that the jumps alone would give."""
        model, backend = jump_model(self.setup.puts), self.setup.backend
        coupling, intensity = jump_coupling(model, self.setup)
        self._intensity, self._couple = backend.upload(intensity[:, None, None]), None
        if coupling:
            problem = backend.upload(np.repeat(np.arange(len(intensity)), self._lines))
            weights, sources = (
                backend.xp.take(x, problem, axis=-2) for x in (coupling.weights, coupling.sources)
            )
            self._couple = backend.couple(replace(coupling, weights=weights, sources=sources))
        return model._jump_growth(1.0)

    def stage(self, step: int) -> Stage:
        upload, spacing = self.setup.backend.upload, self.setup.mesh.spacing[:, None, None]
        weight, rate, drift = self._terms[:, step, :, None, None]
        # Fitted so that the stencil is exact on exp(x), and monotone on any mesh where the drift is nil.
        per_variance = 1 / (4 * spacing * np.tanh(spacing / 2))
        diffusion = per_variance * self.variance.nodes[..., None]
        convection = drift / (2 * np.sinh(spacing)) - diffusion * np.tanh(spacing / 2)
        # The solve along the spot comes last, so on every line it must damp what the mixed term brings
        # there within a step. Without this, long steps on a fine mesh blow up from the line v = 0.
        least = np.maximum(np.abs(convection), per_variance * weight * self._least_variance)
        added = np.maximum(least - diffusion, 0)
        diffusion = diffusion + added
        diagonals = weight * np.array([convection - diffusion, 2 * diffusion + rate, -convection - diffusion])
        diagonals[1] += 1
        lowest = np.flatnonzero(added.any(axis=(0, 2))).max(initial=-1) + 1
        return Stage(
            upload(weight),
            Tridiagonal(*map(upload, diagonals)),
            Tridiagonal(*map(upload, diagonals.reshape(3, -1, 1))),
            upload(weight * self._generator),
            upload(np.linalg.inv(np.eye(self._lines) - weight * self._generator)),
            upload(weight * self._mixed),
            upload((weight * added)[:, :lowest]),
        )

    def mixed_term(self, stage: Stage, u: Array) -> Array:
        """The mixed derivative, less the diffusion that was added to the lowest lines."""
        total = stage.mixed @ (u[..., 2:] - u[..., :-2])
        if lowest := stage.padding.shape[1]:
            low = u[:, :lowest, :]
            total[:, :lowest, :] -= stage.padding * (low[..., 2:] + low[..., :-2] - 2 * low[..., 1:-1])
        return total

    def add_jumps(self, total: Array, stage: Stage, u: Array, sources: Array) -> None:
        if self._couple:
            xp = self.setup.backend.xp
            arrivals = xp.reshape(self._couple(xp.reshape(u, (-1, u.shape[-1])), sources), u.shape)
            arrivals -= self._intensity * u
            arrivals *= stage.weight
            total += arrivals[..., 1:-1]

    def along_spot(self, stage: Stage, u: Array) -> Array:
        lower, diagonal, upper = stage.along_spot
        return (1 - diagonal) * u[..., 1:-1] - lower * u[..., :-2] - upper * u[..., 2:]

    def floor(self, step: int) -> Array:
        """The exercise value after `step` on the inner nodes of all lines, or None."""
        claim, xp = self.setup.claim, self.setup.backend.xp
        if claim.contact is Contact.NONE:
            return None
        return xp.repeat(claim.exercise_value(step + 1)[:, 1:-1], self._lines, axis=0)

    def solve_spot(self, stage: Stage, rhs: Array, floor: Array, step: int, guess: Array) -> Array:
        """The values after `step` on all nodes. `rhs` is left as it was."""
        xp, (lower, _, upper) = self.setup.backend.xp, stage.along_spot
        first, last = self._ends[0, step + 1, ...], self._ends[1, step + 1, ...]
        inner = rhs.shape[-1]
        edges = xp.asarray(rhs[..., :: inner - 1], copy=True)
        rhs[..., :1] -= lower * first
        rhs[..., -1:] -= upper * last
        flat, flat_guess = xp.reshape(rhs, (-1, inner)), xp.reshape(guess, (-1, inner + 2))[:, 1:-1]
        u = xp.empty_like(guess)
        u[..., 1:-1] = xp.reshape(self.solver.step(stage.lines, flat, floor, flat_guess, None), rhs.shape)
        u[..., :1], u[..., -1:] = first, last
        rhs[..., :: inner - 1] = edges
        return u

    def start(self, payoff: Array) -> Array:
        return payoff[:, None, :] + self.setup.backend.zeros(self._lines, 1)

    def read(self, u: Array, rows: Rows) -> Array:
        nearest, change = self._interpolate(u, rows, order=0)
        return nearest + change

    def read_state_slope(self, u: Array, rows: Rows) -> Array:
        return self._interpolate(u, rows, order=1)[1]

    def _interpolate(self, u: Array, rows: Rows, order: int) -> tuple[Array, Array]:
        """One line, and a weighted sum of differences from it: exact where the lines agree, as on the floor."""
        backend = self.setup.backend
        xp = backend.xp
        lines, weights = self.variance.interpolation(rows.problem, rows.state)
        index = backend.upload(lines + self._lines * rows.problem[:, None])
        weights, flat = backend.upload(weights[order]), xp.reshape(u, (-1, u.shape[-1]))
        base, *others = (xp.take(flat, index[:, k], axis=0) for k in range(lines.shape[1]))
        return base, sum(weights[:, k : k + 1] * (line - base) for k, line in enumerate(others, 1))
