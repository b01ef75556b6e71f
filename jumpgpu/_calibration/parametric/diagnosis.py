"""Standard errors, and the parameters that the quotes leave in doubt."""

from collections.abc import Iterator

import numpy as np

from ..._base.arrays import Floats
from ..space import Space
from .optimiser import Minimum

_AT_BOUND = 1e-3
_FINEST_QUOTE = 1e-5
"""In vol. A parameter is not identified if errors this small would hide it, even where the fit is exact."""


def standard_errors(space: Space, best: Minimum) -> dict[str, float]:
    """From the scatter of the weighted residuals, taken as independent, and the Jacobian at the fit."""
    errors = _unit_errors(best, space.slopes(best.point), space.scales(best.point))
    finite = np.isfinite(errors)
    errors[finite] *= _scatter(best)
    return dict(zip(space.names, errors.tolist(), strict=True))


def _scatter(best: Minimum) -> float:
    """Unknown if there is no quote to spare."""
    quotes, parameters = best.jacobian.shape
    return np.sqrt(best.cost / (quotes - parameters)) if quotes > parameters else np.nan


def _unit_errors(best: Minimum, slopes: Floats, scales: Floats) -> Floats:
    """The standard error of each row of `slopes` times the point, for residuals of unit scatter."""
    _, singular, directions = np.linalg.svd(best.jacobian * scales, full_matrices=False)
    with np.errstate(all="ignore"):
        parts = (slopes * scales) @ directions.T / singular
        return np.sqrt(np.square(np.where(np.isnan(parts), 0, parts)).sum(axis=1))


def parameter_doubts(space: Space, best: Minimum) -> Iterator[str]:
    scales = space.scales(best.point)
    bounded = np.abs(space.bounds - best.point) <= _AT_BOUND * scales
    for end, index in np.argwhere(bounded):
        side = "upper" if end else "lower"
        yield f"{space.labels[index]} is at its {side} bound, {space.limits[end, index]:.4g}"
    moves = np.diag(_AT_BOUND * scales)
    if not space.valid(np.clip(best.point + np.vstack([moves, -moves]), *space.bounds)).all():
        yield f"the parameters are at the edge of the region where {space.kind.__name__} is valid"

    scatter = np.fmax(_scatter(best), _FINEST_QUOTE)
    vague = (scatter * _unit_errors(best, np.eye(len(scales)), scales) > scales) & ~bounded.any(axis=0)
    if vague.any():
        names = ", ".join(label for label, flag in zip(space.labels, vague, strict=True) if flag)
        yield f"not identified by these quotes: {names} (fix some, or add strikes and expiries)"
