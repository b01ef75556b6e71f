"""Derivatives in the rates and the model's parameters, by pricing bumped copies in one batch."""

from collections.abc import Callable

import numpy as np

from jumpgpu_backends import Array

from .._base.checks import InputError
from .batch import MARKET_FIELDS, Batch, Problems, Values

_RELATIVE_BUMP = 4e-3
_LEAST_SCALE = 0.02


def solve_with_bumps(batch: Batch, bumps: tuple[str, ...], solve: Callable[[Batch, Array], Values]) -> Values:
    """Values with a derivative for each field in `bumps`. `solve` gets the copies, and the original of each."""
    count, points, copies = len(batch.problems), len(batch.problem), 1 + 2 * len(bumps)
    if not bumps:
        return solve(batch, np.arange(count))
    original = np.tile(np.arange(count), copies)
    problems, spans = batch.problems.take(original), {}
    for k, name in enumerate(bumps):
        change = np.zeros((copies, count))
        change[1 + 2 * k], change[2 + 2 * k] = down, up = _steps(batch.problems, name)
        problems, spans[name] = problems.shifted(name, change.ravel()), (up - down)[batch.problem]
    problem = (batch.problem + count * np.arange(copies)[:, None]).ravel()
    state = None if batch.state is None else np.tile(batch.state, copies)
    found = solve(Batch(problems, problem, np.tile(batch.log_moneyness, copies), state), original)

    value = found.value.reshape(copies, points)
    derivatives = {name: slope[:points] for name, slope in found.derivatives.items()}
    for k, (name, span) in enumerate(spans.items()):
        derivatives[name] = (value[2 + 2 * k] - value[1 + 2 * k]) / span
    return Values(value[0], found.error[:points], found.status[:points], derivatives)


def _steps(problems: Problems, name: str) -> tuple[Array, Array]:
    """The changes down and up: equal where both are valid, and one-sided at the end of a parameter's range."""
    if name in MARKET_FIELDS:
        step = 1e-3 / np.maximum(problems.expiry, 1)
        return -step, step
    step = _RELATIVE_BUMP * np.maximum(np.abs(problems.get(name)), _LEAST_SCALE)
    # Prices may blow up at the end of a range, so the bump shrinks when that is near.
    for _ in range(2):
        roomy = _is_valid(problems, name, -20 * step) & _is_valid(problems, name, 20 * step)
        if roomy.all():
            return -step, step
        step = np.where(roomy, step, step / 4)
    return -step * _is_valid(problems, name, -step), step * _is_valid(problems, name, step)


def _is_valid(problems: Problems, name: str, change: Array) -> Array:
    model, curve = problems.model, problems.curves.get(name)
    valid = model._ranges[name].holds((min(curve.values) if curve else problems.get(name)) + change)
    for _ in range(len(model._ranges)):
        try:
            problems.shifted(name, change * valid).model._validate()
        except InputError as error:
            valid = valid & ~error.invalid
        else:
            break
    return valid
