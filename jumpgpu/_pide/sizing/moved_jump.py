"""A jump in the value, which a dividend moves among the nodes before the diffusion has smoothed it."""

from typing import NamedTuple, Self

import numpy as np

from ..._base.arrays import Floats
from ..._base.lone import compact, maximum, where
from .. import tuning
from ..puts import Puts


class MovedJump(NamedTuple):
    smoothed: Floats
    """Its least width when a dividend meets it."""
    loss: Floats
    """The error over the spacing, on cells wider than that. Cash stretches them, and nested meshes all lose alike."""

    @classmethod
    def of(cls, puts: Puts, width: Floats) -> Self:
        smoothed = puts.kink_width(compact(puts.timeline.youngest(puts.timeline.pays)))
        stretch = compact(puts.drops.max(axis=1)) * np.exp(puts.last_kink)
        # A narrower peak leaves the jump in today's values, where the grids show it.
        density = 0.4 / maximum(width, tuning.SINGULAR_PEAK * np.sqrt(puts.variance))
        return cls(smoothed, tuning.LOST_IN_STRETCH * stretch * density)

    def spacing(self, puts: Puts, tol: Floats) -> Floats:
        """One that resolves it, or loses little of it."""
        resolved = self.smoothed / tuning.LEAST_CELLS_A_WIDTH
        if puts.continuous_barrier and puts.terms.lower is not None and not puts.pure_jumps:
            # Unless the layer beside the barrier is resolved, the jump starts from half a cell off.
            return resolved / 2
        return maximum(resolved, tuning.STRETCH_SHARE * tol / self.loss)

    def error(self, spacing: Floats) -> Floats:
        return where(spacing > self.smoothed, self.loss * spacing, 0)
