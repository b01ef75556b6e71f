"""Standard errors, and the reasons to doubt a fit."""

from collections.abc import Iterator

import numpy as np

from jumpgpu_backends import Array

from .optimiser import Descent
from .outcome import Outcome
from .sample import Sample
from .space import Space

_AT_BOUND = 1e-3
_FINEST_QUOTE = 1e-5
"""In vol. A parameter is not identified if errors this small would hide it, even where the fit is exact."""
_POOR_FIT = 0.01
_MOST_NAMED = 3


def standard_errors(space: Space, best: Descent) -> dict[str, float]:
    """From the scatter of the weighted residuals, taken as independent, and the Jacobian at the fit."""
    errors = _unit_errors(best, space.slopes(best.point), space.scales(best.point))
    finite = np.isfinite(errors)
    errors[finite] *= _scatter(best)
    return dict(zip(space.names, errors.tolist(), strict=True))


def _scatter(best: Descent) -> float:
    """Unknown if there is no quote to spare."""
    quotes, parameters = best.jacobian.shape
    return np.sqrt(best.cost / (quotes - parameters)) if quotes > parameters else np.nan


def _unit_errors(best: Descent, slopes: Array, scales: Array) -> Array:
    """The standard error of each row of `slopes` times the point, for residuals of unit scatter."""
    _, singular, directions = np.linalg.svd(best.jacobian * scales, full_matrices=False)
    with np.errstate(all="ignore"):
        parts = (slopes * scales) @ directions.T / singular
        return np.sqrt(np.square(np.where(np.isnan(parts), 0, parts)).sum(axis=1))


def parameter_doubts(space: Space, best: Descent) -> Iterator[str]:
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


def doubts(sample: Sample, outcome: Outcome, vol_residuals: Array) -> Iterator[str]:
    if outcome.status == "step_limit":
        yield "the fit stopped at its step limit; raise max_steps, or start from it"
    if outcome.status == "interrupted":
        estimated = ", and its prices are estimates" * (outcome.priced_ok is None)
        yield f"the fit was interrupted and is unfinished: this is the best model so far{estimated}"
    yield from outcome.doubts
    if np.any(outcome.arbitrage):
        option = sample.quotes.take(np.flatnonzero(outcome.arbitrage)[:_MOST_NAMED]).each_option
        terms = np.broadcast(option.strike, option.kind, option.expiry)
        named = ", ".join(f"the {strike:g} {kind} of {years:.3g} years" for strike, kind, years in terms)
        count = int(outcome.arbitrage.sum())
        named += ", ..." * (count > _MOST_NAMED)
        yield f"{count} quote{'s' * (count > 1)} held an arbitrage and did not count: {named}"
    if sample.left_out:
        yield f"quotes with no implied vol were left out ({sample.left_out})"
    if outcome.priced_ok is not None and not outcome.priced_ok.all():
        yield f"{np.sum(~outcome.priced_ok)} of the model's prices may be outside tol"
    if (typical := np.median(np.abs(vol_residuals))) > _POOR_FIT:
        yield f"the fit is poor: half of the quotes are missed by {100 * typical:.1f} vol points or more"
