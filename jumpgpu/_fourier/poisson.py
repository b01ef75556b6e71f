"""Sums over the number of jumps, for laws too near a lattice for any one sum over frequencies."""

import math
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from jumpgpu_backends import Array

from .._base.arrays import Floats, Ints, Mask, special
from .._base.lone import compact, scalar
from .._inputs.models import Law, NormalJumps, law_of
from .._problem.batch import Batch, Values, error_of, put_rows
from .._problem.problems import Problems
from .core import EPSILON, Core, in_tiles

_MOST_TERMS = 1 << 18
_MOST_PARTS = 1 << 9
_LEAST_STD = 1e-100


def has_series(problems: Problems) -> Mask:
    law = problems.law
    if law.variance or law.sigma is None or not isinstance(law.jumps, NormalJumps | None):
        return scalar(False)
    jumps = _normal_jumps(problems)
    return np.isfinite(jumps.growth) & (_half_width(jumps.intensity * problems.expiry) < _MOST_TERMS / 2)


def poisson_series(batch: Batch, core: Core) -> Values:
    """Merton's series."""
    widest = 2 * int(_half_width(_normal_jumps(batch.problems).intensity * batch.problems.expiry).max())
    return in_tiles(batch, 64 * widest, 128 * widest, lambda part, rows: _series(part, core))


def _series(batch: Batch, core: Core) -> Values:
    problems, backend, xp = batch.problems, batch.backend, batch.backend.xp

    def put(values: Any) -> Array:
        return backend.exact(np.reshape(values, (-1, 1, 1)))

    jumps = _normal_jumps(problems)
    counts, chances = _poisson(xp, put, jumps.intensity * problems.expiry)
    jumps, sigma, time = jumps.map(put), put(problems.law.sigma), put(problems.expiry)
    k, growth = batch.log_moneyness[..., None], jumps.growth + sigma**2 / 2
    mean = k + counts * jumps.mean - time * growth
    std = xp.maximum(xp.sqrt(sigma**2 * time + counts * jumps.std**2), _LEAST_STD)
    score = mean / std
    density = xp.where(std > _LEAST_STD, xp.exp(-0.5 * score**2), 0.0) / (math.sqrt(2 * math.pi) * std)
    slip = 4 * EPSILON * (xp.abs(k) + xp.abs(counts * jumps.mean) + xp.abs(time * growth))
    # An atom within rounding of the strike may lie on either side.
    blur = xp.maximum(std, slip)
    nearness = xp.exp(-0.5 * (mean / blur) ** 2) / blur
    if core.digital:
        value, slope, bend = special("ndtr", score), density, -score * density / std
        slips = slip * nearness, slip * nearness / blur, slip * nearness / blur / blur
    else:
        slope = xp.exp(mean + std**2 / 2 + special("log_ndtr", -score - std))
        value, bend = special("ndtr", score) + slope, slope - density
        slips = slip / 4, slip * (1 + nearness), slip * (1 + nearness / blur)
    time_weights = counts / time - jumps.intensity, -growth, sigma**2 / 2
    parts = dict(zip(("value", "x", "xx"), (value, slope, bend), strict=True))
    errors = {
        name: lost + 8 * EPSILON * (1 + xp.abs(parts[name])) for name, lost in zip(parts, slips, strict=True)
    }
    if "time" in core.derivatives:
        errors["time"] = sum(
            xp.abs(weight) * x for weight, x in zip(time_weights, errors.values(), strict=True)
        )
        parts["time"] = sum(weight * x for weight, x in zip(time_weights, parts.values(), strict=True))
    found = [(xp.sum(chances * parts[x], axis=2), xp.sum(chances * errors[x], axis=2)) for x in core.layers]
    return core.named(found, found[0][1])


class _Diffusions(Law):
    """Heston's, and an independent normal that does not grow with the expiry."""

    def log_moment_slope(self, variable: str, power: Array, time: Array) -> Array:
        assert self.variance
        return self.variance.log_moment_slope(variable, power, time)


@dataclass(kw_only=True)
class _GivenJumps(Problems):
    """Under Bates's model, once the number of jumps is known."""

    jump_variance: Floats

    @cached_property
    def law(self) -> Law:
        law = _Diffusions(np.sqrt(self.jump_variance / self.expiry), variance=law_of(self.model).variance)
        return law.compacted()


def has_mixture(problems: Problems) -> Mask:
    if not (problems.law.variance and isinstance(jumps := problems.law.jumps, NormalJumps)):
        return scalar(False)
    return jumps.near_lattice() & (_half_width(jumps.intensity * problems.expiry) < _MOST_PARTS / 2)


def poisson_mixture(
    batch: Batch, core: Core, tol: Floats, invert: Callable[[Batch, Core, Floats], Values]
) -> Values:
    """Bates's model, from one inversion for each likely number of jumps."""
    problems, jumps, xp = batch.problems, _normal_jumps(batch.problems), batch.backend.xp
    counts, chances = _poisson(np, lambda values: values[:, None], jumps.intensity * problems.expiry)
    share = tol / (2 * counts.shape[1])
    likely = chances >= share[:, None] / 100
    names = (*core.layers, *map(error_of, core.layers), "rounding")
    total = {name: xp.zeros_like(batch.log_moneyness) for name in names}
    total["error"] += batch.by_row(chances.sum(axis=1, where=~likely))
    known = {field.name: getattr(problems, field.name) for field in fields(problems)}
    for place in np.flatnonzero(likely.any(axis=0)):
        count, chance = counts[:, place], chances[:, place]
        variance = count * jumps.std**2
        shift = count * jumps.mean + variance / 2 - problems.expiry * jumps.growth
        given = batch.changed(
            problems=_GivenJumps(**known, jump_variance=variance),
            log_moneyness=batch.log_moneyness + batch.by_row(shift),
        )
        part, rows = given.take(np.flatnonzero(likely[:, place]))
        found = invert(part, core, compact(np.minimum(share / chance, 1e-3)[rows]))
        if "time" in core.derivatives:
            time_weights = {
                "value": count / problems.expiry - jumps.intensity,
                "x": -jumps.growth + 0 * count,
            }
            for name, weight in time_weights.items():
                found["time"] = found["time"] + part.by_row(weight[rows]) * found[name]
                found["time error"] = (
                    found["time error"] + part.by_row(abs(weight[rows])) * found[error_of(name)]
                )
        total = _added(total, rows, found, part.by_row(chance[rows]), batch)
    return total


def _added(total: Values, rows: Ints, part: Values, weight: Array, batch: Batch) -> Values:
    xp, index = batch.backend.xp, batch.backend.exact(rows)
    sums = {name: xp.take(layer, index, axis=0) + weight * part[name] for name, layer in total.items()}
    return put_rows(total, rows, sums, batch.backend)


def _normal_jumps(problems: Problems) -> NormalJumps:
    jumps, zero = problems.law.jumps, 0 * problems.expiry
    return jumps if isinstance(jumps, NormalJumps) else NormalJumps(zero, zero, zero)


def _half_width(expected: Floats) -> Floats:
    """Counts farther than this from the expected one are together less likely than rounding."""
    return np.ceil(9 * np.sqrt(expected) + np.where(expected > 0, 20, 1))


def _poisson(xp: Any, put: Callable[[Floats], Array], expected: Floats) -> tuple[Array, Array]:
    """The likely counts along the last axis, and their chances, which do not underflow at any intensity."""
    half = _half_width(expected)
    least = put(np.maximum(np.floor(expected - half), 0))
    counts = least + xp.arange(2 * int(half.max()) + 1, dtype=xp.float64, device=least.device)
    logs = xp.cumulative_sum(xp.log(put(expected) / counts[..., 1:]), axis=-1, include_initial=True)
    chances = xp.exp(logs - xp.max(logs, axis=-1, keepdims=True))
    return counts, chances / xp.sum(chances, axis=-1, keepdims=True)
