"""The parts of the Heston and Bates equation, on arrays of (problems, variance nodes, spot nodes).

u_t = v/2 u_xx + (drift - v/2) u_x - r u         along the spot: tridiagonal
    + xi^2 v/2 u_vv + kappa (theta - v) u_v      along the variance: a small dense matrix
    + rho xi v u_xv + intensity (J u - u)        explicit
"""

import numpy as np

from jumpgpu_backends import Array, Edge, State, Steps
from jumpgpu_backends.split import SplitSteps, Splitting

from ...._base.arrays import Floats
from ..base import Readers, Setup
from ..finite_jumps import couplings
from .mesh import VarianceMesh
from .planning import Planned, check_jumps_per_step, start_range, variance_process, variance_steps

_PADDING = 0.7
"""Measured: over random models, the step's amplification matrices were stable from 0.6 up."""


class VarianceStepper(Planned):
    """What the time schemes share. Their implicit solves have a `share` of BDF2's weight in each row."""

    def __init__(self, setup: Setup, share: Floats, one_step: bool, spot_last: bool) -> None:
        super().__init__(setup)
        puts, times, self._lines = setup.puts, setup.times, variance_steps(setup) + 1
        process, self._spacing = variance_process(puts), np.reshape(setup.mesh.spacing, (-1, 1, 1))
        starts = np.reshape(start_range(puts), (2, -1, 1))
        expiry, tol = (np.reshape(x, (-1, 1)) for x in (puts.expiry, puts.tol))
        self._variance = VarianceMesh.build(process, starts, expiry, tol, self._lines - 1, puts.american)
        self._generator, mixed = self._variance.operators(process)
        self._mixed = mixed / (2 * self._spacing)
        # If the solve along the spot comes last, it must damp on every line what the mixed term brings
        # there within a step. Otherwise long steps on a fine mesh blow up from the line v = 0.
        self._least_variance = spot_last * _PADDING * (process.rho * process.xi)[..., None] ** 2

        weight = setup.by_segment()[0][times.segment[2:]] * times.weight
        length = weight * (1 + 2 * times.ratio) / (1 + times.ratio)
        check_jumps_per_step(setup, length)
        rate, growth = puts.rate, puts.rate - puts.dividend_yield - setup.mesh.drift
        if puts.has_rate_curve or not setup.steady:
            _, interest, dividends, offset = map(setup.backend.download, setup.claim.accruals[:4])
            changes = np.diff([interest, interest - dividends - offset], axis=1)
            bdf2 = (changes[:, 1:] + times.carry_old * changes[:, :-1]) / weight
            rate, growth = changes[:, 1:] / length if one_step else bdf2
        self._terms = np.array(np.broadcast_arrays(share * weight, rate, growth - puts.jump_growth))
        same = np.abs(np.diff(self._terms, axis=1)) <= 1e-9 * np.abs(self._terms[:, 1:]) + 1e-15
        self.changes = [True, *~same.all(axis=(0, 2))]
        """Whether each step has other operators than the one before."""

    def split_steps(self, lengths: Floats, when: float) -> SplitSteps:
        """The steps, with the jump integral extrapolated to the fraction `when` of each."""
        setup, xp, first_line = self.setup, self.setup.backend.xp, int(Edge.BELOW)
        _, edges, shape, contact = setup.claim.members(0)
        lines = when * edges[first_line:, 1:, :] + (1 - when) * edges[first_line:, :-1, :]
        return SplitSteps(
            lengths[:, 0].tolist(),
            (when * setup.times.ratio[:, 0]).tolist(),
            xp.concat([edges[:first_line, 1:, :], lines]),
            self._lines,
            shape,
            contact,
            couplings(setup)[0],
            setup.backend.upload(np.reshape(setup.puts.intensity, (-1, 1, 1))),
        )

    def cross_date(self, level: int, state: State, row: range) -> State:
        """Each line crosses it as a strike of its own would."""
        setup, xp, shape = self.setup, self.setup.backend.xp, state[0].shape
        members, dates = setup.claim.members(level), setup.claim.dates(level, row)
        assert dates
        strike = setup.backend.exact(np.repeat(np.arange(shape[0]), self._lines))
        edges, rebate = (
            xp.take(x, strike, axis=2) for x in (members.edges[:, row.start : row.stop + 1, :], dates.rebate)
        )
        members = members._replace(group=xp.take(members.group, strike), edges=edges)
        steps, u = (
            Steps(members, setup.times.kind[row.start :], dates._replace(rebate=rebate)),
            xp.reshape(state[0], (-1, shape[-1])),
        )
        u, old = setup.backend.march(steps, (u, u), range(1))
        return xp.reshape(u, shape), xp.reshape(old, shape)

    def splitting(self, step: int) -> Splitting:
        spacing = self._spacing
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
            if self.setup.puts.still_mesh:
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

    def read(self, u: Array, readers: Readers) -> Array:
        base, change = self._interpolate(u, readers, order=0)
        return base + change

    def read_state_slope(self, u: Array, readers: Readers) -> Array:
        return self._interpolate(u, readers, order=1)[1]

    def _interpolate(self, u: Array, readers: Readers, order: int) -> tuple[Array, Array]:
        """One line, and a weighted sum of differences from it: exact where the lines agree, as on the floor."""
        xp, upload = self.setup.backend.xp, self.setup.backend.upload
        lines, weights = self._variance.interpolation(readers.strike, readers.state)
        index, weights = upload(lines + self._lines * readers.strike[:, None]), upload(weights[order])
        flat = xp.reshape(u, (-1, u.shape[-1]))
        base = xp.take(flat, index[:, 0], axis=0)
        others = range(1, lines.shape[1])
        return base, sum(weights[:, k : k + 1] * (xp.take(flat, index[:, k], axis=0) - base) for k in others)
