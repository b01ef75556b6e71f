"""Bounds that choose, for each problem, the period of the trapezoid rule and where to cut it off."""

from functools import cache
from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array, Backend

from .._base.arrays import Floats, along_rows
from .._base.lone import any_of, compact, maximum, minimum
from .._problem.batch import Batch
from .core import Core, on_device

_ALIAS_SHARE, _CUT_SHARE = 1 / 200, 1 / 20
"""The parts of the tolerance spent on each tail of the law, and on the tail of the integral."""

_DISTANCES = np.concatenate([[0], 2 ** np.arange(-2, 7, 0.5), 2.0 ** np.arange(7, 21)])
_POWERS = np.stack([-_DISTANCES, 1 + _DISTANCES])
with np.errstate(divide="ignore"):
    _ALL_POWERS, _PER_POWER, _PER_GAP = _POWERS.ravel(), 1 / np.abs(_POWERS), 1 / np.abs(_POWERS - 0.5)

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
    """A bound on the modulus of E[exp(z X)] at each of a ladder of frequencies."""
    highest: Floats
    """Of the points."""


def choose_ranges(batch: Batch, core: Core, tol: Floats) -> Ranges:
    """Chernoff's bound, e^(p k) E[e^(p X)], holds for a put at any p <= 0 and for a call at any p >= 1.

    It says where each is worthless, and how long the period must be for their images not to matter.
    """
    backend, xp, (law, time) = batch.backend, batch.backend.xp, on_device(batch)
    put, k = backend.exact, batch.log_moneyness

    def on_best_rung(bounds: Array) -> tuple[Floats, Floats]:
        """The least of the bounds from the put's powers, and of those from the call's."""
        least = backend.download(along_rows("min", bounds)).T
        return least[0], least[1]

    bounds = law.cumulant(put(_ALL_POWERS), time) - batch.by_row(np.log(_alias(batch, core, tol)))
    bounds = xp.reshape(bounds, (*bounds.shape[:-1], *_POWERS.shape))
    above, below = on_best_rung(bounds * put(_PER_POWER))
    lowest, highest = (compact(backend.download(along_rows(end, k))) for end in ("min", "max"))
    if any_of(highest > above) or any_of(lowest < -below):
        k = xp.maximum(xp.minimum(k, batch.by_row(above)), batch.by_row(-below))
        lowest, highest = (maximum(minimum(end, above), -below) for end in (lowest, highest))
    ends = put(np.array([lowest, highest]).T[..., None])
    period = maximum(*on_best_rung((bounds + put(_POWERS) * ends) * put(_PER_GAP)))

    decay = law.log_envelope(put(_FREQUENCIES), time)
    envelope = xp.exp(xp.where(decay < 0.0, decay, 0.0))
    allowed = batch.by_row(_CUT_SHARE * tol * np.exp(-0.5 * highest))
    too_large = backend.download(envelope @ put(_tail_weights(core.digital, _order(core))) > allowed)
    return Ranges(k, 2 * np.pi / period, _CUTS[np.add.reduce(too_large, axis=-1)], envelope, highest)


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


def tail_beyond(ranges: Ranges, cut: Floats, digital: bool, backend: Backend) -> Floats:
    """A bound on the integral beyond a cut that comes too soon."""
    envelope = backend.download(ranges.envelope)
    rung = _FREQUENCIES.searchsorted(cut, side="right") - 1
    beyond = np.vecdot(envelope, _tail_weights(digital, 0).T[rung])
    return np.where(rung < 0, np.inf, beyond * np.exp(0.5 * ranges.highest))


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
