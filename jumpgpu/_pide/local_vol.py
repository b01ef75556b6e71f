"""A surface of local volatilities: the constants that stand for it when grids are sized, and its values on a mesh."""

from typing import Any

import numpy as np

from jumpgpu_backends import Array, Backend, Table

from .._base.arrays import Floats
from .._base.lone import column, compact
from .._inputs.models import VolSurface

_ACROSS = np.linspace(0, 1, 9)
_OUTWARD = 1.5 ** np.arange(-2, 12)
_LEAST_VOL = 1e-6
"""Keeps 1 / variance finite."""


def stand_in_vols(
    surface: VolSurface, expiry: Floats, spots: Floats, hull: Floats, tol: Floats
) -> tuple[Floats, Floats, Floats]:
    """The least volatility within a standard deviation of the spots; a typical one there; and a safe one, for tails.

    `spots` has the least and the greatest log spot of each group, and `hull` those of all that it is known to visit.
    """
    root, every = np.sqrt(expiry)[:, None], np.arange(len(expiry))[:, None]
    spent = np.diff(np.minimum(surface.changes, expiry[:, None]), prepend=0, append=expiry[:, None])
    means = np.sqrt(spent @ surface.vols**2) / root + _LEAST_VOL

    def at(x: Floats) -> Floats:
        place = np.interp(x, surface.log_spots, np.arange(len(surface.log_spots)))
        below = place.astype(np.intp)
        low, high = means[every, below], means[every, np.minimum(below + 1, means.shape[1] - 1)]
        return low + (high - low) * (place - below)

    def across(low: Floats, high: Floats) -> Floats:
        return at(low + (high - low) * _ACROSS)

    low, high = spots[..., None]
    reach = root * across(low, high).max(axis=1, keepdims=True)
    near = across(low - reach, high + reach)
    least, typical = near.min(axis=1), 1 / (1 / near).mean(axis=1)
    # A path needs the integral of dx / vol, over the root of the time, in standard deviations to get anywhere.
    low, high = hull[..., None]
    inner = across(low, high).max(axis=1, keepdims=True)
    distance = inner * root * _OUTWARD
    outer = np.maximum.accumulate(
        np.maximum(np.maximum(at(low - distance), at(high + distance)), inner), axis=1
    )
    deviations = np.cumsum(np.diff(distance, prepend=0) / outer, axis=1) / root
    last = np.minimum((deviations**2 < -2 * np.log(column(tol))).sum(axis=1), len(_OUTWARD) - 1)
    return compact(least), compact(typical), compact((distance / (deviations * root))[every[:, 0], last])


def mean_variances(surface: VolSurface, times: Floats, log_spot: Array, backend: Backend) -> Array:
    """(times, groups, nodes): about each node, at some (times, groups) on the host.

    The second difference is a mean of the value's curvature, which goes as 1 / variance. So the mean is harmonic,
    and then the error does not depend on where the surface's kinks fall among the nodes.
    """
    xp, exact = backend.xp, backend.exact
    # Each end gains a flat piece, which holds onward.
    knots = np.concatenate([surface.log_spots[:1] - 1, surface.log_spots, surface.log_spots[-1:] + 1])
    rows = xp.take(exact(surface.vols), exact(surface.changes.searchsorted(times).ravel()), axis=0)
    rows = xp.reshape(xp.concat([rows[:, :1], rows, rows[:, -1:]], axis=1), (*times.shape, -1))
    vols = xp.maximum(rows + exact(column(surface.shift)), _LEAST_VOL)
    lengths = exact(np.diff(knots))
    before = xp.cumulative_sum(lengths / (vols[..., :-1] * vols[..., 1:]), axis=2, include_initial=True)

    ends = (
        xp.concat([log_spot[:, :1], log_spot], axis=1) + xp.concat([log_spot, log_spot[:, -1:]], axis=1)
    ) / 2
    piece = xp.searchsorted(exact(surface.log_spots), ends)
    start = exact(len(knots) * np.arange(times.size).reshape(*times.shape, 1))
    tables = Table(exact(knots)), Table(lengths), *(Table(xp.reshape(x, (-1,))) for x in (vols, before))
    whole, part = backend.fused(_integral_to, ends, piece, start, *tables)
    pairs = (x[..., span] for x in (ends, whole, part) for span in np.s_[:-1, 1:])
    return backend.cast(backend.fused(_harmonic_mean, *pairs))


def _integral_to(
    xp: Any, x: Array, piece: Array, start: Array, knots: Table, lengths: Table, vols: Table, before: Table
) -> tuple[Array, Array]:
    """Of 1 / variance: over the whole pieces below x, and over the rest."""
    index, distance = start + piece, x - knots[piece]
    first = vols[index]
    vol = first + (vols[index + 1] - first) * (distance / lengths[piece])
    return before[index], distance / (first * vol)


def _harmonic_mean(xp: Any, low: Array, high: Array, *integrals: Array) -> Array:
    return (high - low) / ((integrals[1] - integrals[0]) + (integrals[3] - integrals[2]))
