"""SciPy's bounded least squares, from several starts and then on grid prices."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats
from ..._base.checks import InputError
from ..._pricing.result import Result
from .objective import Objective
from .starts import leading_starts, starting_points

_SCOUTING_STEPS = 30
_SCOUTING_GAIN, _FINAL_GAIN = 3e-3, 1e-6
"""A descent stops when a step lowers the cost by less than this share."""
_SAME_MINIMUM = 0.01
_MOST_ROUNDS = 20
_ROUND_GAIN = 0.01
_LOOSE_TOL, _LOOSE_GAIN, _LOOSE_ROUND_GAIN, _DWARFS = 2e-4, 0.8, 0.05, 0.05
_EXACT_FIT, _LEAST_ROUND_GAIN = 1e-4, 1e-3
"""Costs, as shares of the objective's noise."""


class Minimum(NamedTuple):
    point: Floats
    cost: float
    jacobian: Floats
    converged: bool


class _Arrived(Exception):
    """Carries a finished descent out of SciPy."""


def minimise(
    objective: Objective, starts: int, max_steps: int, show: Callable[[str], None]
) -> tuple[Minimum, Result]:
    """The best fit found, and its prices of the quoted options."""
    best = _descend(objective, _best_start(objective, starts, max_steps, show), max_steps)
    if objective.quotes.closed_form:
        return best, objective.priced(best.point, objective.tol)
    return _settle_premium(objective, best, max_steps, show)


def _best_start(objective: Objective, starts: int, max_steps: int, show: Callable[[str], None]) -> Floats:
    """Descend a little from each start, until two agree."""
    points = starting_points(objective, starts)
    if len(points) == 1:
        return points[0]
    fewest = max(2, leading_starts(objective.space.parameters))
    scouts: list[Minimum] = []
    for number, point in enumerate(points, 1):
        show(f"start {number} of {len(points)}")
        scouts.append(_descend(objective, point, min(max_steps, _SCOUTING_STEPS), least_gain=_SCOUTING_GAIN))
        scouts.sort(key=lambda scout: scout.cost)
        agreed = number >= fewest and scouts[1].cost <= (1 + _SAME_MINIMUM) * scouts[0].cost
        if agreed or scouts[0].cost <= _EXACT_FIT * objective.noise(objective.tol):
            break
    show("polishing")
    return scouts[0].point


def _descend(
    objective: Objective,
    start: Floats,
    max_steps: int,
    reach: float = np.inf,
    least_gain: float = _FINAL_GAIN,
) -> Minimum:
    """The nearest minimum, at most `reach` scales from the start in each coordinate."""
    from scipy.optimize import least_squares

    scales = objective.space.scales(start)
    bounds = np.clip(objective.space.bounds, start - reach * scales, start + reach * scales)
    # SciPy sizes its first step by the start's distance from the origin, so that is made one scale.
    origin = start - scales / np.sqrt(len(start))

    # Most steps are taken, and a call costs more than its rows, so the Jacobian comes with the residuals.
    @functools.lru_cache(maxsize=1)
    def linearised(*shift: float) -> tuple[Floats, Floats]:
        return objective.linearised(origin + shift)

    def jacobian(shift: Floats) -> Floats:
        residuals, slopes = linearised(*shift)
        cost = float(residuals @ residuals)
        # SciPy would price one more step to learn that nothing is left to gain.
        if np.isfinite(cost) and np.square(residuals @ np.linalg.qr(slopes).Q).sum() <= least_gain * cost:
            raise _Arrived(Minimum(origin + shift, cost, slopes, True))
        return slopes

    try:
        with np.errstate(all="ignore"):
            if not np.isfinite(linearised(*(start - origin))[0]).all():
                unpriced = objective.space.model(start)
                raise InputError(f"model must start where its prices are finite, got {unpriced}", "model")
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
        end = Minimum(origin + found.x, 2 * found.cost, found.jac, found.status > 0)
    except _Arrived as arrived:
        (end,) = arrived.args
    return end._replace(point=np.clip(end.point, *bounds))


def _settle_premium(
    objective: Objective, best: Minimum, max_steps: int, show: Callable[[str], None]
) -> tuple[Minimum, Result]:
    """Measure the premium at the fit and fit again, until the cost in grid prices stops falling.

    That is done at a loose tolerance first. A round that raises the cost is tried again within a shorter reach.
    """
    rounds = iter(range(1, _MOST_ROUNDS + 1))

    def measured(point: Floats, tol: float) -> tuple[Result, Floats]:
        priced = objective.priced(point, tol)
        return priced, objective.exact_residuals(priced.price)

    point = best.point
    for tol in dict.fromkeys([max(_LOOSE_TOL, objective.tol), objective.tol]):
        show(f"grid prices at tol {tol:g}")
        (priced, residuals), reach, settled = measured(point, tol), np.inf, False
        cost = float(residuals @ residuals)
        # A tight price in two dimensions is dear, and tells nothing more where the misses dwarf the loose one's error.
        stays_loose = objective.may_stay_loose and cost > _DWARFS * objective.noise(tol)
        gain = _LOOSE_ROUND_GAIN if stays_loose else _ROUND_GAIN
        for number in rounds if np.isfinite(cost) else ():
            objective.anchor(point, residuals)
            best = _descend(objective, point, max_steps, reach)
            if settled := best.cost >= (1 - gain) * cost - _LEAST_ROUND_GAIN * objective.noise(tol):
                break
            # The next measure is at the full tolerance once little is left to gain.
            if (
                tol > objective.tol
                and not stays_loose
                and best.cost >= _LOOSE_GAIN * cost - objective.noise(tol)
            ):
                point = best.point
                break
            show(f"grid prices, round {number}")
            repriced, left = measured(best.point, tol)
            if (new_cost := float(left @ left)) < cost:
                point, priced, residuals, cost, reach = best.point, repriced, left, new_cost, 2 * reach
            else:
                reach = np.max(np.abs(best.point - point) / objective.space.scales(point)) / 4
        if stays_loose:
            break
    return best._replace(point=point, cost=cost, converged=best.converged and settled), priced
