"""Bounds that choose, for each problem, the period of the trapezoid rule and where to cut it off."""

from functools import cache
from typing import NamedTuple, Self

import numpy as np

from jumpgpu_backends import Array

from .._batch import Batch
from .core import Core

_ALIAS_SHARE, _CUT_SHARE = 1 / 200, 1 / 20
"""The parts of the tolerance spent on each tail of the law, and on the tail of the integral."""

_DISTANCES = np.concatenate([[0], 2 ** np.arange(-2, 7, 0.5), 2.0 ** np.arange(7, 21)])
_POWERS = np.stack([-_DISTANCES, 1 + _DISTANCES])
with np.errstate(divide="ignore"):
    _PER_POWER, _PER_GAP = 1 / np.abs(_POWERS), 1 / np.abs(_POWERS - 0.5)

_FREQUENCIES = np.concatenate([2 ** np.arange(0, 13, 0.5), 2.0 ** np.arange(13, 27)])
_CONTOUR = 0.5 + 1j * _FREQUENCIES
_CUTS = np.append(_FREQUENCIES, np.inf)

_GREEK_FREQUENCY = 10.0
"""Each derivative in log spot is allowed this many times the error of the one before."""


class Ranges(NamedTuple):
    """One element, or row, for each problem."""

    step: Array
    """The spacing in frequency: 2 pi over the period."""
    cut: Array
    """The frequency beyond which the integral does not matter, or infinity."""
    tails: Array
    """Bounds on the integral beyond each of a ladder of frequencies."""
    alias: Array
    """A bound on the error due to the period."""

    def take(self, index: Array) -> Self:
        return type(self)(*(values[index] for values in self))

    def terms(self) -> Array:
        return np.ceil(self.cut / self.step + 0.5)

    def error(self, terms: int) -> Array:
        rung = _FREQUENCIES.searchsorted((terms - 0.5) * self.step, side="right") - 1
        return self.alias + np.where(rung < 0, np.inf, self.tails[np.arange(len(rung)), rung])


def choose_ranges(batch: Batch, core: Core, tol: Array) -> tuple[Array, Ranges]:
    """The log forward moneyness, moved in to where the option has some time value, and the ranges for it.

    Chernoff's bound, e^(p k) E[e^(p X)], holds for a put at any p <= 0 and for a call at any p >= 1. It says
    where each is worthless, and how long the period must be for their images not to matter.
    """
    model, time = batch.problems.model._columns(), batch.problems.expiry[:, None]
    alias = _ALIAS_SHARE * tol
    if core.derivatives:
        alias = alias * 0.1 * np.minimum(batch.problems.expiry, 1)
    bounds = (model._cumulant(_POWERS.ravel(), time) - np.log(alias)[:, None]).reshape(-1, *_POWERS.shape)
    reach = (bounds * _PER_POWER).min(axis=2)[batch.problem]
    forward = np.maximum(np.minimum(batch.log_moneyness, reach[:, 0]), -reach[:, 1])
    ends = np.array([np.minimum.reduceat(forward, batch.starts), np.maximum.reduceat(forward, batch.starts)])
    period = ((bounds + _POWERS * ends.T[:, :, None]) * _PER_GAP).min(axis=2).max(axis=1)

    # A user's formula may overflow at high frequencies, where the function itself is as good as zero.
    envelope = np.fmax(np.exp(model._log_envelope(_CONTOUR, time) + 0.5 * ends[1][:, None]), 0)
    tails = needed = envelope @ _tail_weights(core.digital, 0)
    if core.derivatives:
        needed = envelope @ _tail_weights(core.digital, 1 if core.derivatives == ("x",) else 2)
    cut = _CUTS[(needed > _CUT_SHARE * tol[:, None]).sum(axis=1)]
    return forward, Ranges(2 * np.pi / period, cut, tails, 2 * alias)


@cache
def _tail_weights(digital: bool, order: int) -> Array:
    """The matrix that takes a falling envelope at the frequencies to bounds on the integral beyond each."""
    low = _FREQUENCIES
    high = np.append(low[1:], low[-1] * 2**20)
    spans = np.log(high / low) if digital else 1 / low - 1 / high
    weights = spans * (1 + np.minimum(high, 2 * low) / _GREEK_FREQUENCY) ** order / np.pi
    return np.tril(np.ones((len(low), len(low)))) * weights[:, None]
