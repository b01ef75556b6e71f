"""The parts of the Heston and Bates equation, on arrays of (problems, variance nodes, spot nodes).

    u_t = v/2 u_xx + (drift - v/2) u_x - r u         along the spot: tridiagonal
        + xi^2 v/2 u_vv + kappa (theta - v) u_v      along the variance: a small dense matrix
        + rho xi v u_xv + intensity (J u - u)        explicit

Terms are computed on whole arrays, which is several times faster than on slices. Their values on the two
end nodes mean nothing, and the solves along the spot ignore them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array, Contact

from ..exercise import Tridiagonal, implicit_solver
from ..imex import far_field, jump_coupling
from ..setup import Rows, Setup
from .mesh import VarianceMesh
from .planning import Planned, check_jumps_per_step, jump_model, start_range, variance_process, variance_steps

_PADDING = 0.7
"""Twice what the amplification matrices of a random sweep of models needed."""


class Stage(NamedTuple):
    """The operators of a step, each multiplied by the weight of its implicit solves."""

    spot_matrix: Tridiagonal
    """1 - (the operator along the spot), with the lines of all problems on one axis."""
    along_variance: Array
    variance_inverse: Array
    """The inverse of 1 - `along_variance`."""
    mixed: Array
    padding: Array
    """Diffusion added along the spot on the lowest lines, which the explicit part takes out again."""
    weight: Array


class VarianceStepper(Planned):
    """What the time schemes share. `weights` are those of their implicit solves: (steps, problems)."""

    def __init__(self, setup: Setup, weights: Array, rates: tuple[Array, Array], spot_last: bool) -> None:
        super().__init__(setup)
        puts, backend = setup.puts, setup.backend
        self.xp, self._lines = backend.xp, variance_steps(setup) + 1
        process = variance_process(puts)
        starts, expiry, tol = (np.array(x)[..., None] for x in (start_range(puts), puts.expiry, puts.tol))
        self._variance = VarianceMesh.build(process, starts, expiry, tol, self._lines - 1, puts.american)
        self._generator, mixed = self._variance.operators(process)
        self._mixed = mixed / (2 * setup.mesh.spacing[:, None, None])
        # If the solve along the spot comes last, it must damp on every line what the mixed term brings
        # there within a step. Otherwise long steps on a fine mesh blow up from the line v = 0.
        self._least_variance = spot_last * _PADDING * (process.rho * process.xi)[..., None] ** 2
        self._solver = implicit_solver(setup.options.early_exercise or "direct", backend, setup.claim.contact)

        first, last, sources = far_field(setup)
        self._ends = backend.upload(np.repeat([first, last], self._lines, axis=2)[..., None])
        self._terms = np.array([weights, rates[0], rates[1] - self._prepare_jumps(np.stack(sources, axis=1))])
        same = np.abs(np.diff(self._terms, axis=1)) <= 1e-9 * np.abs(self._terms[:, 1:]) + 1e-15
        self.changes = [True, *~same.all(axis=(0, 2))]
        """Whether each step has other operators than the one before."""

    def _prepare_jumps(self, sources: Array) -> Array:
        """Returns the rate at which the jumps make the spot grow."""
        model, backend = jump_model(self.setup.puts), self.setup.backend
        coupling, intensity = jump_coupling(model, self.setup)
        self._couple = None
        if coupling:
            check_jumps_per_step(self.setup, intensity)
            problem = backend.upload(np.repeat(np.arange(len(intensity)), self._lines))
            weights, shapes = (
                self.xp.take(x, problem, axis=-2) for x in (coupling.weights, coupling.sources)
            )
            self._couple = backend.couple(replace(coupling, weights=weights, sources=shapes))
            self._intensity = backend.upload(intensity[:, None, None])
            self._sources = backend.upload(np.repeat(sources, self._lines, axis=2))
        return model._jump_growth(1.0)

    def stage(self, step: int) -> Stage:
        upload, spacing = self.setup.backend.upload, self.setup.mesh.spacing[:, None, None]
        weight, rate, drift = self._terms[:, step, :, None, None]
        # Fitted so that the stencil is exact on exp(x), and monotone on any mesh where the drift is nil.
        lean = np.tanh(spacing / 2)
        per_variance = 1 / (4 * spacing * lean)
        diffusion = per_variance * self._variance.nodes[..., None]
        convection = drift / (2 * np.sinh(spacing)) - diffusion * lean
        padded = np.maximum(
            np.maximum(diffusion, np.abs(convection)), per_variance * weight * self._least_variance
        )
        diagonals = weight * np.array([convection - padded, 2 * padded + rate, -convection - padded])
        diagonals[1] += 1
        lowest = np.flatnonzero((padded > diffusion).any(axis=(0, 2))).max(initial=-1) + 1
        along_variance = weight * self._generator
        return Stage(
            Tridiagonal(*map(upload, diagonals.reshape(3, -1, 1))),
            upload(along_variance),
            upload(np.linalg.inv(np.eye(self._lines) - along_variance)),
            upload(weight * self._mixed),
            upload(weight * (padded - diffusion)[:, :lowest]),
            upload(weight),
        )

    def _neighbours(self, u: Array) -> tuple[Array, Array]:
        """The values one node below and one above."""
        flat = self.xp.reshape(u, (-1,))
        padded = self.xp.concat([flat[:1], flat, flat[-1:]])
        return self.xp.reshape(padded[:-2], u.shape), self.xp.reshape(padded[2:], u.shape)

    def mixed_term(self, stage: Stage, u: Array) -> Array:
        """The mixed derivative, less the padding."""
        below, above = self._neighbours(u)
        total = stage.mixed @ (above - below)
        if lines := stage.padding.shape[1]:
            low = (slice(None), slice(lines), slice(None))
            total[low] -= stage.padding * (below[low] + above[low] - 2 * u[low])
        return total

    def along_spot(self, stage: Stage, u: Array) -> Array:
        lines = self.xp.reshape(u, (-1, u.shape[-1]))
        (below, above), (lower, diagonal, upper) = self._neighbours(lines), stage.spot_matrix
        total = (1 - diagonal) * lines
        total -= lower * below
        total -= upper * above
        return self.xp.reshape(total, u.shape)

    def add_jumps(self, total: Array, stage: Stage, u: Array, old: Array, step: int, when: float) -> None:
        """Add the jump term, extrapolated to the fraction `when` of the step."""
        if not self._couple:
            return
        sources, ahead = self._sources[step + 1, ...], when * float(self.setup.clock.ratio[step, 0])
        if ahead:
            sources = when * sources + (1 - when) * self._sources[step, ...]
            u = (1 + ahead) * u
            u -= ahead * old
        arrivals = self.xp.reshape(self._couple(self.xp.reshape(u, (-1, u.shape[-1])), sources), u.shape)
        arrivals -= self._intensity * u
        arrivals *= stage.weight
        total += arrivals

    def floor(self, step: int) -> Array:
        """The exercise value after `step` on the inner nodes of all lines, or None."""
        claim = self.setup.claim
        if claim.contact is Contact.NONE:
            return None
        return self.xp.repeat(claim.exercise_value(step + 1)[:, 1:-1], self._lines, axis=0)

    def solve_spot(self, stage: Stage, rhs: Array, floor: Array, step: int, guess: Array) -> Array:
        """Solve along the spot for values at the end of `step`."""
        xp, matrix, flat = self.xp, stage.spot_matrix, (-1, rhs.shape[-1])
        first, last = self._ends[0, step + 1, ...], self._ends[1, step + 1, ...]
        inner = xp.asarray(xp.reshape(rhs, flat)[:, 1:-1], copy=True)
        inner[:, :1] -= matrix.lower * first
        inner[:, -1:] -= matrix.upper * last
        inner = self._solver.step(matrix, inner, floor, xp.reshape(guess, flat)[:, 1:-1], stage.weight)
        return xp.reshape(xp.concat([first, inner, last], axis=1), rhs.shape)

    def start(self, payoff: Array) -> Array:
        return payoff[:, None, :] + self.setup.backend.zeros(self._lines, 1)

    def read(self, u: Array, rows: Rows) -> Array:
        base, change = self._interpolate(u, rows, order=0)
        return base + change

    def read_state_slope(self, u: Array, rows: Rows) -> Array:
        return self._interpolate(u, rows, order=1)[1]

    def _interpolate(self, u: Array, rows: Rows, order: int) -> tuple[Array, Array]:
        """One line, and a weighted sum of differences from it: exact where the lines agree, as on the floor."""
        xp, upload = self.xp, self.setup.backend.upload
        lines, weights = self._variance.interpolation(rows.problem, rows.state)
        index, weights = upload(lines + self._lines * rows.problem[:, None]), upload(weights[order])
        flat = xp.reshape(u, (-1, u.shape[-1]))
        base = xp.take(flat, index[:, 0], axis=0)
        others = range(1, lines.shape[1])
        return base, sum(weights[:, k : k + 1] * (xp.take(flat, index[:, k], axis=0) - base) for k in others)
