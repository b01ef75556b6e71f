"""The most work that one try may take."""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Mask
from ..._base.lone import compact, fmax, fmin, maximum, minimum
from .. import tuning
from ..puts import Puts
from ..steppers.base import Stepper
from .first_guess import Grids

_FIRST_TRY = (4096, 256)
"""The most cells and steps to begin with: the points may lie far from whatever made the guess so fine."""


class Retry(NamedTuple):
    """What the try before leaves to the next one, for each group."""

    steps: Floats
    """Those that it had."""
    effort: Floats
    """The factor on the limit of work."""


def within_limits(
    puts: Puts, cells: Floats, grids: Grids, stepper: type[Stepper], retry: Retry | None, load: Floats
) -> tuple[Floats, Floats, Mask]:
    """The cells and steps that may be tried, and whether they are the finest that ever will be.

    `load` is the cost of a node's step over the usual one.
    """
    most_cells, most_steps = (np.inf, np.inf) if retry else _FIRST_TRY
    wanted, cells = cells, stepper.fit_cells(minimum(fmax(cells, tuning.LEAST_CELLS), most_cells))
    least_steps = minimum(stepper.least_steps(puts), stepper.most_steps)
    steps = maximum(fmin(grids.steps, min(most_steps, stepper.most_steps)), least_steps)
    work = (
        cells * steps * (compact(puts.timeline.shares().sum(axis=1)) * load) / (retry.effort if retry else 1)
    )
    excess = stepper.excess(puts, work, steps, grids.pitch * fmax(wanted / cells, 1))
    at_limit, excess = fmax(excess, cells / stepper.most_cells) > tuning.NEARLY_AT_LIMIT, maximum(excess, 1)
    # A retry with fewer steps than the try before it could pass by chance.
    fewer = maximum(steps / np.sqrt(excess), retry.steps if retry else least_steps)
    allowed = maximum(cells * steps / (fewer * excess), minimum(cells, tuning.LEAST_CELLS))
    return minimum(allowed, stepper.most_cells), fewer, at_limit
