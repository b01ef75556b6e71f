"""Many strikes under cash dividends, from nine solves.

A price is K v(S / K, D / K). One solve gives v at every S / K, and v is smooth in D / K, so it is solved at the
Chebyshev points of a band of strikes and interpolated. Where that may miss the tolerance, a strike is solved alone.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jumpgpu_backends import Array

from ._batch import Batch, Problems, Values
from ._bounds import payoff
from ._contracts import Barrier, Custom
from ._planning import distinct_rows
from ._result import OK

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
    """`solve(batch, tol)`, with fewer solves where many problems differ in nothing but the strike."""
    problems = batch.problems
    if (
        not problems.dividends
        or len(problems) < _LEAST_STRIKES
        or isinstance(problems.option, Barrier | Custom)
    ):
        return solve(batch, tol)
    band = _bands(problems, tol)
    strikes, points = np.bincount(band), np.bincount(band[batch.problem])
    banded = np.flatnonzero(((strikes >= _LEAST_STRIKES) & (points <= _MOST_POINTS_A_STRIKE * strikes))[band])
    if not len(banded):
        return solve(batch, tol)

    part, where = batch.take(banded)
    found, good = _interpolate(part, band[banded], tol, solve)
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


def _interpolate(batch: Batch, band: Array, tol: float, solve: Solve) -> tuple[Values, Array]:
    """The values, and whether each can be trusted."""
    first, band = distinct_rows([band])
    inverse = 1 / batch.problems.terms["strike"]
    least, most = _extremes(inverse, band)
    middle, half = (most + least) / 2, (most - least) / 2
    place = (inverse - middle[band]) / np.where(half > 0, half, 1)[band]
    weights = (np.vander(place, len(_NODES)) @ _TO_WEIGHTS)[batch.problem].T

    nodes = batch.problems.take(np.tile(first, len(_NODES)))
    nodes = replace(nodes, terms={"strike": 1 / (middle + half * _NODES[:, None]).ravel()})
    order = np.argsort(band[batch.problem], kind="stable")
    problem = (band[batch.problem][order] + len(first) * np.arange(len(_NODES))[:, None]).ravel()
    points, back = np.tile(order, len(_NODES)), np.argsort(order)
    state = None if batch.state is None else batch.state[points]
    found = solve(Batch(nodes, problem, batch.log_moneyness[points], state), _SHARE_OF_TOL * tol)

    def at_nodes(values: Array) -> Array:
        return values.reshape(len(_NODES), -1)[:, back]

    def blend(values: Array) -> Array:
        return (weights * at_nodes(values)).sum(axis=0)

    value = at_nodes(found.value)
    missed = np.abs(value[1::2] - _TO_BETWEEN @ value[::2]).max(axis=0)
    error = (np.abs(weights) * at_nodes(found.error)).sum(axis=0) + missed
    good = error <= tol
    if batch.problems.option._american:
        # Gamma jumps where the exercise boundary passes the point.
        paid = payoff(batch)[0]
        exercised = (paid > 0) & (value <= paid + 1e-12)
        good &= exercised.all(axis=0) == exercised.any(axis=0)
    derivatives = {name: blend(slope) for name, slope in found.derivatives.items()}
    return Values(blend(found.value), error, np.full(len(error), OK, np.int8), derivatives), good
