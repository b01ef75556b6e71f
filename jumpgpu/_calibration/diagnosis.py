"""Standard errors, and the reasons to doubt a fit."""

from collections.abc import Iterator

import numpy as np

from jumpgpu_backends import Array

from .._implied import VolStatus
from .objective import Objective
from .optimiser import Descent

_AT_BOUND = 1e-3
_FINEST_QUOTE = 1e-5
"""In vol. A parameter is not identified if errors this small would hide it, even where the fit is exact."""
_POOR_FIT = 0.01


def standard_errors(objective: Objective, best: Descent) -> dict[str, float]:
    """From the scatter of the weighted residuals, taken as independent, and the Jacobian at the fit."""
    space = objective.space
    errors = _spread(best, space.slopes(best.point), space.scales(best.point))
    finite = np.isfinite(errors)
    errors[finite] *= _scatter(best)
    return dict(zip(space.names, errors.tolist(), strict=True))


def _scatter(best: Descent) -> float:
    quotes, parameters = best.jacobian.shape
    return np.sqrt(best.cost / max(quotes - parameters, 1))


def _spread(best: Descent, slopes: Array, scales: Array) -> Array:
    """The standard error of each row of `slopes` times the point, for residuals of unit scatter."""
    _, singular, directions = np.linalg.svd(best.jacobian * scales, full_matrices=False)
    with np.errstate(all="ignore"):
        parts = (slopes * scales) @ directions.T / singular
        return np.sqrt(np.square(np.where(np.isnan(parts), 0, parts)).sum(axis=1))


def parameter_doubts(objective: Objective, best: Descent, vega: Array) -> Iterator[str]:
    space = objective.space
    scales = space.scales(best.point)
    bounded = np.abs(space.bounds - best.point) <= _AT_BOUND * scales
    for end, index in np.argwhere(bounded):
        side = "upper" if end else "lower"
        yield f"{space.labels[index]} is at its {side} bound, {space.limits[end, index]:.4g}"
    moves = np.diag(_AT_BOUND * scales)
    if not space.valid(np.clip(best.point + np.vstack([moves, -moves]), *space.bounds)).all():
        yield f"the parameters are at the edge of the region where {space.kind.__name__} is valid"

    scatter = max(_scatter(best), _FINEST_QUOTE * np.median(objective.weights * vega))
    vague = (scatter * _spread(best, np.eye(len(scales)), scales) > scales) & ~bounded.any(axis=0)
    if vague.any():
        names = ", ".join(label for label, flag in zip(space.labels, vague, strict=True) if flag)
        yield f"not identified by these quotes: {names} (fix some, or add strikes and expiries)"


def quote_doubts(codes: Array, vol_residuals: Array, priced_ok: Array) -> Iterator[str]:
    counts = np.bincount(codes, minlength=len(VolStatus))
    if reasons := [
        f"{n} {status}" for status, n in zip(VolStatus, counts, strict=True) if n and status != "ok"
    ]:
        yield f"quotes with no implied vol were left out ({', '.join(reasons)})"
    if not priced_ok.all():
        yield f"{np.sum(~priced_ok)} of the model's prices may be outside tol"
    if (typical := np.median(np.abs(vol_residuals))) > _POOR_FIT:
        yield f"the fit is poor: half of the quotes are missed by {100 * typical:.1f} vol points or more"
