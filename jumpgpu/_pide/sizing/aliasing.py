"""The error of sampling what a large dividend has squeezed between nodes."""

import numpy as np

from ..._base.arrays import Floats
from ..._base.lone import any_of, compact, fmin, maximum, minimum, where
from .. import tuning
from ..puts import Puts
from .domain import Domain


def aliasing_error(puts: Puts, domain: Domain, centre: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """A cash dividend D squeezes all the spots up to K into those from D to D + K, with a kink at each end.

    The values just before it are samples of that. Three nested meshes may miss a kink alike: by the change in slope,
    times a twelfth of the squared cell, times the density of the spot there. This gives that error over the
    squared pitch, and the changes in slope weighted by the chance of meeting them.
    """
    cash, _ = puts.paid
    if not any_of(cash):
        return 0 * puts.expiry, 0 * puts.expiry
    timeline, strike = puts.timeline, np.exp(-puts.last_kink)
    # A peak narrower than this leaves the kinks in today's values, where the estimate sees them.
    time = compact(timeline.nearest(timeline.cash > 0))
    density = 0.4 / maximum(
        puts.kink_width(time), tuning.SINGULAR_PEAK * np.sqrt(puts.variance * time / puts.expiry)
    )
    total, ratio, travel = 0.0, cash / strike, abs(puts.mean_drift) * puts.expiry
    slopes, at_ruin = 0.0, ratio * (~puts.is_call | puts.may_jump)
    for level, change in ((cash, at_ruin), (cash + strike, (1 + ratio) * minimum(ratio, 1) ** 2)):
        fall = -np.log(level)
        chance = where(puts.is_call, domain.top.chance(fall), domain.bottom.chance(fall))
        kink, slopes = -puts.side * fall, slopes + change * chance
        # Far from where the spots go, the density is that of a tail, not of the peak.
        gap = maximum(maximum(puts.lowest - kink, kink - puts.highest) - travel, 0)
        chance = chance * fmin((1 - np.log(chance + 1e-300)) / (gap * density), 1)
        total = total + change * chance * (scale**2 + (kink - centre) ** 2)
    return where(cash > 0, total * density / 12, 0), where(cash > 0, slopes, 0)
