"""Sends each problem down the route to the core that suits it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jumpgpu_backends import Array

from .._base.arrays import Floats, Ints, Mask
from .._base.lone import any_of
from .._problem.batch import Batch, Values, error_of
from .core import IN_SPOT, Core
from .poisson import has_mixture, has_series, poisson_mixture, poisson_series
from .ranges import Ranges, choose_ranges, error_bounds, magnified, tail_beyond
from .tapered import tapered
from .trapezoid import trapezoid

_FEW_TERMS, _TERMS_PER_POINT, _MANY_TERMS = 2048, 128, 1 << 15
"""The trapezoid rule is cheapest up to the first plus the second for each point, and within the third."""
_MOST_TERMS = 1 << 18


def invert(batch: Batch, core: Core, tol: Floats) -> Values:
    ranges, k = choose_ranges(batch, core, tol), batch.log_moneyness
    near = batch if ranges.within is k else batch.changed(log_moneyness=ranges.within)
    terms, bounds = ranges.cut / ranges.step + 1.5, error_bounds(batch, core, ranges, tol)
    if any_of(slow := ~(terms <= min(_FEW_TERMS + _TERMS_PER_POINT * k.shape[1], _MANY_TERMS))):
        values, by_rule = _by_route(near, core, ranges, tol, np.atleast_1d(slow))
        own = [batch.backend.xp.where(batch.by_row(by_rule), bound, 0.0) for bound in bounds]
    else:
        values, own = trapezoid(near, core, ranges.step, terms), bounds
    for name, bound, added in zip(core.layers, bounds, own, strict=True):
        found = values[name], values[error_of(name)] + added
        if near is not batch:
            parts = name == "value", name in IN_SPOT and not core.digital
            found = batch.backend.fused(_or_payoff, *found, k, ranges.within, bound, *parts)
        values[name], values[error_of(name)] = found
    return values


def _or_payoff(
    xp: Any, value: Array, error: Array, k: Array, within: Array, bound: Array, cash: bool, shares: bool
) -> tuple[Array, Array]:
    """Beyond the range there is no time value."""
    beyond = xp.abs(k - within) > 0
    payoff = xp.where(k < 0, xp.exp(k) if shares else xp.abs(0.0 * within), 1.0 if cash else 0.0)
    return xp.where(beyond, payoff, value), xp.where(beyond, bound, error)


def _by_route(batch: Batch, core: Core, ranges: Ranges, tol: Floats, slow: Mask) -> tuple[Values, Mask]:
    """The core where some problems need too many terms, and which took the trapezoid rule."""
    problems, (step, cut, tol) = batch.problems, np.atleast_1d(ranges.step, ranges.cut, tol)
    by_series, by_mixture = slow & has_series(problems), slow & has_mixture(problems)
    # A taper would cut off the revivals of a lattice unseen, where the trapezoid rule bounds them.
    by_taper = slow & ~by_series & ~problems.law.near_lattice()
    by_rule, end = ~(by_series | by_mixture | by_taper), np.fmin(cut, _MOST_TERMS * step)

    def cut_short(part: Batch, rows: Ints) -> Values:
        values = trapezoid(part, core, step[rows], np.fmax(end[rows] / step[rows] + 1.5, 1))
        if any_of(short := (end < cut)[rows]):
            tail = tail_beyond(ranges, end, core.digital, batch.backend)[rows]
            lost = magnified(part, core, np.where(short, tail, 0), 2 * end[rows])
            values |= {
                name: values[name] + x for name, x in zip(map(error_of, core.layers), lost, strict=True)
            }
        return values

    routes: list[tuple[Mask, Callable[[Batch, Ints], Values]]] = [
        (by_rule, cut_short),
        (by_series, lambda part, rows: poisson_series(part, core)),
        (by_mixture, lambda part, rows: poisson_mixture(part, core, tol[rows], invert)),
        (by_taper, lambda part, rows: tapered(part, core, cut[rows], tol[rows])),
    ]
    parts = ((route, *batch.take(np.flatnonzero(chosen))) for chosen, route in routes if chosen.any())
    return batch.gather((rows, route(part, rows)) for route, part, rows in parts), by_rule
