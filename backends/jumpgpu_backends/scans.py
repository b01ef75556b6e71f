"""The recurrences of a tridiagonal solve, as log-depth prefix scans along the last axis."""

from collections.abc import Callable
from typing import Any

from .steps import Array

Maps = tuple[Array, ...]


def _scan(xp: Any, compose: Callable[[Maps, Maps], Maps], maps: Maps) -> Maps:
    """Replace each map by its composition with all those before it (Hillis and Steele)."""
    reach = 1
    while reach < maps[0].shape[-1]:
        composed = compose(tuple(x[..., reach:] for x in maps), tuple(x[..., :-reach] for x in maps))
        maps = tuple(
            xp.concat([x[..., :reach], tail], axis=-1) for x, tail in zip(maps, composed, strict=True)
        )
        reach *= 2
    return maps


def pivots(xp: Any, lower: Array, diagonal: Array, upper: Array) -> Array:
    """`p[i] = diagonal[i] - lower[i] upper[i-1] / p[i-1]`, from `p[0] = diagonal[0]`."""

    # In units of the diagonal, each row is a map p -> a - b / (p - c), and such maps compose.
    def compose(later: Maps, earlier: Maps) -> Maps:
        (a2, b2, c2), (a1, b1, c1) = later, earlier
        inverse = 1 / (a1 - c2)
        return a2 - b2 * inverse, (b1 * inverse) * (b2 * inverse), c1 + b1 * inverse

    zero = xp.zeros_like(diagonal)
    products = (lower[..., 1:] / diagonal[..., 1:]) * (upper[..., :-1] / diagonal[..., :-1])
    return diagonal * _scan(xp, compose, (zero + 1, xp.concat([zero[..., :1], products], axis=-1), zero))[0]


def recurrence(xp: Any, gain: Array, offset: Array) -> Array:
    """`u[i] = gain[i] u[i-1] + offset[i]`, from `u[0] = offset[0]`."""

    def compose(later: Maps, earlier: Maps) -> Maps:
        return later[0] * earlier[0], later[0] * earlier[1] + later[1]

    return _scan(xp, compose, (gain, offset))[1]


def floored_recurrence(xp: Any, gain: Array, offset: Array, floor: Array) -> Array:
    """`u[i] = max(gain[i] u[i-1] + offset[i], floor[i])`, for gains that are not negative."""

    def compose(later: Maps, earlier: Maps) -> Maps:
        (a2, b2, c2), (a1, b1, c1) = later, earlier
        return a2 * a1, a2 * b1 + b2, xp.maximum(a2 * c1 + b2, c2)

    _, unfloored, floored = _scan(xp, compose, (gain, offset, floor))
    return xp.maximum(unfloored, floored)


def floored_decay(xp: Any, gain: Array, floor: Array) -> Array:
    """`u[i] = max(gain[i] u[i-1], floor[i])`, from zero before the first, for gains of either sign."""

    # A negative gain turns a floor into a ceiling, so the maps are u -> gain u, held between the two.
    def compose(later: Maps, earlier: Maps) -> Maps:
        (gain, low, high), ends = later, (later[0] * earlier[1], later[0] * earlier[2])
        return gain * earlier[0], *(
            xp.minimum(xp.maximum(end(*ends), low), high) for end in (xp.minimum, xp.maximum)
        )

    _, low, high = _scan(xp, compose, (gain, floor, xp.full_like(floor, 1e20)))
    return xp.minimum(xp.maximum(low, 0.0), high)
