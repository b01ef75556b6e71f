"""Turns the core into prices and their derivatives."""

from typing import Any

import numpy as np

from jumpgpu_backends import Array

from .._base.arrays import Floats
from .._base.lone import maximum
from .._problem.batch import Batch, Values, error_of
from .._problem.problems import Problems
from .core import EPSILON, IN_SPOT, Core
from .inversion import invert


def solve(batch: Batch, tol: float, derivatives: tuple[str, ...]) -> Values:
    """The `Values`, with an error for each derivative."""
    if len(batch) == len(batch.problems):
        return _solve(batch, tol, derivatives)
    # A row costs a characteristic function, so the rows of a problem are laid side by side.
    backend, xp, (rows, width) = batch.backend, batch.backend.xp, batch.log_moneyness.shape
    counts = np.bincount(batch.problem)
    each = min(int(counts.max()), 2 * rows // len(counts))
    lines = -(-counts // each)
    padding = lines * each - counts
    place = np.arange(rows) + (np.cumsum(padding) - padding)[batch.problem]
    source = np.zeros(lines.sum() * each, np.intp)
    source[place] = np.arange(rows)
    points = xp.take(batch.log_moneyness, backend.exact(np.maximum.accumulate(source)), axis=0)
    problems = batch.problems.take(np.repeat(np.arange(len(counts)), lines))
    joined = Batch(problems, np.arange(len(problems)), xp.reshape(points, (len(problems), -1)), backend)
    index, values = backend.exact(place), _solve(joined, tol, derivatives)
    return {name: xp.take(xp.reshape(layer, (-1, width)), index, axis=0) for name, layer in values.items()}


def _solve(batch: Batch, tol: float, derivatives: tuple[str, ...]) -> Values:
    problems, backend = batch.problems, batch.backend
    theta = _theta_weights(problems) if "time" in derivatives else {}
    core = Core(
        bool(problems.terms.payoff.digital), tuple(dict.fromkeys(("value", *theta, *derivatives)))[1:]
    )
    is_call, expiry, rate, dividend_yield = problems.basics()
    bond = np.exp(-rate * expiry)
    k = batch.log_moneyness + batch.by_row((rate - dividend_yield) * expiry)
    values = invert(batch.changed(log_moneyness=k), core, maximum(tol / maximum(bond, 1), EPSILON))

    is_call, bond = batch.by_row(is_call), batch.by_row(bond)
    for name in core.layers:
        values[name], values[error_of(name)], own_rounding = backend.fused(
            _discounted,
            *(values[name], values[error_of(name)], k, is_call, bond, 4 * backend.epsilon),
            *(core.digital, name == "value", name in IN_SPOT),
        )
        if name == "value":
            values["rounding"] = bond * values["rounding"] + own_rounding
    if theta:
        parts = [
            (batch.by_row(weight), values[name], values[error_of(name)]) for name, weight in theta.items()
        ]
        values["time"] = sum(weight * layer for weight, layer, _ in parts)
        values["time error"] = sum(abs(weight) * error for weight, _, error in parts)
    return values


def _discounted(
    xp: Any,
    core: Array,
    error: Array,
    k: Array,
    is_call: Array,
    bond: Array,
    epsilon: float,
    digital: bool,
    has_cash: bool,
    has_shares: bool,
) -> tuple[Array, Array, Array]:
    """A call is the share less the core, and a put the bond less the core. A digital call is the core."""
    cash = 1.0 if has_cash else 0.0
    if digital:
        value = bond * xp.where(is_call, core, cash - core)
    else:
        value = bond * ((xp.where(is_call, xp.exp(k), cash) if has_shares else 0.0) - core)
    rounding = epsilon * xp.abs(value)
    return value, bond * error + rounding, rounding


def _theta_weights(problems: Problems) -> dict[str, Floats]:
    """Theta as a sum of layers, of which "time" is in the expiry at a fixed forward and discount.

    A price depends on a curve only through its mean to expiry, but the PIDE, which gives theta, has today's value.
    """
    rate, curves = problems.now("rate"), problems.curves
    weights = {"value": rate, "x": problems.now("dividend_yield") - rate, "time": -np.ones(len(problems))}
    if "intensity" in curves:
        mean = problems.get("intensity")
        weights["time"] = -np.where(mean > 0, problems.now("intensity") / mean, 0)
    if "sigma" in curves or "intensity" in curves:
        diffusion = (problems.now("sigma") ** 2 + weights["time"] * problems.get("sigma") ** 2) / 2
        weights |= {"x": weights["x"] + diffusion, "xx": -diffusion}
    return weights
