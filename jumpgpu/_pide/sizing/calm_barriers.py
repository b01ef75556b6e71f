"""Under a stochastic variance the cells crowd toward a barrier.

Near zero variance the value leaves a continuous one in a layer thinner than any cell, and nothing smooths the jump
that a date leaves before the next one cuts it again.
"""

import numpy as np

from ..._base.arrays import Floats, Mask
from ..._base.lone import compact, maximum, minimum, where
from .. import tuning
from ..puts import Puts


def upper_is_calmer(puts: Puts) -> Mask:
    """Whether the upper barrier is the one reached with less variance."""
    assert puts.law.variance
    return puts.side * puts.law.variance.rho < 0


def about_watched(
    puts: Puts, ends: tuple[Floats, Floats], shift: Floats, first: Floats, last: Floats
) -> tuple[Floats, Floats, Floats]:
    """The range of y that needs the finest cells, in place of `first` to `last`, and a factor on the mesh's core.

    It is the path of the barrier through the moving mesh. Of two, it is the calmer half of what lies between. A
    digital's strike is a jump too.
    """
    (lower, upper), dates = puts.barriers, compact(puts.timeline.count)
    has_lower, has_upper = ((level > ends[0]) & (level < ends[1]) for level in (lower, upper))
    lower, upper = where(has_lower, lower, upper), where(has_upper, upper, lower)
    calm, middle = where(upper_is_calmer(puts), upper, lower), (lower + upper) / 2
    often = (dates >= tuning.FEW_WATCHES) & (has_lower | has_upper)
    low, high = minimum(calm, middle) + minimum(shift, 0), maximum(calm, middle) + maximum(shift, 0)
    if puts.terms.payoff.digital:
        low, high = minimum(low, -puts.last_kink), maximum(high, puts.last_kink)
    return (
        where(often, low, first),
        where(often, high, last),
        where(often, maximum(np.sqrt(tuning.FEW_WATCHES / dates), tuning.WATCHED_CORE), 1),
    )
