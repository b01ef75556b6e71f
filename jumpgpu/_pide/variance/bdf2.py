"""IMEX-BDF2 after Wang (2018): the whole diffusion implicit, and the jump integral extrapolated."""

from jumpgpu_backends import Array
from jumpgpu_backends.portable import State

from ..setup import Setup
from .stepper import Stage, VarianceStepper

_MOST_SWEEPS = 200
_SHARE_OF_TOL = 0.01


class BackwardDifferences(VarianceStepper):
    """Each step's two-dimensional system is solved by alternating sweeps, until they change nothing."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup, setup.clock.implicit, setup.rates(), spot_last=True)
        settled = _SHARE_OF_TOL * float(setup.puts.tol.min()) / setup.clock.steps
        self._settled = max(settled, 8 * setup.backend.epsilon)

    def advance(self, state: State, steps: range) -> State:
        clock, (u, old) = self.setup.clock, state
        for step in steps:
            ratio, carry_old = float(clock.ratio[step, 0]), float(clock.carry_old[step, 0])
            if self.changes[step] or not ratio:
                self._stage = self.stage(step)
            stage, change = self._stage, u - old
            guess, known = u + ratio * change, u - carry_old * change
            self.add_jumps(known, stage, u, old, step, when=1.0)
            if not ratio:
                self._carried = self.along_spot(stage, u)
            u, old = self._solve(stage, known, guess, step), u
        return u, old

    def _solve(self, stage: Stage, known: Array, u: Array, step: int) -> Array:
        xp, floor = self.xp, self.floor(step)
        for _ in range(_MOST_SWEEPS):
            pushed = known + self.mixed_term(stage, u) + self._carried
            rhs = stage.variance_inverse @ pushed - self._carried
            u, previous = self.solve_spot(stage, rhs, floor, step, u), u
            self._carried = u - rhs
            if not xp.any(xp.abs(u - previous) > self._settled):
                break
        return u
