"""Bounds that choose, for each problem, the period of the trapezoid rule and where to cut it off."""

from functools import cache
from typing import NamedTuple, Self

import numpy as np

from jumpgpu_backends import Array

from .._base.lone import at, column, compact, maximum, minimum
from .core import Core, as_columns
from .points import Points

_ALIAS_SHARE, _CUT_SHARE = 1 / 200, 1 / 20
"""The parts of the tolerance spent on each tail of the law, and on the tail of the integral."""

_DISTANCES = np.concatenate([[0], 2 ** np.arange(-2, 7, 0.5), 2.0 ** np.arange(7, 21)])
_POWERS = np.stack([-_DISTANCES, 1 + _DISTANCES])
with np.errstate(divide="ignore"):
    _PER_POWER, _PER_GAP = 1 / np.abs(_POWERS), 1 / np.abs(_POWERS - 0.5)

_FREQUENCIES = np.concatenate([2 ** np.arange(0, 13, 0.5), 2.0 ** np.arange(13, 27)])
_CUTS = np.append(_FREQUENCIES, np.inf)

_GREEK_FREQUENCY = 10.0
"""Each derivative in log spot is allowed this many times the error of the one before."""
_SECOND_ORDER = frozenset({"xx", "time", "state"})


class Ranges(NamedTuple):
    """One element or row for each problem, as in `_lone`."""

    step: Array
    """The spacing in frequency: 2 pi over the period."""
    cut: Array
    """The frequency beyond which the integral does not matter, or infinity."""
    envelope: Array
    """A bound on the modulus of exp(z k) E[exp(z X)] at each of a ladder of frequencies."""
    error: Array
    """A bound on the error due to the period and the cut."""

    def as_arrays(self) -> Self:
        step, cut, error = np.atleast_1d(self.step, self.cut, self.error)
        return type(self)(step, cut, np.atleast_2d(self.envelope), error)

    def take(self, index: Array) -> Self:
        return type(self)(*(values[index] for values in self))

    def terms(self) -> Array:
        return np.ceil(self.cut / self.step + 0.5)

    def shortened(self, terms: int, digital: bool) -> Self:
        """The ranges with no more than about this many terms, and the error that this adds."""
        cut = np.fmin(self.cut, terms * self.step)
        rung = _FREQUENCIES.searchsorted(cut, side="right") - 1
        tail = np.where(rung < 0, np.inf, np.vecdot(self.envelope, _tail_weights(digital, 0).T[rung]))
        return self._replace(cut=cut, error=self.error + np.where(cut < self.cut, tail, 0))


def choose_ranges(batch: Points, core: Core, tol: Array) -> tuple[Array, Ranges]:
    """The log forward moneyness, moved in to where the option has some time value, and the ranges for it.

    Chernoff's bound, e^(p k) E[e^(p X)], holds for a put at any p <= 0 and for a call at any p >= 1. It says
    where each is worthless, and how long the period must be for their images not to matter.
    """
    model, time = as_columns(batch.problems)
    alias = _ALIAS_SHARE * tol
    if core.derivatives:
        alias = alias * 0.1 * minimum(compact(batch.problems.expiry), 1)
    bounds = model.cumulant(_POWERS.ravel(), time) - column(np.log(alias))
    bounds = bounds.reshape(*bounds.shape[:-1], *_POWERS.shape)
    above, below = _on_best_rung(bounds * _PER_POWER)
    above, below = at(above, batch.problem), at(below, batch.problem)
    forward = np.maximum(np.minimum(batch.log_moneyness, above), -below)
    ends = batch.extremes(forward)
    period = maximum(*_on_best_rung((bounds + _POWERS * np.array(ends).T[..., None]) * _PER_GAP))

    envelope = np.exp(np.fmin(model.log_envelope(_FREQUENCIES, time), 0.0) + column(0.5 * ends[1]))
    order = len(core.derivatives) if _SECOND_ORDER.isdisjoint(core.derivatives) else 2
    too_large = envelope @ _tail_weights(core.digital, order) > column(_CUT_SHARE * tol)
    cut = _CUTS[np.add.reduce(too_large, axis=-1)]
    return forward, Ranges(2 * np.pi / period, cut, envelope, (2 * _ALIAS_SHARE + _CUT_SHARE) * tol)


def _on_best_rung(bounds: Array) -> tuple[Array, Array]:
    """The least of the bounds from the put's powers, and of those from the call's."""
    least = np.minimum.reduce(bounds, axis=-1).T
    return least[0], least[1]


@cache
def _tail_weights(digital: bool, order: int) -> Array:
    """The matrix that takes a falling envelope at the frequencies to bounds on the integral beyond each."""
    low = _FREQUENCIES
    high = np.append(low[1:], low[-1] * 2**20)
    spans = np.log(high / low) if digital else 1 / low - 1 / high
    weights = spans * (1 + np.minimum(high, 2 * low) / _GREEK_FREQUENCY) ** order / np.pi
    return np.tril(np.ones((len(low), len(low)))) * weights[:, None]
