"""Sends each problem down the route that suits it, and turns the core into prices."""

import numpy as np

from jumpgpu_backends import Array, Backend

from .._base.lone import any_of, at, maximum, where
from .._inputs.contracts import Digital
from .._problem.batch import Batch, Values
from .._problem.status import GRID_LIMIT, OK, PRECISION_LIMIT, all_ok
from .core import EPSILON, ERROR, ROUNDING, Core
from .poisson import has_mixture, has_series, poisson_mixture, poisson_series
from .ranges import Ranges, choose_ranges
from .tapered import tapered
from .trapezoid import trapezoid

_FEW_TERMS, _TERMS_PER_POINT, _MANY_TERMS = 2048, 128, 1 << 15
"""The trapezoid rule is cheapest up to the first plus the second for each point, and within the third."""
_MOST_TERMS = 1 << 18


def solve(batch: Batch, tol: float, derivatives: tuple[str, ...], backend: Backend) -> Values:
    problems = batch.problems
    wanted = tuple(dict.fromkeys(("x", *derivatives))) if "time" in derivatives else derivatives
    core = Core(isinstance(problems.option, Digital), wanted, backend)
    _, expiry, rate, dividend_yield = problems.compacted()
    bond = np.exp(-rate * expiry)
    forward = batch.log_moneyness + at((rate - dividend_yield) * expiry, batch.problem)
    table = _invert(Batch(problems, batch.problem, forward), core, maximum(tol / maximum(bond, 1), EPSILON))
    return _values(batch, forward, at(bond, batch.problem), table, core, tol)


def _invert(batch: Batch, core: Core, tol: Array) -> Array:
    """The core's table. From here on, a batch's log-moneyness is that of the forward."""
    forward = batch.log_moneyness
    within, ranges = choose_ranges(batch, core, tol)
    table = _by_route(Batch(batch.problems, batch.problem, within), core, ranges, tol)
    if any_of(beyond := (forward < within) | (forward > within)):
        table[beyond] = _payoff_table(forward[beyond], core, at(ranges.error, batch.problem[beyond]))
    return table


def _by_route(batch: Batch, core: Core, ranges: Ranges, tol: Array) -> Array:
    terms = ranges.terms()
    if not any_of(~(terms <= _FEW_TERMS)):
        return trapezoid(batch, core, ranges, terms)
    ranges, (terms, tol) = ranges.as_arrays(), np.atleast_1d(terms, tol)
    problems = batch.problems
    slow = ~(terms <= np.minimum(_FEW_TERMS + _TERMS_PER_POINT * np.bincount(batch.problem), _MANY_TERMS))
    by_series, by_mixture = slow & has_series(problems), slow & has_mixture(problems)
    # A taper would cut off the revivals of a lattice unseen, where the trapezoid rule bounds them.
    by_taper = slow & ~by_series & ~problems.model._has_lattice_jumps()
    short = ranges.shortened(_MOST_TERMS, core.digital)
    terms = np.fmax(short.terms(), 1)
    table = np.empty((len(batch.problem), core.columns))
    for chosen, route in (
        (
            ~(by_series | by_mixture | by_taper),
            lambda part, i: trapezoid(part, core, short.take(i), terms[i]),
        ),
        (by_series, lambda part, i: poisson_series(part, core)),
        (by_mixture, lambda part, i: poisson_mixture(part, core, tol[i], _invert)),
        (by_taper, lambda part, i: tapered(part, core, ranges.cut[i], tol[i])),
    ):
        if len(members := np.flatnonzero(chosen)):
            part, points = batch.take(members)
            table[points] = route(part, members)
    return table


def _payoff_table(forward: Array, core: Core, error: Array) -> Array:
    """The core where the strike is so far from the forward that there is no time value."""
    table = np.zeros((len(forward), core.columns))
    slope = 0.0 if core.digital else np.where(forward < 0, np.exp(forward), 0)
    table[:, 0], table[:, ERROR] = np.where(forward < 0, slope, 1), error
    for column, name in enumerate(core.derivatives, 1):
        if name in ("x", "xx"):
            table[:, column] = slope
    return table


def _values(batch: Batch, forward: Array, bond: Array, table: Array, core: Core, tol: float) -> Values:
    """A call is the share less the core, and a put the bond less the core. A digital call is the core."""
    problems, problem = batch.problems, batch.problem
    is_call = at(problems.compacted()[0], problem)
    share = 0.0 if core.digital else where(is_call, bond * np.exp(forward), 0)
    scale = where(is_call, bond, -bond) if core.digital else -bond
    value = where(is_call, share, bond) + scale * table[:, 0]

    derivatives = {}
    for column, name in enumerate(core.derivatives, 1):
        derivatives[name] = scale * table[:, column] + (share if name in ("x", "xx") else 0)
    if "time" in derivatives:
        rate, carry = problems.rate[problem], (problems.rate - problems.dividend_yield)[problem]
        derivatives["time"] = rate * value - carry * derivatives["x"] - derivatives["time"]

    rounding = bond * table[:, ROUNDING] + (4 * core.backend.epsilon) * np.abs(value)
    error = bond * table[:, ERROR] + rounding
    status = all_ok(len(value))
    if not np.maximum.reduce(error) <= tol:
        limit = np.where(rounding > np.minimum(tol, error / 8), PRECISION_LIMIT, GRID_LIMIT)
        status = np.where(error <= tol, OK, limit).astype(np.int8)
    return Values(value, error, status, derivatives)
