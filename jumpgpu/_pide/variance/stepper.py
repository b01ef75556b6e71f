"""The parts of the Heston and Bates equation, on arrays of (problems, variance nodes, spot nodes).

u_t = v/2 u_xx + (drift - v/2) u_x - r u         along the spot: tridiagonal
    + xi^2 v/2 u_vv + kappa (theta - v) u_v      along the variance: a small dense matrix
    + rho xi v u_xv + intensity (J u - u)        explicit
"""

import numpy as np

from jumpgpu_backends import Array
from jumpgpu_backends.split import SplitSteps, Splitting

from ..imex import jump_couplings
from ..setup import Rows, Setup
from .mesh import VarianceMesh
from .planning import Planned, check_jumps_per_step, jump_model, start_range, variance_process, variance_steps

_PADDING = 0.7
"""Measured: over random models, the step's amplification matrices were stable from 0.6 up."""


class VarianceStepper(Planned):
    """What the time schemes share. `weights` are those of their implicit solves: (steps, problems)."""

    def __init__(self, setup: Setup, weights: Array, rates: tuple[Array, Array], spot_last: bool) -> None:
        super().__init__(setup)
        puts, self._lines = setup.puts, variance_steps(setup) + 1
        process, self._jumps = variance_process(puts), jump_model(puts)
        starts, expiry, tol = (
            np.atleast_1d(x)[..., None] for x in (start_range(puts), puts.expiry, puts.tol)
        )
        self._variance = VarianceMesh.build(process, starts, expiry, tol, self._lines - 1, puts.american)
        self._generator, mixed = self._variance.operators(process)
        self._mixed = mixed / (2 * setup.mesh.spacing[:, None, None])
        # If the solve along the spot comes last, it must damp on every line what the mixed term brings
        # there within a step. Otherwise long steps on a fine mesh blow up from the line v = 0.
        self._least_variance = spot_last * _PADDING * (process.rho * process.xi)[..., None] ** 2
        self._terms = np.array(
            np.broadcast_arrays(weights, rates[0], rates[1] - self._jumps._jump_growth(1.0))
        )
        same = np.abs(np.diff(self._terms, axis=1)) <= 1e-9 * np.abs(self._terms[:, 1:]) + 1e-15
        self.changes = [True, *~same.all(axis=(0, 2))]
        """Whether each step has other operators than the one before."""

    def split_steps(self, lengths: Array, when: float) -> SplitSteps:
        """The steps, with the jump integral extrapolated to the fraction `when` of each."""
        setup, upload = self.setup, self.setup.backend.upload
        claim, ratio = setup.claim, setup.clock.ratio
        (coupling,), (intensity,) = jump_couplings(self._jumps, setup)
        check_jumps_per_step(setup, intensity)
        # On a date the far field is that of the segment which ends there, so a first step cannot use it.
        behind = (1 - when) * (ratio > 0)
        table = [column[1:] for column in (*claim.end_values(), *claim.floor)]
        table += [(1 - behind) * source[1:] + behind * source[:-1] for source in claim.ends]
        return SplitSteps(
            lengths[:, 0].tolist(),
            (when * ratio[:, 0]).tolist(),
            upload(table),
            self._lines,
            claim.shapes[0],
            claim.contact,
            coupling,
            upload(np.broadcast_to(intensity[:, None, None], (len(setup.puts), 1, 1))),
        )

    def splitting(self, step: int) -> Splitting:
        spacing = self.setup.mesh.spacing[:, None, None]
        weight, rate, drift = self._terms[:, step, :, None, None]
        # Fitted so that the stencil is exact on exp(x), and monotone on any mesh where the drift is nil.
        lean = np.tanh(spacing / 2)
        per_variance = 1 / (4 * spacing * lean)
        diffusion = per_variance * self._variance.nodes[..., None]
        convection = drift / (2 * np.sinh(spacing)) - diffusion * lean
        least = per_variance * weight * self._least_variance
        if self.setup.puts.american:
            # The projected solve needs a monotone stencil.
            least = np.maximum(np.abs(convection), least)
            if self.setup.puts.pinned:
                # That takes so much diffusion here that the step would be unstable if it were taken out again.
                diffusion = np.maximum(diffusion, np.abs(convection))
        # The lowest lines are padded with diffusion, which the explicit part takes out again.
        padded = np.maximum(diffusion, least)
        diagonals = weight * np.array([convection - padded, 2 * padded + rate, -convection - padded])
        diagonals[1] += 1
        lowest = np.flatnonzero((padded > diffusion).any(axis=(0, 2))).max(initial=-1) + 1
        across = weight * self._generator
        parts = (
            weight,
            diagonals.reshape(3, -1, 1),
            across,
            np.linalg.inv(np.eye(self._lines) - across),
            weight * self._mixed,
            weight * (padded - diffusion)[:, :lowest],
        )
        return Splitting(*map(self.setup.backend.upload, parts))

    def start(self, level: int, payoff: Array) -> Array:
        return payoff[:, None, :] + self.setup.backend.zeros(self._lines, 1)

    def read(self, u: Array, rows: Rows) -> Array:
        base, change = self._interpolate(u, rows, order=0)
        return base + change

    def read_state_slope(self, u: Array, rows: Rows) -> Array:
        return self._interpolate(u, rows, order=1)[1]

    def _interpolate(self, u: Array, rows: Rows, order: int) -> tuple[Array, Array]:
        """One line, and a weighted sum of differences from it: exact where the lines agree, as on the floor."""
        xp, upload = self.setup.backend.xp, self.setup.backend.upload
        lines, weights = self._variance.interpolation(rows.problem, rows.state)
        index, weights = upload(lines + self._lines * rows.problem[:, None]), upload(weights[order])
        flat = xp.reshape(u, (-1, u.shape[-1]))
        base = xp.take(flat, index[:, 0], axis=0)
        others = range(1, lines.shape[1])
        return base, sum(weights[:, k : k + 1] * (xp.take(flat, index[:, k], axis=0) - base) for k in others)
