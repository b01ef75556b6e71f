"""Bounds that choose, for each problem, the period of the trapezoid rule and where to cut it off."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from jumpgpu_backends import Array

from .._base.arrays import Floats
from .._base.lone import compact, minimum
from .._problem.batch import Batch
from .core import Core, on_device

_ALIAS_SHARE, _CUT_SHARE = 1 / 200, 1 / 20
"""The parts of the tolerance spent on each tail of the law, and on the tail of the integral."""

_DISTANCES = np.concatenate([[0], 2 ** np.arange(-2, 7, 0.5), 2.0 ** np.arange(7, 21)])
_POWERS = np.stack([-_DISTANCES, 1 + _DISTANCES])
with np.errstate(divide="ignore"):
    _LADDERS = np.stack([_POWERS, 1 / np.abs(_POWERS), 1 / np.abs(_POWERS - 0.5)])

_FREQUENCIES = np.concatenate([2 ** np.arange(0, 13, 0.5), 2.0 ** np.arange(13, 27)])
_CUTS = np.append(_FREQUENCIES, np.inf)

_GREEK_FREQUENCY = 10.0
"""Each derivative in log spot is allowed this many times the error of the one before."""


class Ranges(NamedTuple):
    """The host's numbers have an element for each problem, as in `lone`."""

    within: Array
    """The points, moved in to where the option has some time value."""
    step: Floats
    """The spacing in frequency: 2 pi over the period."""
    cut: Floats
    """The frequency beyond which the integral does not matter, or infinity."""
    envelope: Array
    """A bound on the modulus of exp(z k) E[exp(z X)] at each of a ladder of frequencies."""


def choose_ranges(batch: Batch, core: Core, tol: Floats) -> Ranges:
    """Chernoff's bound, e^(p k) E[e^(p X)], holds for a put at any p <= 0 and for a call at any p >= 1.

    It says where each is worthless, and how long the period must be for their images not to matter.
    """
    backend, xp, (law, time) = batch.backend, batch.backend.xp, on_device(batch)
    ladders = backend.exact(_LADDERS)
    powers, per_power, per_gap = ladders[0, ...], ladders[1, ...], ladders[2, ...]
    bounds = law.cumulant(xp.reshape(powers, (-1,)), time) - batch.by_row(np.log(_alias(batch, core, tol)))
    bounds = xp.reshape(bounds, (-1, *_POWERS.shape))
    edges = xp.min(bounds * per_power, axis=2)
    within = xp.maximum(xp.minimum(batch.log_moneyness, edges[:, :1]), -edges[:, 1:])
    highest = xp.max(within, axis=1, keepdims=True)
    ends = xp.concat([xp.min(within, axis=1, keepdims=True), highest], axis=1)
    periods = backend.download(xp.min((bounds + powers * ends[..., None]) * per_gap, axis=2))

    envelope = backend.fused(_envelope, law.log_envelope(backend.exact(_FREQUENCIES), time), highest)
    tails = envelope @ backend.exact(_tail_weights(core.digital, _order(core)))
    rungs = np.add.reduce(backend.download(tails > batch.by_row(_CUT_SHARE * tol)), axis=1)
    step = 2 * np.pi / compact(np.maximum(periods[:, 0], periods[:, 1]))
    return Ranges(within, step, _CUTS[compact(rungs)], envelope)


def _envelope(xp: Any, log_modulus: Array, highest: Array) -> Array:
    return xp.exp(xp.where(log_modulus < 0, log_modulus, 0.0) + 0.5 * highest)


def error_bounds(batch: Batch, core: Core, ranges: Ranges, tol: Floats) -> list[Array]:
    """For each layer and row, what the period and the cut leave out."""
    bound = batch.by_row((2 * _ALIAS_SHARE + _CUT_SHARE) * tol)
    if not core.derivatives:
        return [bound]
    # A tail that has fallen to `alias` in a quarter of the period changes no faster than this frequency.
    alias = _alias(batch, core, tol)
    steepness = -2 / np.pi * np.log(alias) * ranges.step
    beyond = 2 * minimum(ranges.cut, _FREQUENCIES[-1])
    tail = _CUT_SHARE * tol / (1 + beyond / _GREEK_FREQUENCY) ** _order(core)
    parts = zip(
        magnified(batch, core, 2 * alias, steepness), magnified(batch, core, tail, beyond), strict=True
    )
    return [bound, *(images + rest for images, rest in list(parts)[1:])]


def magnified(batch: Batch, core: Core, error: Floats, frequency: Floats) -> list[Array]:
    """An error in the value that lies near some frequency, and what it becomes in each derivative."""
    xp, size = batch.backend.xp, batch.by_row(error)
    power = batch.by_row(0.5 + 1j * frequency)
    return [size, *(size * (1 + xp.abs(x)) for x in core.factors(*on_device(batch), power))]


def tail_beyond(envelope: Floats, cut: Floats, digital: bool) -> Floats:
    """A bound on the integral beyond a cut that comes too soon."""
    rung = _FREQUENCIES.searchsorted(cut, side="right") - 1
    beyond = np.vecdot(envelope, _tail_weights(digital, 0).T[rung])
    return np.where(rung < 0, np.inf, beyond)


def _alias(batch: Batch, core: Core, tol: Floats) -> Floats:
    share = _ALIAS_SHARE * tol
    return share * 0.1 * minimum(compact(batch.problems.expiry), 1) if core.derivatives else share


def _order(core: Core) -> int:
    """The greatest power of the frequency that a derivative multiplies the integrand by."""
    return len(core.derivatives) if core.derivatives in ((), ("x",)) else 2


@cache
def _tail_weights(digital: bool, order: int) -> Floats:
    """The matrix that takes a falling envelope at the frequencies to bounds on the integral beyond each."""
    low = _FREQUENCIES
    high = np.append(low[1:], low[-1] * 2**20)
    spans = np.log(high / low) if digital else 1 / low - 1 / high
    weights = spans * (1 + np.minimum(high, 2 * low) / _GREEK_FREQUENCY) ** order / np.pi
    return np.tril(np.ones((len(low), len(low)))) * weights[:, None]
