"""IMEX-BDF2 after Wang (2018): the whole diffusion implicit, and the jump integral extrapolated."""

import numpy as np

from jumpgpu_backends import Array, Contact, State
from jumpgpu_backends.split import SplitStepper, Splitting

from ..base import Setup
from ..exercise import Tridiagonal, implicit_solver
from .stepper import VarianceStepper

_MOST_SWEEPS = 200
_SHARE_OF_TOL = 0.01


class BackwardDifferences(VarianceStepper):
    """Each step's two-dimensional system is solved by alternating sweeps, until they change nothing."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, np.ones_like(setup.times.ratio), one_step=False, spot_last=True)
        settled = _SHARE_OF_TOL * float(np.min(setup.puts.tol)) / len(setup.times.kind)
        self._settled = max(settled, 8 * setup.backend.epsilon)
        self._split = SplitStepper(setup.backend, self.split_steps(np.ones_like(setup.times.ratio), when=1.0))
        exercise = setup.options.early_exercise or "direct"
        self._solver = implicit_solver(exercise, setup.backend, setup.claim.contact)

    def take_steps(self, state: State, steps: range) -> State:
        times, (u, old) = self.setup.times, state
        for step in steps:
            ratio, carry_old = float(times.ratio[step, 0]), float(times.carry_old[step, 0])
            if self.changes[step]:
                self._parts = self.splitting(step)
            if not ratio:
                self._carried = self._split.along(self._parts, u)
            change = u - old
            known = u - carry_old * change
            self._split.add_long_range(known, self._parts, u, old, step)
            u, old = self._solve(self._parts, known, u + ratio * change, step), u
        return u, old

    def _solve(self, parts: Splitting, known: Array, u: Array, step: int) -> Array:
        xp = self.setup.backend.xp

        def exercise(
            lower: Array, diagonal: Array, upper: Array, rhs: Array, floor: Array, _: Contact
        ) -> Array:
            guess = xp.reshape(u, (-1, u.shape[-1]))[:, 1:-1]
            return self._solver.step(Tridiagonal(lower, diagonal, upper), rhs, floor, guess, parts.weight)

        for _ in range(_MOST_SWEEPS):
            rhs = parts.across_inverse @ (known + self._split.mixed(parts, u) + self._carried) - self._carried
            u, previous = self._split.solve_along(parts, rhs, step, exercise), u
            self._carried = u - rhs
            if not xp.any(xp.abs(u - previous) > self._settled):
                break
        return u
