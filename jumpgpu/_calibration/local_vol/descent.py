"""Gauss-Newton steps on the quotes' misses and the surface's roughness."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..._base.arrays import Floats
from .spline import VolSpline

_KNEE, _STEEPNESS, _OUTLIER = 0.65, 6.0, 6.0
"""In half spreads, where the loss turns steep; by how much; and the residual at which it starts to level off."""
_INNER_STEPS = 5
_STEP_GAIN, _LEAST_GAIN, _LEAST_DAMPING = 0.03, 0.3, 0.1
_TYPICAL_MISS, _NARROWING, _STALLED, _MOST_STALLS, _NEARLY_INSIDE = 1.5, 5.0, 0.85, 4, 3.0


class Loss(NamedTuple):
    """Of each quote's miss, in half spreads. It is a square, which may be made to seek the spread instead."""

    weights: Floats
    """1, or 0 for a quote that is left out."""
    scale: float
    """Spreads count as this much wider, while the fit is far off or if the quotes are noisier than they say."""
    seeks_spread: bool
    """Whether it turns steep short of the spread's edge, and then levels off so that a stray quote has no pull."""

    def terms(self, misses: Floats) -> tuple[float, Floats, Floats]:
        """The sum, and half of each term's slope and of its curvature as Gauss and Newton take it."""
        misses = misses / self.scale
        slope = 1 + self.seeks_spread * _STEEPNESS * (np.abs(misses) > _KNEE)
        residuals = misses + (slope - 1) * (misses - np.sign(misses) * _KNEE)
        total, pull = residuals**2, self.weights
        if self.seeks_spread:
            total, pull = _OUTLIER**2 * np.log1p(total / _OUTLIER**2), pull / (1 + total / _OUTLIER**2)
        slope = slope / self.scale
        return float(self.weights @ total), pull * slope * residuals, pull * slope**2


class Iterate(NamedTuple):
    point: Floats
    misses: Floats
    jacobian: Floats

    def cost(self, loss: Loss, spline: VolSpline) -> float:
        offset = self.point - spline.smoothest
        return loss.terms(self.misses)[0] + offset @ (spline.roughness @ offset)


class Descent:
    """Levenberg and Marquardt's. `evaluate` gives the iterate at a point, and `report` is told of better misses."""

    now: Iterate
    loss: Loss

    def __init__(
        self, spline: VolSpline, evaluate: Callable[[Floats], Iterate], report: Callable[[Floats], None]
    ) -> None:
        self._spline, self._evaluate, self._report = spline, evaluate, report
        self._damping, self.steps_left = 1.0, 0

    def cost(self) -> float:
        return self.now.cost(self.loss, self._spline)

    def next_step(self) -> Iterate:
        return _best_step(self.now, self.loss, self._spline, self._damping)

    def narrow(self, max_steps: int, seeks_spread: bool) -> None:
        """From spreads so wide that the start is inside most of them, down to the quoted ones."""
        self.loss, self.steps_left = Loss(np.ones(len(self._spline.expiry_of)), np.inf, False), max_steps
        self.now = self._evaluate(self._spline.start)
        scale, stalls = self._fair_scale(), 0
        while stalls < _MOST_STALLS:
            # Far from its quote a miss pulls no harder, so that a stray one bends nothing on the way.
            self.loss = Loss(1 / np.hypot(1, self.now.misses / (2 * scale)), scale, False)
            self.descend(most=1)
            if scale == 1:
                break
            scale, before = min(max(self._fair_scale(), scale / _NARROWING), scale), scale
            stalls = stalls + 1 if scale > _STALLED * before else 0
        scale = 1.0 if seeks_spread and scale < _NEARLY_INSIDE else scale
        self.loss = Loss(np.ones_like(self.loss.weights), scale, seeks_spread)

    def _fair_scale(self) -> float:
        return max(1.0, _TYPICAL_MISS * float(np.median(np.abs(self.now.misses))))

    def descend(self, most: float = np.inf) -> None:
        while most > 0 and self.steps_left > 0:
            cost, hoped = self.cost(), self.next_step()
            if not (promise := cost - hoped.cost(self.loss, self._spline)) > _STEP_GAIN * cost + _LEAST_GAIN:
                return
            found, self.steps_left = self._evaluate(hoped.point), self.steps_left - 1
            kept = (cost - found.cost(self.loss, self._spline)) / promise
            self._damping = max(
                self._damping * (1 / 3 if kept > 0.7 else 1 if kept > 0.3 else 8), _LEAST_DAMPING
            )
            if kept > 0:
                self.now, most = found, most - 1
                self._report(found.misses)


def _best_step(start: Iterate, loss: Loss, spline: VolSpline, damping: float) -> Iterate:
    """Near the least damped cost within the bounds, if the misses were linear in the point."""

    def cost(at: Iterate) -> float:
        return at.cost(loss, spline) + damping * np.square(at.point - start.point).sum()

    now, jacobian, (low, high) = start, start.jacobian, spline.bounds
    for _ in range(_INNER_STEPS if loss.seeks_spread else 1):
        _, slopes, curvatures = loss.terms(now.misses)
        gradient = (
            slopes @ jacobian
            + spline.roughness @ (now.point - spline.smoothest)
            + damping * (now.point - start.point)
        )
        hessian = _gram(jacobian, curvatures) + spline.roughness.toarray()
        # A coordinate that is pressed against its bound stays there.
        held = np.where(gradient > 0, now.point <= low, now.point >= high)
        hessian[np.diag_indices(len(held))] += damping + 1e20 * held
        step = -cho_solve(cho_factor(hessian, overwrite_a=True), gradient)
        points = np.clip(now.point + 0.5 ** np.arange(7)[:, None] * step, low, high)
        misses = start.misses + (points - start.point) @ jacobian.T
        best = min((Iterate(*pair, jacobian) for pair in zip(points, misses, strict=True)), key=cost)
        gain, now = 1 - cost(best) / cost(now), min(now, best, key=cost)
        if not gain > _STEP_GAIN:
            break
    return now


def _gram(jacobian: Floats, weights: Floats) -> Floats:
    """A quote does not depend on the slices after its expiry, which saves two thirds of the work."""
    total = np.zeros((jacobian.shape[1],) * 2)
    for rows in np.array_split(np.arange(len(weights)), 1 + len(weights) // 400):
        width = np.flatnonzero(jacobian[rows].any(axis=0)).max(initial=0) + 1
        part = jacobian[rows, :width] * np.sqrt(weights[rows, None])
        total[:width, :width] += part.T @ part
    return total
