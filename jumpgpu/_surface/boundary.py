"""The early-exercise boundary, read from an option's values along a ladder of spots."""

import numpy as np

from .._base.arrays import Floats, Mask
from .._inputs.curve import Curve, Pieces
from .._inputs.dividends import SAME_DATE
from .._inputs.market import Market, payouts_of
from .._inputs.terms import Terms, When
from .later import ex_dividend, falls_on

_RUNGS = np.linspace(0, 1, 2000) ** 2
_DEEPEST_PUT, _DEEPEST_CALL = 0.01, 10.0
"""The ladder's end, in strikes. A call's is nearer, since its tolerance is harder to meet at high spots."""
_ROUNDING = 1e-9


def ladder(is_call: Mask) -> Floats:
    """Spots over the strike, from 1 to deep in the money, along the last axis."""
    return np.where(is_call, _DEEPEST_CALL, _DEEPEST_PUT) ** _RUNGS


def with_exercise(terms: Terms, market: Market, times: Floats, held: Floats) -> tuple[Floats, Floats]:
    """The values with the exercise of that date, and the premium: what holding on gains, in strikes."""
    time = times[..., None]
    paid = np.maximum(terms.paid_at(market.spot), terms.paid_at(ex_dividend(terms, market, time)))
    allowed = terms.is_american | falls_on(time, terms.dates[0])
    if terms.watch is not When.NEVER:
        hit = terms.is_hit(market.spot) & (terms.watch is When.ALWAYS)
        paid, allowed = terms.paid_at(market.spot), allowed & (hit == terms.knocks_in)
    values = np.maximum(held, np.where(allowed, paid, -np.inf), dtype=held.dtype)
    rounding = 32 * np.finfo(held.dtype).eps
    return values, np.where(allowed, (held - paid) / terms.strike - rounding, np.inf)


def exercise_region(
    terms: Terms, market: Market, times: Floats, premium: Floats, tol: float
) -> tuple[Floats, Floats]:
    """Its end nearest to the strike, and its farthest if the ladder, which is the market's spot, goes past."""
    time = times[..., None]
    exercised, distance = _on_a_date(np.minimum(premium, 1), tol)
    if terms.is_american:
        # On its date a dividend is all the reason for a call to be exercised.
        on_date = terms.is_call & (
            falls_on(time, payouts.times[payouts.row]) if (payouts := payouts_of(market)) else False
        )
        freely_exercised, free_distance = _at_any_time(terms, market, time, premium)
        exercised = np.where(on_date, exercised, freely_exercised)
        distance = np.where(on_date, distance, free_distance)
    exercised = exercised | (time >= terms.expiry - SAME_DATE)
    spots, found = np.broadcast_to(market.spot, exercised.shape), exercised.any(axis=-1)
    near = _first_edge(exercised, distance, spots)
    far = _first_edge(exercised[..., ::-1], distance[..., ::-1], spots[..., ::-1])
    return np.where(found, near, np.nan), np.where(found & ~exercised[..., -1], far, np.nan)


def _on_a_date(premium: Floats, tol: float) -> tuple[Mask, Floats]:
    """Where exercise is taken, and a measure that is linear in the distance from there."""
    return (premium < 0) & (premium < -tol).any(axis=-1, keepdims=True), premium


def _at_any_time(terms: Terms, market: Market, time: Floats, premium: Floats) -> tuple[Mask, Floats]:
    """The same where the premium only touches zero, as a parabola does.

    Deep in the money it vanishes whether or not exercise gains anything, so there must be an incentive too:
    more interest earned than dividends forgone.
    """
    carry = _at(market.rate, time) * terms.strike - _at(market.dividend_yield, time) * market.spot
    has_incentive = np.where(terms.is_call, carry < 0, carry > 0)
    return (premium <= _ROUNDING) & has_incentive, np.sqrt(np.abs(premium))


def _at(rate: Floats | Curve, time: Floats) -> Floats:
    return Pieces.of(rate).at(time) if isinstance(rate, Curve) else rate


def _first_edge(exercised: Mask, distance: Floats, spots: Floats) -> Floats:
    """Extrapolate the distance to zero from the last two rungs that are held, as far as the next."""
    rungs = np.maximum(exercised.argmax(axis=-1)[..., None] - np.arange(3), 0)
    inside, last, before = np.unstack(np.take_along_axis(spots, rungs, axis=-1), axis=-1)
    _, gap, wider_gap = np.unstack(np.take_along_axis(distance, rungs, axis=-1), axis=-1)
    step = (last - before) * gap / np.where(wider_gap > gap, wider_gap - gap, np.inf)
    return np.clip(last + step, np.minimum(last, inside), np.maximum(last, inside))
