"""Sums over the number of jumps, for laws too near a lattice for any one sum over frequencies."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jumpgpu_backends import Array

from .._base.lone import compact
from .._inputs.models import Law, NormalJumps
from .core import EPSILON, ERROR, Core
from .points import Laws, Points

_MOST_TERMS = 1 << 18
_MOST_PARTS = 1 << 9
_LEAST_STD = 1e-100


def has_series(problems: Laws) -> Array:
    law = problems.law
    if law.variance or law.sigma is None or not isinstance(law.jumps, NormalJumps | None):
        return np.False_
    return _half_width(_normal_jumps(problems).intensity * problems.expiry) < _MOST_TERMS / 2


def poisson_series(batch: Points, core: Core) -> Array:
    """The core's table by Merton's series. It runs on the host: the Array API has no normal distribution."""
    from scipy.special import log_ndtr, ndtr

    widest = 2 * int(_half_width(_normal_jumps(batch.problems).intensity * batch.problems.expiry).max())

    def work(problems: Laws, problem: Array, points: Array) -> Array:
        model, sigma = (
            _normal_jumps(problems).map(lambda x: np.reshape(x, (-1, 1, 1))),
            np.reshape(np.asarray(problems.law.sigma), (-1, 1, 1)),
        )
        k, time = batch.log_moneyness[points][..., None], problems.expiry[:, None, None]
        jumps, chance = _poisson(model.intensity * time)
        growth = model.growth
        mean = k + jumps * model.mean - time * growth
        std = np.maximum(np.sqrt(sigma**2 * time + jumps * model.std**2), _LEAST_STD)
        score = mean / std
        density = np.exp(-0.5 * score**2) * (std > _LEAST_STD) / (np.sqrt(2 * np.pi) * std)
        slip = EPSILON * (np.abs(k) + np.abs(jumps * model.mean) + np.abs(time * growth))
        if core.digital:
            value, slope, bend = ndtr(score), density, -score * density / std
            # An atom within rounding of the strike may lie on either side.
            blur = np.maximum(std, 4 * slip)
            slip = 4 * slip / blur * np.exp(-0.5 * (mean / blur) ** 2)
        else:
            slope = np.exp(mean + std**2 / 2 + log_ndtr(-score - std))
            value, bend = ndtr(score) + slope, slope - density
        ageing = (jumps / time - model.intensity) * value - growth * slope + sigma**2 / 2 * bend
        named = {"x": slope, "xx": bend, "time": ageing}
        columns = (value, *(named[name] for name in core.derivatives), 0 * slip, slip + 8 * EPSILON)
        return np.stack([(chance * column).sum(axis=2) for column in columns], axis=2)

    return core.by_rows(batch, 64 * widest, 128 * widest, work)


@dataclass
class _GivenJumps(Law):
    """Bates's model once the number of jumps is known: Heston's, and an independent normal."""

    normal: Array = 0.0

    def log_moment(self, power: Array, time: Array) -> Array:
        return super().log_moment(power, time) + 0.5 * self.normal * power * (power - 1)

    def cumulant(self, power: Array, time: Array) -> Array:
        return super().cumulant(power, time) + 0.5 * self.normal * power * (power - 1)

    def log_envelope(self, u: Array, time: Array) -> Array:
        return super().log_envelope(u, time) - 0.5 * self.normal * (u * u + 0.25)


def has_mixture(problems: Laws) -> Array:
    if not (problems.law.variance and isinstance(jumps := problems.law.jumps, NormalJumps)):
        return np.False_
    return jumps.near_lattice() & (_half_width(jumps.intensity * problems.expiry) < _MOST_PARTS / 2)


def poisson_mixture(
    batch: Points, core: Core, tol: Array, invert: Callable[[Points, Core, Array], Array]
) -> Array:
    """The core's table under Bates's model, from one inversion for each likely number of jumps."""
    problems, model = batch.problems, _normal_jumps(batch.problems)
    growth = model.growth + 0 * problems.expiry
    counts, chances = _poisson((model.intensity * problems.expiry)[:, None])
    share = tol / (2 * counts.shape[1])
    table = np.zeros((len(batch.problem), core.columns))
    table[:, ERROR] = (chances * (chances < share[:, None] / 100)).sum(axis=1)[batch.problem]
    for jumps, chance in zip(counts.T, chances.T, strict=True):
        if not len(members := np.flatnonzero(chance >= share / 100)):
            continue
        variance = jumps * model.std**2
        shift = jumps * model.mean + variance / 2 - problems.expiry * growth
        given = problems.changed(law=_GivenJumps(variance=problems.law.variance, normal=compact(variance)))
        part, points = Points(given, batch.problem, batch.log_moneyness + shift[batch.problem]).take(members)
        found = invert(part, core, np.minimum(share[members] / chance[members], 1e-3))
        owner = batch.problem[points]
        if "time" in core.derivatives:
            time, slope = (1 + core.derivatives.index(name) for name in ("time", "x"))
            ageing = jumps / problems.expiry - model.intensity
            found[:, time] += ageing[owner] * found[:, 0] - growth[owner] * found[:, slope]
        table[points] += chance[owner, None] * found
    return table


def _normal_jumps(problems: Laws) -> NormalJumps:
    jumps, zero = problems.law.jumps, 0 * problems.expiry
    return jumps if isinstance(jumps, NormalJumps) else NormalJumps(zero, zero, zero)


def _half_width(expected: Array) -> Array:
    """Counts farther than this from the expected one are together less likely than rounding."""
    return np.ceil(9 * np.sqrt(expected) + np.where(expected > 0, 20, 1))


def _poisson(expected: Array) -> tuple[Array, Array]:
    """The likely counts along the last axis, and their chances, which do not underflow at any intensity."""
    half = _half_width(expected)
    counts = np.maximum(np.floor(expected - half), 0) + np.arange(2 * half.max() + 1)
    ratios = np.log(expected / np.maximum(counts, 1))
    ratios[..., 0] = 0
    logs = np.cumsum(ratios, axis=-1)
    chances = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return counts, chances / chances.sum(axis=-1, keepdims=True)
