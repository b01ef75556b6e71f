"""Derivatives in the rates and the model's parameters, from copies of each problem with one field moved."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jumpgpu_backends import Array

from .._base.arrays import Floats, Ints, Mask
from .._inputs.fields import invalid_elements, ranges_of
from .._inputs.models import SHIFT
from .batch import Batch, Values, error_of
from .problems import MARKET_FIELDS, Problems

_LEAST_SCALE = 0.02
_CENTRAL_BUMP = 4e-3


def bumped(problems: Problems, changes: list[tuple[str, Floats]]) -> tuple[Problems, Ints]:
    """The problems, followed by a copy of them all for each change, and the original of each."""
    count = len(problems)
    original = np.tile(np.arange(count), 1 + len(changes))
    copies = problems.take(original)
    for place, (name, change) in enumerate(changes, 1):
        whole = np.zeros(len(original))
        whole[place * count : (place + 1) * count] = change
        copies = copies.shifted(name, whole)
    return copies, original


def one_sided_step(problems: Problems, name: str, relative: float) -> Floats:
    """A change of about this relative size: upward, unless that would leave the field's range."""
    if name in (*MARKET_FIELDS, SHIFT):
        return relative / np.maximum(problems.expiry, 1)
    step = relative * np.maximum(np.abs(problems.get(name)), _LEAST_SCALE)
    return np.where(_is_valid(problems, name, step), step, -step)


def central_differences(batch: Batch, bumps: tuple[str, ...], solve: Callable[[Batch], Values]) -> Values:
    """Values with a derivative and its error for each field in `bumps`, from one `solve` of all the copies.

    The derivative is that of the cubic through four values. The change from the parabola through three is its error.
    """
    if not bumps:
        return solve(batch)
    xp, rows, copies = batch.backend.xp, len(batch), 1 + 3 * len(bumps)
    steps = {name: _steps(batch.problems, name) for name in bumps}
    problems, _ = bumped(batch.problems, [(name, step) for name in bumps for step in steps[name]])
    problem = (batch.problem + len(batch.problems) * np.arange(copies)[:, None]).ravel()
    state = None if batch.state is None else np.tile(batch.state, copies)
    found = solve(Batch(problems, problem, xp.tile(batch.log_moneyness, (copies, 1)), batch.backend, state))

    values = {name: layer[:rows, :] for name, layer in found.items()}
    moved, errors = (
        xp.reshape(found[name][rows:, :], (len(bumps), 3, rows, -1)) for name in ("value", "error")
    )
    for place, (name, changes) in enumerate(steps.items()):
        slopes = [(moved[place, i, ...] - values["value"]) / batch.by_row(changes[i]) for i in range(3)]
        noise = values["error"] + xp.max(errors[place, ...], axis=0)
        values[name], values[error_of(name)] = batch.backend.fused(
            _at_no_change, *slopes, *map(batch.by_row, changes), noise
        )
    return values


def _at_no_change(
    xp: Any, first: Array, second: Array, third: Array, a: Array, b: Array, c: Array, noise: Array
) -> tuple[Array, Array]:
    """Extrapolates the slopes of chords over the changes a, b and c."""
    bend = (second - first) / (b - a)
    last = a * b * ((third - second) / (c - b) - bend) / (c - a)
    return first - a * bend + last, xp.abs(last) + xp.where(a * b < 0, 1.5 * noise, 5.0 * noise) / xp.abs(a)


def _steps(problems: Problems, name: str) -> tuple[Floats, Floats, Floats]:
    """Three changes: the first two are opposite, unless a parameter is at the end of its range."""
    if name in MARKET_FIELDS:
        step = 1e-3 / np.maximum(problems.expiry, 1)
        return step, -step, 2 * step
    step = _CENTRAL_BUMP * np.maximum(np.abs(problems.get(name)), _LEAST_SCALE)
    # Prices may blow up at the end of a range, so the bump shrinks when that is near.
    for _ in range(2):
        roomy = _is_valid(problems, name, -20 * step) & _is_valid(problems, name, 20 * step)
        if roomy.all():
            return step, -step, 2 * step
        step = np.where(roomy, step, step / 4)
    step = np.where(_is_valid(problems, name, 3 * step), step, -step)
    both_ways = _is_valid(problems, name, -step)
    return step, np.where(both_ways, -step, 2 * step), np.where(both_ways, 2, 3) * step


def _is_valid(problems: Problems, name: str, change: Floats) -> Mask:
    valid = ranges_of(problems.model)[name].holds(problems.extremes(name)[0] + change)
    while np.any(invalid := valid & invalid_elements(problems.shifted(name, change * valid).model)):
        valid = valid & ~invalid
    return valid
