"""The points from which the optimiser descends. They are the same on every run."""

import numpy as np

from ..._base.arrays import Floats
from ..._base.checks import InputError
from ..parameters import Parameters
from ..priors import REFERENCE_VOL, Prior
from ..space import Space
from .objective import Objective

_CANDIDATES_A_START = 4
_CANDIDATES_IF_NONE_IS_VALID = 200
_OFF_THE_BOUND = 0.01


def starting_points(objective: Objective, count: int) -> Floats:
    """The leading candidates, then the others that fit best as they stand."""
    space, vol = objective.space, objective.sample.typical_vol
    points = _candidates(space, 0, vol)[:count]
    if len(points) == count and space.valid(points).all():
        return points
    points = _candidates(space, _CANDIDATES_A_START * count, vol)
    if not space.valid(points).any():
        points = _candidates(space, _CANDIDATES_IF_NONE_IS_VALID, vol)
    costs = objective.costs(points)
    costs[: leading_starts(space.parameters)] *= 0  # NaN stays NaN.
    usable = [index for index in np.argsort(costs, kind="stable") if np.isfinite(costs[index])]
    if not usable:
        cure = "check fixed and bounds, or pass a starting model"
        raise InputError(f"no start gives a valid {space.kind.__name__}; {cure}", "model")
    return points[usable[:count]]


def leading_starts(parameters: Parameters) -> int:
    """How many starts are tried on principle: the one given or the most typical, and each regime."""
    return 1 + max(len(_prior(parameters, name).regimes) for name in parameters.names)


def _candidates(space: Space, scattered: int, vol: float) -> Floats:
    """The leading points, then some that are scattered over the typical values. Not all need be valid."""
    parameters = space.parameters
    leading = leading_starts(parameters)
    shares = np.random.default_rng(0).random((leading + scattered, len(space.names)))
    shares[:leading] = 0.5
    values = np.empty_like(shares)
    for column, name in enumerate(space.names):
        prior = _prior(parameters, name)
        values[:, column] = _typical(prior, shares[:, column], vol)
        values[0, column] = parameters.start.get(name, values[0, column])
        values[leading - len(prior.regimes) : leading, column] = prior.regimes
    points = space.points(values)
    # On a bound the optimiser's first steps are tiny, and on a log's bound so is the gradient.
    margin = _OFF_THE_BOUND * np.minimum(space.scales(points), np.diff(space.bounds, axis=0))
    return np.clip(points, space.bounds[0] + margin, space.bounds[1] - margin)


def _prior(parameters: Parameters, name: str) -> Prior:
    """A user's own parameter is taken to lie within a factor of two of its start."""
    if name in parameters.priors:
        return parameters.priors[name]
    start = parameters.start[name]
    return Prior((start / 2, start * 2) if start else (-0.1, 0.1), 0, parameters.limits[name])


def _typical(prior: Prior, shares: Floats, vol: float) -> Floats:
    """The values that are these shares of the way through the typical range, in logs if it is positive."""
    low, high = np.multiply(prior.typical, (vol / REFERENCE_VOL) ** prior.power)
    return low * (high / low) ** shares if low > 0 else low + (high - low) * shares
