"""Sends each problem down the route that suits it, and turns the core into prices."""

import numpy as np

from jumpgpu_backends import Array

from .._base.lone import any_of, at, maximum, where
from .._problem.batch import Batch, Values
from .._problem.problems import Problems
from .core import EPSILON, ERROR, ROUNDING, Core
from .curves import theta_with_curves
from .points import Laws, Points
from .poisson import has_mixture, has_series, poisson_mixture, poisson_series
from .ranges import Ranges, choose_ranges
from .tapered import tapered
from .trapezoid import trapezoid

_FEW_TERMS, _TERMS_PER_POINT, _MANY_TERMS = 2048, 128, 1 << 15
"""The trapezoid rule is cheapest up to the first plus the second for each point, and within the third."""
_MOST_TERMS = 1 << 18


def solve(batch: Batch, tol: float, derivatives: tuple[str, ...]) -> Values:
    problems, backend, shape = batch.problems, batch.backend, batch.log_moneyness.shape
    ages = ("x", "xx") if problems.curves else ("x",)
    core = Core(
        bool(problems.terms.payoff.digital),
        tuple(dict.fromkeys((*ages * ("time" in derivatives), *derivatives))),
        backend,
    )
    _, expiry, rate, dividend_yield = problems.basics()
    bond, problem = np.exp(-rate * expiry), batch.problem.repeat(shape[1])
    forward = backend.download(batch.log_moneyness).ravel() + at((rate - dividend_yield) * expiry, problem)
    points = Points(Laws(problems.law, problems.expiry), problem, forward)
    table = _invert(points, core, maximum(tol / maximum(bond, 1), EPSILON))
    values = _values(problems, problem, forward, at(bond, problem), table, core)
    if problems.curves and "time" in derivatives:
        # The price depends on a curve only through its mean to expiry; theta depends on today's value too.
        values["time"] = theta_with_curves(problems, problem, values)
    return {
        name: backend.exact(values[name].reshape(shape))
        for name in ("value", "error", "rounding", *derivatives)
    }


def _invert(batch: Points, core: Core, tol: Array) -> Array:
    """The core's table. From here on, a batch's log-moneyness is that of the forward."""
    forward = batch.log_moneyness
    within, ranges = choose_ranges(batch, core, tol)
    table = _by_route(Points(batch.problems, batch.problem, within), core, ranges, tol)
    if any_of(beyond := (forward < within) | (forward > within)):
        table[beyond] = _payoff_table(forward[beyond], core, at(ranges.error, batch.problem[beyond]))
    return table


def _by_route(batch: Points, core: Core, ranges: Ranges, tol: Array) -> Array:
    terms = ranges.terms()
    if not any_of(~(terms <= _FEW_TERMS)):
        return trapezoid(batch, core, ranges, terms)
    ranges, (terms, tol) = ranges.as_arrays(), np.atleast_1d(terms, tol)
    problems = batch.problems
    slow = ~(terms <= np.minimum(_FEW_TERMS + _TERMS_PER_POINT * np.bincount(batch.problem), _MANY_TERMS))
    by_series, by_mixture = slow & has_series(problems), slow & has_mixture(problems)
    # A taper would cut off the revivals of a lattice unseen, where the trapezoid rule bounds them.
    by_taper = slow & ~by_series & ~problems.law.near_lattice()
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


def _values(
    problems: Problems, problem: Array, forward: Array, bond: Array, table: Array, core: Core
) -> Values:
    """A call is the share less the core, and a put the bond less the core. A digital call is the core."""
    is_call = at(problems.basics()[0], problem)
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
    return {"value": value, "error": bond * table[:, ERROR] + rounding, "rounding": rounding} | derivatives
