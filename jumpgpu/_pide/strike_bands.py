"""Many strikes under cash dividends, from nine solves.

A price is K v(S / K, D / K). One solve gives v at every S / K, and v is smooth in D / K, so it is solved at the
Chebyshev points of a band of strikes and interpolated. Where that may miss the tolerance, a strike is solved alone.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jumpgpu_backends import Array

from .._base.distinct import distinct_rows
from .._inputs.contracts import Barrier, Custom
from .._problem.batch import Batch, Problems, Values
from .._problem.bounds import payoff
from .._problem.status import OK

Solve = Callable[[Batch, float], Values]

_NODES = -np.cos(np.linspace(0, np.pi, 9))
_TO_WEIGHTS = np.linalg.inv(np.vander(_NODES))
_TO_BETWEEN = np.vander(_NODES[1::2], len(_NODES[::2])) @ np.linalg.inv(np.vander(_NODES[::2]))
"""From every other node to those between. What that misses bounds the error of using them all."""
_SHARE_OF_TOL = 0.45
_LEAST_STRIKES, _MOST_POINTS_A_STRIKE = 32, 50
_BAND = 2.0
"""The range of all dividends over the strike in one band, over the cube root of the tolerance."""


def solve_by_bands(batch: Batch, tol: float, solve: Solve) -> Values:
    """`solve(batch, tol)`, with fewer solves where many problems with dividends differ only in the strike."""
    problems = batch.problems
    has_other_amounts = isinstance(problems.option, Barrier | Custom)
    if len(problems) < _LEAST_STRIKES or has_other_amounts:
        return solve(batch, tol)
    band = _bands(problems, tol)
    strikes, points = np.bincount(band), np.bincount(band[batch.problem])
    banded = np.flatnonzero(((strikes >= _LEAST_STRIKES) & (points <= _MOST_POINTS_A_STRIKE * strikes))[band])
    if not len(banded):
        return solve(batch, tol)

    part, where = batch.take(banded)
    found, good = _interpolate(part, distinct_rows([band[banded]])[1], tol, solve)
    values = Values.empty(len(batch.problem), tuple(found.derivatives))
    values.put(where, found)
    alone = np.ones(len(problems), bool)
    alone[banded] = ~np.logical_and.reduceat(good, part.starts)
    if alone.any():
        part, where = batch.take(np.flatnonzero(alone))
        values.put(where, solve(part, tol))
    return values


def _bands(problems: Problems, tol: float) -> Array:
    """A label for each problem, shared by those that differ only in the strike, and little."""
    shared = [problems.is_call, problems.expiry, problems.rate, problems.dividend_yield]
    _, family = distinct_rows([*shared, *problems.model._arrays().values()])
    paid = sum(amount * (time <= problems.expiry) for time, amount in problems.dividends)
    size = paid / problems.terms["strike"] / (_BAND * tol ** (1 / 3))
    return distinct_rows([family, np.floor(size - _extremes(size, family)[0][family])])[1]


def _extremes(values: Array, label: Array) -> tuple[Array, Array]:
    least, most = np.full(label.max() + 1, np.inf), np.full(label.max() + 1, -np.inf)
    np.minimum.at(least, label, values)
    np.maximum.at(most, label, values)
    return least, most


def _chebyshev(strike: Array, band: Array) -> tuple[Array, Array]:
    """The strikes to solve at, (nodes, bands), and their weights, (nodes, problems), in 1 / strike."""
    least, most = _extremes(1 / strike, band)
    middle, half = (most + least) / 2, (most - least) / 2
    place = (1 / strike - middle[band]) / np.where(half > 0, half, 1)[band]
    return 1 / (middle + half * _NODES[:, None]), (np.vander(place, len(_NODES)) @ _TO_WEIGHTS).T


def _solve_at_nodes(batch: Batch, band: Array, strike_nodes: Array, tol: float, solve: Solve) -> Values:
    """Each point at each of its band's strikes, as (nodes, points) arrays."""
    first = np.unique(band, return_index=True)[1]
    problems = replace(
        batch.problems.take(np.tile(first, len(_NODES))), terms={"strike": strike_nodes.ravel()}
    )
    # A batch holds its points in the order of their problems.
    order = np.argsort(band[batch.problem], kind="stable")
    problem = (band[batch.problem][order] + len(first) * np.arange(len(_NODES))[:, None]).ravel()
    points = np.tile(order, len(_NODES))
    state = None if batch.state is None else batch.state[points]
    found = solve(Batch(problems, problem, batch.log_moneyness[points], state), tol)
    index = np.arange(len(points)).reshape(len(_NODES), -1)[:, np.argsort(order)]
    derivatives = {name: values[index] for name, values in found.derivatives.items()}
    return Values(found.value[index], found.error[index], found.status[index], derivatives)


def _interpolate(batch: Batch, band: Array, tol: float, solve: Solve) -> tuple[Values, Array]:
    """The values, and whether each can be trusted. The bands are numbered from 0."""
    strike_nodes, weights = _chebyshev(batch.problems.terms["strike"], band)
    weights = weights[:, batch.problem]
    found = _solve_at_nodes(batch, band, strike_nodes, _SHARE_OF_TOL * tol, solve)

    def blend(values: Array) -> Array:
        return (weights * values).sum(axis=0)

    value = found.value
    missed = np.abs(value[1::2] - _TO_BETWEEN @ value[::2]).max(axis=0)
    error = (np.abs(weights) * found.error).sum(axis=0) + missed
    good = error <= tol
    if batch.problems.option._american:
        # Gamma jumps where the exercise boundary passes the point.
        paid = payoff(batch)[0]
        exercised = (paid > 0) & (value <= paid + 1e-12)
        good &= exercised.all(axis=0) == exercised.any(axis=0)
    derivatives = {name: blend(slope) for name, slope in found.derivatives.items()}
    return Values(blend(value), error, np.full(len(error), OK, np.int8), derivatives), good
