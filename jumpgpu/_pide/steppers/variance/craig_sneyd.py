"""The default scheme: modified Craig-Sneyd ADI, a predictor and a corrector of two one-way solves each.

The jump integral is evaluated once a step, by Adams and Bashforth's extrapolation to its middle. The
short step after a kink or a jump is a fully implicit predictor alone, which damps the shortest waves.
"""

from itertools import pairwise

import numpy as np

from jumpgpu_backends import State

from ..base import Setup
from .stepper import VarianceStepper


class CraigSneyd(VarianceStepper):
    def __init__(self, setup: Setup) -> None:
        times = setup.times
        # Half BDF2's weight is near a third of the step, and lets many steps share an inverse.
        share = np.where(times.ratio == 0, 1, 1 / 2)
        super().__init__(setup, share, one_step=True, spot_last=setup.puts.american)
        lengths = (1 + 2 * times.ratio) / (1 + times.ratio) / share
        self._advance = setup.backend.split_stepper(self.split_steps(lengths, when=0.5))

    def take_steps(self, state: State, steps: range) -> State:
        u, old = state
        if not self.setup.times.ratio[steps.start, 0]:
            self._multiplier = self.setup.backend.xp.zeros_like(u)
        breaks = [steps.start, *(step for step in steps[1:] if self.changes[step]), steps.stop]
        for start, stop in pairwise(breaks):
            if self.changes[start]:
                self._parts = self.splitting(start)
            u, old, self._multiplier = self._advance(
                self._parts, (u, old, self._multiplier), range(start, stop)
            )
        return u, old
