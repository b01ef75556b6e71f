"""The default scheme: modified Craig-Sneyd ADI, a predictor and a corrector of two one-way solves each.

The jump integral is evaluated once a step, by Adams and Bashforth's extrapolation to its middle. The
short step after a kink or a jump is a fully implicit predictor alone, which damps the shortest waves.
"""

import numpy as np

from jumpgpu_backends import Array
from jumpgpu_backends.portable import State

from ..setup import Setup
from .stepper import Stage, VarianceStepper


class CraigSneyd(VarianceStepper):
    _stage: Stage
    _carried: Array

    def __init__(self, setup: Setup) -> None:
        clock = setup.clock
        # Half the clock's weight is near a third of the step, and lets many steps share an inverse.
        share = np.where(clock.ratio == 0, 1, 1 / 2)
        weights = share * clock.implicit
        super().__init__(setup, weights, setup.rates(one_step=True), spot_last=setup.puts.american)
        self._lengths = ((1 + 2 * clock.ratio) / (1 + clock.ratio) / share)[:, 0].tolist()
        """Each step over its weight: one over the scheme's theta."""
        self._scales = weights.max(axis=1).tolist()

    def advance(self, state: State, steps: range) -> State:
        u, old = state
        take_step = self._spot_last if self.setup.puts.american else self._spot_first
        for step in steps:
            restarts = not self.setup.clock.ratio[step, 0]
            if restarts or self.changes[step]:
                self._change_stage(u, step, restarts)
            explicit = self.mixed_term(self._stage, u)
            self.add_jumps(explicit, self._stage, u, old, step, when=0.5)
            u, old = take_step(self._stage, u, explicit, step), u
        return u, old

    def _change_stage(self, u: Array, step: int, restarts: bool) -> None:
        stage = self.stage(step)
        if self.setup.puts.american:
            carried = self.along_spot(stage, u)
            if not restarts:
                multiplier = self._carried - self.along_spot(self._stage, u)
                carried += multiplier * (self._scales[step] / self._scales[step - 1])
            self._carried = carried
        self._stage = stage

    def _spot_first(self, stage: Stage, u: Array, rhs: Array, step: int) -> Array:
        """The usual order of the solves, which needs no padding to be stable."""
        length = self._lengths[step]
        rhs += stage.along_variance @ u
        rhs *= length
        rhs += (length - 1) * self.along_spot(stage, u)
        rhs += u
        halfway = self.solve_spot(stage, rhs, None, step, u)
        halfway -= u
        change = stage.variance_inverse @ halfway
        if length == 1:
            return u + change

        implicit = self.along_spot(stage, change)
        implicit += change
        implicit -= halfway
        rhs += (length / 2 - 1) * implicit
        rhs += length / 2 * self.mixed_term(stage, change)
        halfway = self.solve_spot(stage, rhs, None, step, u)
        halfway -= u
        return u + stage.variance_inverse @ halfway

    def _spot_last(self, stage: Stage, u: Array, pushed: Array, step: int) -> Array:
        """The order for an exercise floor, which the last solve then meets exactly.

        What that solve adds to its right-hand side is the action of its operator plus the floor's multiplier.
        Carrying it lets the variance direction feel the floor too, which keeps the second order.
        """
        length, floor = self._lengths[step], self.floor(step)
        pushed += self._carried
        pushed += u
        across = stage.variance_inverse @ pushed
        across -= u
        across *= length
        rhs = across + u
        rhs -= self._carried
        new = self.solve_spot(stage, rhs, floor, step, u)
        if length == 1:
            self._carried = new - rhs
            return new

        change = new - u
        pushed = self.mixed_term(stage, change)
        pushed *= length / 2
        change *= length / 2 - 1
        across *= length / 2 - 1
        pushed -= across
        pushed += change
        pushed += change
        rhs -= change
        rhs += stage.variance_inverse @ pushed
        new = self.solve_spot(stage, rhs, floor, step, u)
        self._carried = new - rhs
        return new
