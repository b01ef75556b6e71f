"""The early-exercise boundary, read from an option's values along a ladder of spots."""

import numpy as np

from jumpgpu_backends import Array

_RUNGS = np.linspace(0, 1, 2000) ** 2
_DEEPEST_PUT, _DEEPEST_CALL = 0.01, 10.0
"""The ladder's end, in strikes. A call's is nearer, since its tolerance is harder to meet at high spots."""
_ROUNDING = 1e-9


def ladder(is_call: Array) -> Array:
    """Spots over the strike, from 1 to deep in the money, along the last axis."""
    return np.where(is_call, _DEEPEST_CALL, _DEEPEST_PUT) ** _RUNGS


def touching(premium: Array, incentive: Array) -> tuple[Array, Array]:
    """Where exercise at any time is taken, and a measure that is linear in the distance from there.

    `premium` is the value over the payoff, in strikes. Deep in the money it vanishes whether or not exercise
    gains anything, so there must be an `incentive` too: more interest earned than dividends forgone.
    """
    return (premium <= _ROUNDING) & (incentive > 0), np.sqrt(np.abs(premium))


def crossing(premium: Array, tol: float) -> tuple[Array, Array]:
    """The same for exercise on a date, where `premium` is the value of holding on, over the payoff."""
    return (premium < 0) & (premium < -tol).any(axis=-1, keepdims=True), premium


def ends(exercised: Array, distance: Array, spots: Array) -> tuple[Array, Array]:
    """The ends of the exercise region: nearest to the strike, and farthest if the ladder goes past it."""
    spots, found = np.broadcast_to(spots, exercised.shape), exercised.any(axis=-1)
    near = _first_edge(exercised, distance, spots)
    far = _first_edge(exercised[..., ::-1], distance[..., ::-1], spots[..., ::-1])
    return np.where(found, near, np.nan), np.where(found & ~exercised[..., -1], far, np.nan)


def _first_edge(exercised: Array, distance: Array, spots: Array) -> Array:
    """Extrapolate the distance to zero from the last two rungs that are held, as far as the next."""
    rungs = np.maximum(exercised.argmax(axis=-1)[..., None] - np.arange(3), 0)
    inside, last, before = np.unstack(np.take_along_axis(spots, rungs, axis=-1), axis=-1)
    _, gap, wider_gap = np.unstack(np.take_along_axis(distance, rungs, axis=-1), axis=-1)
    step = (last - before) * gap / np.where(wider_gap > gap, wider_gap - gap, np.inf)
    return np.clip(last + step, np.minimum(last, inside), np.maximum(last, inside))
