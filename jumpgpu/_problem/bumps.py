"""Derivatives in the rates and the model's parameters, from copies of each problem with one field moved."""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Floats, Ints, Mask
from .._inputs.fields import invalid_elements, ranges_of
from .batch import Batch, Values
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
    if name in MARKET_FIELDS:
        return relative / np.maximum(problems.expiry, 1)
    step = relative * np.maximum(np.abs(problems.get(name)), _LEAST_SCALE)
    return np.where(_is_valid(problems, name, step), step, -step)


def central_differences(batch: Batch, bumps: tuple[str, ...], solve: Callable[[Batch], Values]) -> Values:
    """Values with a derivative for each field in `bumps`, from one `solve` of all the copies."""
    if not bumps:
        return solve(batch)
    xp, rows, copies = batch.backend.xp, len(batch), 1 + 2 * len(bumps)
    steps = {name: _both_sides(batch.problems, name) for name in bumps}
    problems, _ = bumped(batch.problems, [(name, step) for name in bumps for step in steps[name]])
    problem = (batch.problem + len(batch.problems) * np.arange(copies)[:, None]).ravel()
    state = None if batch.state is None else np.tile(batch.state, copies)
    found = solve(Batch(problems, problem, xp.tile(batch.log_moneyness, (copies, 1)), batch.backend, state))

    values = {name: layer[:rows, :] for name, layer in found.items()}
    moved = xp.reshape(found["value"][rows:, :], (len(bumps), 2, rows, -1))
    for place, (name, (down, up)) in enumerate(steps.items()):
        values[name] = (moved[place, 1, ...] - moved[place, 0, ...]) / batch.by_row(up - down)
    return values


def _both_sides(problems: Problems, name: str) -> tuple[Floats, Floats]:
    """The changes down and up: equal where both are valid, and one-sided at the end of a parameter's range."""
    if name in MARKET_FIELDS:
        step = 1e-3 / np.maximum(problems.expiry, 1)
        return -step, step
    step = _CENTRAL_BUMP * np.maximum(np.abs(problems.get(name)), _LEAST_SCALE)
    # Prices may blow up at the end of a range, so the bump shrinks when that is near.
    for _ in range(2):
        roomy = _is_valid(problems, name, -20 * step) & _is_valid(problems, name, 20 * step)
        if roomy.all():
            return -step, step
        step = np.where(roomy, step, step / 4)
    return -step * _is_valid(problems, name, -step), step * _is_valid(problems, name, step)


def _is_valid(problems: Problems, name: str, change: Floats) -> Mask:
    valid = ranges_of(problems.model)[name].holds(problems.extremes(name)[0] + change)
    while np.any(invalid := valid & invalid_elements(problems.shifted(name, change * valid).model)):
        valid = valid & ~invalid
    return valid
