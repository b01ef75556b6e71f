"""SciPy's bounded least squares, from several starts and then on grid prices."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array

from .._checks import InputError
from .._result import Result
from .objective import Objective

_CANDIDATES_A_START = 4
_SCOUTING_STEPS = 30
_SCOUTING_GAIN, _FINAL_GAIN = 3e-3, 1e-6
"""A descent stops when a step lowers the cost by less than this share."""
_SAME_MINIMUM = 0.01
_MOST_ROUNDS = 12
_ROUND_GAIN = 0.01


class Descent(NamedTuple):
    point: Array
    cost: float
    jacobian: Array
    converged: bool


def best_of_starts(
    objective: Objective, starts: int, vol: float, max_steps: int, show: Callable[[str], None]
) -> Descent:
    """Descend a little from each start, until two agree, and then all the way from the best."""
    points = _starting_points(objective, starts, vol)
    if len(points) == 1:
        return descend(objective, points[0], max_steps)
    exact_fit = _noise(objective) * 1e-4
    scouts: list[Descent] = []
    for number, point in enumerate(points, 1):
        show(f"start {number} of {len(points)}")
        scouts.append(descend(objective, point, min(max_steps, _SCOUTING_STEPS), _SCOUTING_GAIN))
        scouts.sort(key=lambda scout: scout.cost)
        agreed = (
            number >= max(2, objective.space.leading)
            and scouts[1].cost <= (1 + _SAME_MINIMUM) * scouts[0].cost
        )
        if agreed or scouts[0].cost <= exact_fit:
            break
    show("polishing")
    return descend(objective, scouts[0].point, max_steps)


def _starting_points(objective: Objective, starts: int, vol: float) -> Array:
    """The leading candidates, and the others that fit best as they stand."""
    space = objective.space
    points = space.candidates(0, vol)[:starts]
    if len(points) == starts and space.valid(points).all():
        return points
    points = space.candidates(_CANDIDATES_A_START * starts, vol)
    if not space.valid(points).any():
        points = space.candidates(200, vol)
    costs = np.square(objective.residuals(points)).sum(axis=1)
    costs[: space.leading] *= 0
    usable = [index for index in np.argsort(costs, kind="stable") if np.isfinite(costs[index])]
    if not usable:
        message = (
            f"no start gives a valid {space.kind.__name__}; check fixed and bounds, or pass a starting model"
        )
        raise InputError(message, "model")
    return points[usable[:starts]]


def descend(objective: Objective, start: Array, max_steps: int, least_gain: float = _FINAL_GAIN) -> Descent:
    from scipy.optimize import least_squares

    # SciPy sizes its first step by the start's distance from the origin, so that is made one scale.
    scales = objective.space.scales(start)
    origin = start - scales / np.sqrt(len(start))
    with np.errstate(all="ignore"):
        found = least_squares(
            lambda shift: objective.residuals((origin + shift)[None])[0],
            start - origin,
            lambda shift: objective.jacobian(origin + shift),
            bounds=tuple(objective.space.bounds - origin),
            x_scale=scales,
            ftol=least_gain,
            xtol=least_gain,
            gtol=1e-14,
            max_nfev=max_steps,
        )
    point = np.clip(origin + found.x, *objective.space.bounds)
    return Descent(point, 2 * found.cost, found.jac, found.status > 0)


def settle_premium(
    objective: Objective, best: Descent, max_steps: int, show: Callable[[str], None]
) -> tuple[Descent, Result]:
    """Measure the premium at the fit and fit again, until the cost in grid prices stops falling.

    The premium's slopes are measured too, so the result is a minimum of the true cost.
    """

    def true_cost(priced: Result) -> float:
        return np.square(objective.weights * (priced.price - objective.quotes.price)).sum()

    priced, reach = objective.exact(best.point), 1.0
    measured_at = np.full_like(best.point, np.inf)
    for number in range(1, _MOST_ROUNDS + 1):
        show(f"grid prices, round {number}")
        cost = true_cost(priced)
        if not np.isfinite(cost):
            break
        if reach == 1:
            objective.anchor(best.point, priced.price)
            if np.any(np.abs(best.point - measured_at) > 0.2 * objective.space.scales(best.point)):
                objective.measure_premium_slopes()
                measured_at = best.point
            trial = descend(objective, best.point, max_steps)
        if reach * (cost - trial.cost) <= _ROUND_GAIN * cost + 1e-3 * _noise(objective) or reach < 0.2:
            return trial._replace(point=best.point, cost=cost), priced
        point = best.point + reach * (trial.point - best.point)
        repriced = objective.exact(point) if objective.space.valid(point[None])[0] else priced
        if true_cost(repriced) < cost:
            best, priced, reach = trial._replace(point=point), repriced, 1.0
        else:
            reach /= 3
    return best._replace(converged=False), priced


def _noise(objective: Objective) -> float:
    """The cost if every price were off by the tolerance."""
    return np.square(objective.weights * objective.tol * objective.quotes.option.strike).sum()
