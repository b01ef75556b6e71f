"""Where the cells of a mesh crowd."""

from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Floats, Mask
from ..._base.lone import any_of, maximum, minimum, where
from ..._inputs.terms import When
from .. import tuning
from ..grid.mesh import UNIFORM
from ..puts import Puts
from .calm_barriers import about_watched, upper_is_calmer
from .domain import with_dividends
from .ends import Ends
from .first_guess import Grids
from .frame import Frame


class Crowding(NamedTuple):
    """A mesh of y = centre + scale * sinh(z) covers z from -`down` to `up`, in steps of `pitch`."""

    centre: Floats
    scale: Floats
    down: Floats
    up: Floats
    pitch: Floats


def uniform(ends: Ends, spacing: Floats) -> Crowding:
    scale = (ends.high - ends.low) / UNIFORM
    return Crowding(ends.low, scale, 0 * scale, UNIFORM + 0 * scale, spacing / scale)


def stretched(puts: Puts, grids: Grids, frame: Frame, ends: Ends, shift: Floats) -> Crowding:
    """About a barrier or else the spots, for the groups whose solution is smooth enough far from there."""
    low, high, on_lower, on_upper, _, _ = ends
    busy: tuple[Floats, Floats] = puts.lowest + shift, puts.highest + shift
    if puts.terms.is_plain and not (puts.problems.dividends or puts.terms.dates.size):
        busy = _beside_kinks(puts, grids.width, shift, *busy)
    first, last = (minimum(maximum(y, low), high) for y in _busy_range(puts, grids, frame, *busy))
    core, corridor, variance = grids.spacing / grids.pitch, on_lower & on_upper, puts.law.variance
    if variance and puts.terms.watch is When.ON_DATES:
        first, last, narrower = about_watched(puts, (low, high), shift, first, last)
        core = core * narrower
    centre = where(on_lower, low, where(on_upper, high, (first + last) / 2))
    if variance:
        centre = where(corridor & upper_is_calmer(puts), high, centre)
    reach = maximum(last - centre, centre - first)
    core = maximum(core, reach)
    if variance:
        core = core * where(on_lower | on_upper, tuning.BARRIER_CORE, 1)
        core = where(corridor, (high - low) / np.sinh(tuning.CORRIDOR), core)
    down, up = np.arcsinh((centre - low) / core), np.arcsinh((high - centre) / core)
    if variance:  # Exactly, or the tile would round the mesh outward, past a barrier.
        down, up = (where(corridor, tuning.CORRIDOR * (z > 0), z) for z in (down, up))
    found = Crowding(centre, core, down, up, minimum(grids.pitch, grids.spacing / np.hypot(core, reach)))
    if not any_of(even := (corridor & (not variance)) | (frame.upwind != 0) | _has_narrow_peaks(puts, grids)):
        return found
    return Crowding._make(
        where(even, *pair) for pair in zip(uniform(ends, grids.spacing), found, strict=True)
    )


def _has_narrow_peaks(puts: Puts, grids: Grids) -> Mask:
    """Whether a jump lands in a peak that a stretched mesh would not resolve, so far from its centre."""
    jumps: Any = puts.law.jumps
    if not any_of(puts.lattice_peaks):
        return puts.lattice_peaks
    return puts.lattice_peaks & (jumps.width() < tuning.LEAST_CELLS_A_WIDTH * grids.pitch * abs(jumps.mean))


def _beside_kinks(
    puts: Puts, width: Floats, shift: Floats, lowest: Floats, highest: Floats
) -> tuple[Floats, Floats]:
    """The part of a range of spots that needs fine cells: about the strikes, or the exercise boundary below them."""
    reach = tuning.BUSY_WIDTHS * width
    low, high = -puts.last_kink - reach, puts.last_kink + reach * ~puts.exercised_freely
    # The boundary stays with the strike, which moves through the mesh.
    low = low + minimum(shift, 0) * puts.exercised_freely
    high = high + maximum(shift, 0) * puts.exercised_freely
    apart = (highest < low) | (lowest > high)
    return where(apart, lowest, maximum(lowest, low)), where(apart, highest, minimum(highest, high))


def _busy_range(
    puts: Puts, grids: Grids, frame: Frame, lowest: Floats, highest: Floats
) -> tuple[Floats, Floats]:
    """Where the spots are today, and where the drift and the dividends take them."""
    travel = (puts.mean_drift - frame.drift) * puts.expiry
    travel = maximum(travel, -tuning.FOLLOWED_VARIANCE)
    if puts.problems.dividends:
        fall = where(puts.is_call, puts.highest, -puts.lowest)
        travel = travel - puts.side * (with_dividends(puts, fall, 0 * fall) - fall)
    # The core is some widths wide as it is.
    slack = tuning.CORE_WIDTHS * grids.width / 2
    return lowest + minimum(travel + slack, 0), highest + maximum(travel - slack, 0)
