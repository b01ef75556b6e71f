"""The default scheme: modified Craig-Sneyd ADI, a predictor and a corrector of two one-way solves each."""

import numpy as np

from jumpgpu_backends import Array, Contact
from jumpgpu_backends.portable import State

from ..setup import Setup
from .stepper import Stage, VarianceStepper
from .planning import _C


class CraigSneyd(VarianceStepper):
    def __init__(self, setup: Setup) -> None:
        clock = setup.clock
        self._restarts = clock.ratio[:, 0] == 0
        # Half the clock's weight is near a third of the step, and lets many steps share an inverse.
        share = np.where(clock.ratio == 0, 1 / 3, 1 / 2)
        weights = share * clock.implicit
        spot_last = setup.claim.contact is not Contact.NONE and _C[5]
        super().__init__(setup, weights, setup.rates(one_step=True), spot_last)
        self._ratios = ((1 + 2 * clock.ratio) / (1 + clock.ratio) / share)[:, 0].tolist()
        """Each step over its weight."""
        self._scales = weights.max(axis=1).tolist()

    def advance(self, state: State, steps: range) -> State:
        u, old = state
        for step in steps:
            if self.changes[step] or self._restarts[step]:
                self._change_stage(u, step)
            u, old = (self._spot_last if self.spot_last else self._spot_first)(self._stage, u, step), u
        return u, old

    def _change_stage(self, u: Array, step: int) -> None:
        stage = self.stage(step)
        if self.spot_last:
            carried = self.along_spot(stage, u)
            if not self._restarts[step]:
                multiplier = self._carried - self.along_spot(self._stage, u)
                carried += multiplier * (self._scales[step] / self._scales[step - 1])
            self._carried: Array = carried
        self._stage: Stage = stage

    def _explicit(self, stage: Stage, u: Array, sources: Array) -> Array:
        total = self.mixed_term(stage, u)
        self.add_jumps(total, stage, u, sources)
        return total

    def _spot_first(self, stage: Stage, u: Array, step: int) -> Array:
        """The usual order of the solves, which is stable as it stands."""
        ratio, inner, floor = self._ratios[step], u[..., 1:-1], self.floor(step)
        rhs = self._explicit(stage, u, self.sources[step, ...])
        rhs += stage.along_variance @ inner
        rhs *= ratio
        rhs += (ratio - 1) * self.along_spot(stage, u)
        rhs += inner
        first = self.solve_spot(stage, rhs, floor, step, u)
        first -= u
        change = stage.variance_inverse @ first

        implicit = self.along_spot(stage, change)
        implicit += (change - first)[..., 1:-1]
        rhs += (ratio / 2 - 1) * implicit
        rhs += (
            ratio / 2 * self._explicit(stage, change, self.sources[step + 1, ...] - self.sources[step, ...])
        )
        second = self.solve_spot(stage, rhs, floor, step, u)
        second -= u
        new = u + stage.variance_inverse @ second
        if floor is not None:
            new[..., 1:-1] = np.maximum(new[..., 1:-1], floor.reshape(inner.shape))
        return new

    def _spot_last(self, stage: Stage, u: Array, step: int) -> Array:
        """The order for a floor, which the last solve then meets exactly.

        What that solve adds to its right-hand side is the action of its operator plus the floor's multiplier.
        Carrying it lets the variance direction feel the floor too, which keeps the second order.
        """
        ratio, inner, floor = self._ratios[step], u[..., 1:-1], self.floor(step)
        pushed = self._explicit(stage, u, self.sources[step, ...])
        pushed += self._carried
        pushed += inner
        across = stage.variance_inverse @ pushed
        across -= inner
        across *= ratio
        rhs = across + inner
        rhs -= self._carried
        change = self.solve_spot(stage, rhs, floor, step, u)
        change -= u

        pushed = self._explicit(stage, change, self.sources[step + 1, ...] - self.sources[step, ...])
        pushed *= ratio / 2
        share = (ratio / 2 - 1) * change[..., 1:-1]
        across *= ratio / 2 - 1
        pushed -= across
        pushed += share
        pushed += share
        rhs -= share
        rhs += stage.variance_inverse @ pushed
        new = self.solve_spot(stage, rhs, floor, step, u)
        self._carried = new[..., 1:-1] - rhs
        return new
