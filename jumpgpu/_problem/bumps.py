"""Derivatives in the rates and the model's parameters, from copies of each problem with one field moved."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jumpgpu_backends import Array

from .._base.arrays import Floats, Ints, Mask
from .._inputs.fields import invalid_elements, ranges_of
from .._inputs.models import SHIFT, Model, has_local_vol, state_field, vega_powers
from .batch import Batch, Values, error_of, estimate_of
from .method import Request
from .problems import MARKET_FIELDS, PACE, Problems

_LEAST_SCALE = 0.02
_CENTRAL_BUMP = 4e-3
_LEAST_DEVIATION = 1e-6


def bumped(problems: Problems, changes: list[tuple[str, Floats]]) -> tuple[Problems, Ints]:
    """The problems, followed by a copy of them all for each change, and the original of each."""
    count = len(problems)
    original = np.tile(np.arange(count), 1 + len(changes))
    copies = problems.take(original)
    for place, (name, change) in enumerate(changes, 1):
        if name == "x":
            continue
        whole = np.zeros(len(original))
        whole[place * count : (place + 1) * count] = change
        copies = copies.shifted(name, whole)
    return copies, original


def one_sided_step(problems: Problems, name: str, relative: float) -> Floats:
    """A change of about this relative size: upward, unless that would leave the field's range."""
    if name in (*MARKET_FIELDS, SHIFT):
        return relative / np.maximum(problems.expiry, 1)
    if name == PACE:
        return wide_step(problems, name, relative)
    step = relative * np.maximum(np.abs(problems.get(name)), _LEAST_SCALE)
    return np.where(_is_valid(problems, name, step), step, -step)


def wide_step(problems: Problems, name: str, relative: float) -> Floats:
    """A change of the `volatility_field` that may be made either way."""
    size = _deviation(problems) / np.sqrt(problems.expiry) if name == SHIFT else problems.get(name)
    return relative * np.where(size > 0, size, _LEAST_SCALE)


def volatility_field(model: Model | type[Model]) -> str:
    """The one that vega is the derivative in, unless the variance is stochastic. It is empty if there is none."""
    if vega_powers(model):
        return PACE
    return SHIFT if has_local_vol(model) else "sigma" * ("sigma" in ranges_of(model))


def central_differences(batch: Batch, request: Request, solve: Callable[[Batch], Values]) -> Values:
    """Values with the `bumps` and the `seconds` of a request, from one `solve` of all the copies.

    A derivative is that of the cubic through four values. The change from the parabola through three is its error.
    """
    # Each is the slope of some layer in some field, or else the value's curvature.
    sources = {name: ("value", name) for name in request.bumps}
    for name in request.seconds:
        layer, field = ("time", "x") if name == "x time" else name.split()
        sources[name] = layer, str(state_field(batch.problems.model)) if field == "state" else field
    if not sources:
        return solve(batch)
    steps = {field: _steps(batch.problems, field) for _, field in sources.values()}
    changes = [(field, step) for field in steps for step in steps[field]]
    xp, rows, copies, x = batch.backend.xp, len(batch), 1 + len(changes), batch.log_moneyness
    problems, _ = bumped(batch.problems, changes)
    problem = (batch.problem + len(batch.problems) * np.arange(copies)[:, None]).ravel()
    state = None if batch.state is None else np.tile(batch.state, copies)
    points = xp.concat([x, *(x + batch.by_row(step) if field == "x" else x for field, step in changes)])
    found = solve(Batch(problems, problem, points, batch.backend, state))

    values = {name: layer[:rows, :] for name, layer in found.items()}
    for name, (layer, field) in sources.items():
        source, start = "value" if layer == field else layer, 1 + 3 * list(steps).index(field)
        moved, errors = (xp.reshape(part, (copies, rows, -1)) for part in estimate_of(found, source))
        sizes = [*map(batch.by_row, steps[field])]
        slopes = [(moved[start + i, ...] - moved[0, ...]) / sizes[i] for i in range(3)]
        noise = errors[0, ...] + xp.max(errors[start : start + 3, ...], axis=0)
        formula = _curvature_at_no_change if layer == field else _at_no_change
        values[name], values[error_of(name)] = batch.backend.fused(formula, *slopes, *sizes, noise)
    return values


def _curvature_at_no_change(
    xp: Any, first: Array, second: Array, third: Array, a: Array, b: Array, c: Array, noise: Array
) -> tuple[Array, Array]:
    """Where a and b are opposite the cubic changes nothing, so its term is counted at the size of the next one."""
    bend = (second - first) / (b - a)
    twist = ((third - second) / (c - b) - bend) / (c - a)
    error = xp.abs(twist) * (2 * xp.abs(a + b) + xp.abs(a) / 4) + xp.where(
        a * b < 0, 2 * noise, 10 * noise
    ) / (a * a)
    return 2 * (bend - (a + b) * twist), error + 1e-4 * xp.abs(bend)


def _at_no_change(
    xp: Any, first: Array, second: Array, third: Array, a: Array, b: Array, c: Array, noise: Array
) -> tuple[Array, Array]:
    """Extrapolates the slopes of chords over the changes a, b and c."""
    bend = (second - first) / (b - a)
    last = a * b * ((third - second) / (c - b) - bend) / (c - a)
    return first - a * bend + last, xp.abs(last) + xp.where(a * b < 0, 1.5 * noise, 5.0 * noise) / xp.abs(a)


def _steps(problems: Problems, name: str) -> tuple[Floats, Floats, Floats]:
    """Three changes: the first two are opposite, unless a parameter is at the end of its range."""
    step: Floats
    if name in MARKET_FIELDS:
        step = 1e-3 / np.maximum(problems.expiry, 1)
        return step, -step, 2 * step
    if name in ("x", PACE):
        step = (
            _CENTRAL_BUMP * _deviation(problems) if name == "x" else wide_step(problems, name, _CENTRAL_BUMP)
        )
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


def _deviation(problems: Problems) -> Floats:
    """About that of the log spot at expiry."""
    return np.sqrt(np.abs(8 * problems.law.cumulant(np.float64(0.5), problems.expiry))) + _LEAST_DEVIATION


def _is_valid(problems: Problems, name: str, change: Floats) -> Mask:
    valid = ranges_of(problems.model)[name].holds(problems.extremes(name)[0] + change)
    while np.any(invalid := valid & invalid_elements(problems.shifted(name, change * valid).model)):
        valid = valid & ~invalid
    return valid
