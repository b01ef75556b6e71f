"""SciPy's bounded least squares, from several starts and then on grid prices."""

import functools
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
_MOST_ROUNDS = 20
_ROUND_GAIN = 0.01


class Descent(NamedTuple):
    point: Array
    cost: float
    jacobian: Array
    converged: bool


class _Arrived(Exception):
    """Carries a finished descent out of SciPy."""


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
        scouts.append(descend(objective, point, min(max_steps, _SCOUTING_STEPS), least_gain=_SCOUTING_GAIN))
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
    costs = objective.costs(points)
    costs[: space.leading] *= 0
    usable = [index for index in np.argsort(costs, kind="stable") if np.isfinite(costs[index])]
    if not usable:
        message = (
            f"no start gives a valid {space.kind.__name__}; check fixed and bounds, or pass a starting model"
        )
        raise InputError(message, "model")
    return points[usable[:starts]]


def descend(
    objective: Objective, start: Array, max_steps: int, reach: float = np.inf, least_gain: float = _FINAL_GAIN
) -> Descent:
    """The nearest minimum, at most `reach` scales from the start in each coordinate."""
    from scipy.optimize import least_squares

    scales = objective.space.scales(start)
    bounds = np.clip(objective.space.bounds, start - reach * scales, start + reach * scales)
    # SciPy sizes its first step by the start's distance from the origin, so that is made one scale.
    origin = start - scales / np.sqrt(len(start))

    # Most steps are taken, and a call costs more than its rows, so the Jacobian comes with the residuals.
    @functools.lru_cache(maxsize=1)
    def linearised(*shift: float) -> tuple[Array, Array]:
        return objective.linearised(origin + shift)

    def jacobian(shift: Array) -> Array:
        residuals, slopes = linearised(*shift)
        cost = residuals @ residuals
        # SciPy would price one more step to learn that nothing is left to gain.
        if np.isfinite(cost) and np.square(residuals @ np.linalg.qr(slopes).Q).sum() <= least_gain * cost:
            raise _Arrived(Descent(origin + shift, cost, slopes, True))
        return slopes

    try:
        with np.errstate(all="ignore"):
            found = least_squares(
                lambda shift: linearised(*shift)[0],
                start - origin,
                jacobian,
                bounds=tuple(bounds - origin),
                x_scale=scales,
                ftol=least_gain,
                xtol=least_gain,
                gtol=1e-14,
                max_nfev=max_steps,
            )
        end = Descent(origin + found.x, 2 * found.cost, found.jac, found.status > 0)
    except _Arrived as arrived:
        (end,) = arrived.args
    return end._replace(point=np.clip(end.point, *bounds))


def settle_premium(
    objective: Objective, best: Descent, max_steps: int, show: Callable[[str], None]
) -> tuple[Descent, Result]:
    """Measure the premium and its slopes at the fit and fit again, until the cost in grid prices stops falling.

    A round that raises that cost has trusted the slopes too far, and is tried again within a shorter reach.
    """
    point, priced = best.point, objective.exact(best.point)
    reach, slopes_are_stale = np.inf, True
    for number in range(1, _MOST_ROUNDS + 1):
        show(f"grid prices, round {number}")
        if not np.isfinite(cost := objective.cost(priced.price)):
            break
        enough = (1 - _ROUND_GAIN) * cost - 1e-3 * _noise(objective)
        objective.anchor(point, priced.price)
        # Stale slopes are good enough to tell that the end has come, but not to go on.
        if slopes_are_stale and (number == 1 or descend(objective, point, max_steps, reach).cost < enough):
            objective.measure_premium_slopes()
            slopes_are_stale = False
        best = descend(objective, point, max_steps, reach)
        if best.cost >= enough:
            return best._replace(point=point, cost=cost), priced
        if objective.cost((repriced := objective.exact(best.point)).price) < cost:
            point, priced, reach, slopes_are_stale = best.point, repriced, 2 * reach, True
        else:
            reach = np.max(np.abs(best.point - point) / objective.space.scales(point)) / 4
    return best._replace(point=point, cost=objective.cost(priced.price), converged=False), priced


def _noise(objective: Objective) -> float:
    """The cost if every price were off by the tolerance."""
    return np.square(objective.weights * objective.tol * objective.quotes.option.strike).sum()
