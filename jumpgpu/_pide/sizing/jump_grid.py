"""How coarse a grid may carry the jump integral.

All three levels share that grid, so they do not see its error, which is bounded here instead. A wave in the value is
damaged on its way to the grid and back by an amount that depends on its angle a cell. It matters as far as the value
holds that wave, the jumps pass it on, and the diffusion lets it live.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._base.arrays import Floats
from ..._base.lone import any_of, column, compact, maximum, minimum, where
from ..._inputs.models import FiniteJumps
from .. import tuning
from ..puts import Puts
from ..steppers.base import Stepper
from ..steppers.finite_jumps import FILTER_REACH, TAIL_START

_RATIO = np.sqrt(2)
_FREQUENCIES = _RATIO ** np.arange(-2, 36)
_SPACINGS = 1 / _FREQUENCIES[2:]
_ANGLES = _FREQUENCIES[:, None] * _SPACINGS
_DAMAGE = np.minimum(_ANGLES**8 / 200 + 2 * (_ANGLES / (2 * np.pi)) ** 4, 1) * (np.log(_RATIO) / np.pi)
_DAMAGE_TO_SPOT = (_SPACINGS / (2 * np.pi)) ** 4 / 2
_LONGEST_BAND = 1 << 16


class JumpNeeds(NamedTuple):
    spacing: Floats
    shortest: Floats
    """Of the put's jumps that matter, with room for their spreading on the grid."""
    longest: Floats
    summed: Floats
    """The length of the band that is summed term by term."""


def jump_needs(
    puts: Puts, width: Floats, spacing: Floats, squeezed: Floats, stepper: type[Stepper]
) -> JumpNeeds | None:
    """None if there are no jumps, or infinitely many. The grid is never finer than the mesh's own `spacing`.

    `squeezed` is the size of the kinks that a large dividend leaves, over the payoff's.
    """
    jumps = puts.law.jumps
    if puts.pure_jumps or not isinstance(jumps, FiniteJumps) or not any_of(jumps.intensity):
        return None
    log_odds = maximum(np.log(puts.intensity * puts.expiry / (tuning.JUMP_TAIL_SHARE * puts.tol)), 2)
    down, up = jumps.span(log_odds, 1.0 * (puts.is_call | puts.pays_above))
    if stepper.explicit_jumps:
        spacing = maximum(
            maximum(_coarsest(puts, width, squeezed, stepper), spacing), (up - down) / _LONGEST_BAND
        )
    # A law that the grid does not resolve is spread by the filter that undoes the splines' blur.
    room = spacing * where(spacing > 0.7 * jumps.width(), FILTER_REACH, 0)
    summed = 3 * TAIL_START * spacing if jumps.exponential_tails else up - down + 2 * room
    return JumpNeeds(
        spacing, where(puts.is_call, -up, down) - room, where(puts.is_call, -down, up) + room, summed
    )


def _coarsest(puts: Puts, width: Floats, squeezed: Floats, stepper: type[Stepper]) -> Floats:
    law, timeline, u = puts.law_as_columns, puts.timeline, _FREQUENCIES
    jumps: Any = law.jumps
    if puts.lowest_state is not None:
        law = law.starting_at(column(puts.lowest_state))
    kinks = [(puts.expiry, 1 + 0 * squeezed)]
    if timeline.has_dates:
        kinks.append(
            (compact(timeline.nearest(timeline.listed | (timeline.pays & puts.american))), kinks[0][1])
        )
    if any_of(squeezed > 0.1):
        kinks.append((compact(timeline.nearest(timeline.pays)), squeezed))
    # The spectrum of a kink or a jump, times the frequency and the time for which it lives.
    ages, sizes = np.array(kinks).swapaxes(0, 1)[..., None]
    lasting = np.add.reduce(sizes * ages * np.exp(law.log_envelope(u, ages))) / (1 if puts.may_jump else u)
    if puts.american or puts.continuous_barrier:
        variance = column(stepper.least_volatility(puts) ** 2)
        # An exercise boundary keeps a jump in gamma, and a barrier one in delta or in the value.
        size = column(2 * abs(puts.rate) * puts.expiry / width**2) * tuning.BOUNDARY_ON_JUMP_GRID / (u * u)
        if puts.continuous_barrier or puts.shaped_floor:
            size = np.minimum(1 / (column(width) * u), 1)
        lasting = lasting + size / (1 / column(puts.expiry) + variance * u * u / 2)
    tol = puts.tol
    if puts.smooth:
        tol = minimum(tol, tuning.GREEK_TOL * width)
        lasting = lasting * (1 + (column(width) * u / tuning.GREEK_FREQUENCY) ** 2)
    passed = jumps.modulus(column(1.0 * puts.is_call), u)
    # The part of the value that is linear in the spot never fades.
    linear = (
        puts.intensity * puts.expiry * (np.exp(maximum(puts.highest, 0)) if puts.terms.payoff.function else 1)
    )
    error = (passed * lasting) @ _DAMAGE + column(linear) * _DAMAGE_TO_SPOT
    # The errors fall along the ladder of spacings, by a power that the two rungs about the budget show.
    excess = np.log(error / column(tuning.JUMP_GRID_SHARE * tol) + 1e-300)
    above = np.maximum(excess[..., :-1], 0)
    rungs = np.add.reduce(
        np.minimum(above / np.maximum(excess[..., :-1] - excess[..., 1:], 1e-9), 1), axis=-1
    )
    return minimum(_SPACINGS[0] * _RATIO**-rungs, tuning.WIDEST_JUMP_CELL)
