"""Sums over the number of jumps, for laws too near a lattice for any one sum over frequencies."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jumpgpu_backends import Array

from .._inputs.fields import Parameter, parameter
from .._inputs.models import Bates, BlackScholes, Heston, Merton
from .._problem.batch import Batch, Problems
from .core import EPSILON, ERROR, Core

_MOST_TERMS = 1 << 18
_MOST_PARTS = 1 << 9
_LEAST_STD = 1e-100


def has_series(problems: Problems) -> Array:
    if not isinstance(problems.model, BlackScholes | Merton):
        return np.False_
    return _half_width(_as_merton(problems).intensity * problems.expiry) < _MOST_TERMS / 2


def poisson_series(batch: Batch, core: Core) -> Array:
    """The core's table by Merton's series. It runs on the host: the Array API has no normal distribution."""
    from scipy.special import log_ndtr, ndtr

    widest = 2 * int(_half_width(_as_merton(batch.problems).intensity * batch.problems.expiry).max())

    def work(problems: Problems, problem: Array, points: Array) -> Array:
        model = _as_merton(problems)._map(lambda field: field[:, None, None])
        k, time = batch.log_moneyness[points][..., None], problems.expiry[:, None, None]
        jumps, chance = _poisson(model.intensity * time)
        growth = model._exponent(1.0)
        mean = k + jumps * model.jump_mean - time * growth
        std = np.maximum(np.sqrt(model.sigma**2 * time + jumps * model.jump_std**2), _LEAST_STD)
        score = mean / std
        density = np.exp(-0.5 * score**2) * (std > _LEAST_STD) / (np.sqrt(2 * np.pi) * std)
        slip = EPSILON * (np.abs(k) + np.abs(jumps * model.jump_mean) + np.abs(time * growth))
        if core.digital:
            value, slope, bend = ndtr(score), density, -score * density / std
            # An atom within rounding of the strike may lie on either side.
            blur = np.maximum(std, 4 * slip)
            slip = 4 * slip / blur * np.exp(-0.5 * (mean / blur) ** 2)
        else:
            slope = np.exp(mean + std**2 / 2 + log_ndtr(-score - std))
            value, bend = ndtr(score) + slope, slope - density
        ageing = (jumps / time - model.intensity) * value - growth * slope + model.sigma**2 / 2 * bend
        named = {"x": slope, "xx": bend, "time": ageing}
        columns = (value, *(named[name] for name in core.derivatives), 0 * slip, slip + 8 * EPSILON)
        return np.stack([(chance * column).sum(axis=2) for column in columns], axis=2)

    return core.by_rows(batch, 64 * widest, 128 * widest, work)


class _GivenJumps(Heston):
    """Bates's model once the number of jumps is known: Heston's, and an independent normal."""

    variance: Parameter = parameter()

    def _diffusion_log_moment(self, power: Array, time: Array) -> Array:
        return super()._diffusion_log_moment(power, time) + 0.5 * self.variance * power * (power - 1)


def has_mixture(problems: Problems) -> Array:
    if not isinstance(model := problems.model, Bates):
        return np.False_
    return model._has_lattice_jumps() & (_half_width(model.intensity * problems.expiry) < _MOST_PARTS / 2)


def poisson_mixture(
    batch: Batch, core: Core, tol: Array, invert: Callable[[Batch, Core, Array], Array]
) -> Array:
    """The core's table under Bates's model, from one inversion for each likely number of jumps."""
    problems, model = batch.problems, batch.problems.model
    assert isinstance(model, Bates)
    growth = model._jumps()._exponent(1.0)
    counts, chances = _poisson((model.intensity * problems.expiry)[:, None])
    share = tol / (2 * counts.shape[1])
    table = np.zeros((len(batch.problem), core.columns))
    table[:, ERROR] = (chances * (chances < share[:, None] / 100)).sum(axis=1)[batch.problem]
    diffusion = _GivenJumps(**{name: getattr(model, name) for name in Heston._ranges}, variance=0.0)
    for jumps, chance in zip(counts.T, chances.T, strict=True):
        if not len(members := np.flatnonzero(chance >= share / 100)):
            continue
        variance = jumps * model.jump_std**2
        shift = jumps * model.jump_mean + variance / 2 - problems.expiry * growth
        given = replace(problems, model=diffusion._with(variance=variance))
        part, points = Batch(given, batch.problem, batch.log_moneyness + shift[batch.problem]).take(members)
        found = invert(part, core, np.minimum(share[members] / chance[members], 1e-3))
        owner = batch.problem[points]
        if "time" in core.derivatives:
            time, slope = (1 + core.derivatives.index(name) for name in ("time", "x"))
            ageing = jumps / problems.expiry - model.intensity
            found[:, time] += ageing[owner] * found[:, 0] - growth[owner] * found[:, slope]
        table[points] += chance[owner, None] * found
    return table


def _as_merton(problems: Problems) -> Merton:
    model = problems.model
    if isinstance(model, Merton):
        return model
    assert isinstance(model, BlackScholes)
    zero = 0 * model.sigma
    return Merton(sigma=model.sigma, intensity=zero, jump_mean=zero, jump_std=zero)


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
