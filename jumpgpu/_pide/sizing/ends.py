"""The ends of a mesh: those of its safe domain, with room for the stencils, or else its barriers."""

from typing import NamedTuple

from ..._base.arrays import Floats, Mask
from ..._base.lone import fmax, fmin, maximum, minimum, where
from .. import tuning
from ..puts import Puts
from .domain import Domain, beyond_ends
from .first_guess import Grids

_FARTHEST = 75.0
"""Short of where `spot_at` stops."""


class Ends(NamedTuple):
    low: Floats
    high: Floats
    on_lower: Mask
    """Whether that end is a barrier."""
    on_upper: Mask
    covered: Mask
    """Whether the mesh is as long as the tolerance asks."""
    outer: tuple[Floats, Floats] | None
    """The same ends with `Mesh.beyond`, if that is needed."""


def choose_ends(puts: Puts, grids: Grids, domain: Domain, shift: Floats, periodic: bool) -> Ends:
    """`shift` is how far the mesh moves in all."""
    margin = minimum(maximum(grids.width / 2, 8 * grids.spacing), tuning.WIDEST_KINK)
    low, high = fmin(domain.low, puts.last_kink - margin), fmax(domain.high, margin - puts.last_kink)
    # With little randomness an end may fall on the farthest point, which would then read the far field.
    pad, lowest, highest = tuning.END_PADDING * (high - low), puts.lowest + shift, puts.highest + shift
    low, high = minimum(low, maximum(low, lowest) - pad), maximum(high, minimum(high, highest) + pad)
    # So far below the strike the spot counts for nothing, unless it is there that the put is read.
    covered = (high < _FARTHEST) | (highest < _FARTHEST / 2)
    free_low, free_high = low, high = maximum(low, -4 * _FARTHEST), minimum(high, _FARTHEST)
    on_lower = on_upper = low > high
    if puts.continuous_barrier:
        lower, upper = puts.barriers
        low, high = minimum(low, upper - 4 * margin), maximum(high, lower + 4 * margin)
        on_lower, on_upper = lower > low - margin, upper < high + margin
        low, high = where(on_lower, lower, low), where(on_upper, upper, high)
    outer = None
    if periodic:
        below, above = beyond_ends(puts, domain, shift)
        outer = low - below, high + above
    elif puts.terms.becomes_american:
        outer = minimum(free_low, low - on_lower * margin), maximum(free_high, high + on_upper * margin)
    return Ends(low, high, on_lower, on_upper, covered, outer)
