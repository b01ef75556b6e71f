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
    near, terms = batch.changed(log_moneyness=ranges.within), np.ceil(ranges.cut / ranges.step + 0.5)
    slow = ~(terms <= min(_FEW_TERMS + _TERMS_PER_POINT * k.shape[1], _MANY_TERMS))
    if any_of(slow):
        values, by_rule = _by_route(near, core, ranges, tol, np.atleast_1d(slow))
        by_rule = batch.by_row(by_rule)
    else:
        values, by_rule = trapezoid(near, core, ranges.step, terms), None
    for name, bound in zip(core.layers, error_bounds(batch, core, ranges, tol), strict=True):
        values[name], values[error_of(name)] = batch.backend.fused(
            _or_payoff,
            *(values[name], values[error_of(name)], k, ranges.within, bound, by_rule),
            *(name == "value", name in IN_SPOT and not core.digital),
        )
    return values


def _or_payoff(
    xp: Any,
    value: Array,
    error: Array,
    k: Array,
    within: Array,
    bound: Array,
    by_rule: Array,
    has_cash: bool,
    has_shares: bool,
) -> tuple[Array, Array]:
    """Beyond the range there is no time value. The `bound` holds there, and for the trapezoid rule."""
    beyond = xp.abs(k - within) > 0
    payoff = xp.where(k < 0, xp.exp(k) if has_shares else xp.abs(0.0 * within), 1.0 if has_cash else 0.0)
    error = error + (bound if by_rule is None else xp.where(by_rule, bound, 0.0))
    return xp.where(beyond, payoff, value), xp.where(beyond, bound, error)


def _by_route(batch: Batch, core: Core, ranges: Ranges, tol: Floats, slow: Mask) -> tuple[Values, Mask]:
    """The core where some problems need too many terms, and which took the trapezoid rule."""
    problems, (step, cut, tol) = batch.problems, np.atleast_1d(ranges.step, ranges.cut, tol)
    by_series, by_mixture = slow & has_series(problems), slow & has_mixture(problems)
    # A taper would cut off the revivals of a lattice unseen, where the trapezoid rule bounds them.
    by_taper = slow & ~by_series & ~problems.law.near_lattice()
    by_rule = ~(by_series | by_mixture | by_taper)

    def cut_short(part: Batch, rows: Ints) -> Values:
        end = np.fmin(cut[rows], _MOST_TERMS * step[rows])
        values = trapezoid(part, core, step[rows], np.fmax(np.ceil(end / step[rows] + 0.5), 1))
        if any_of(short := end < cut[rows]):
            tail = tail_beyond(batch.backend.download(ranges.envelope)[rows], end, core.digital)
            lost = magnified(part, core, np.where(short, tail, 0), 2 * end)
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
