"""The entry point: weigh the quotes, fit, report."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from jumpgpu_backends import Array

from .._chain import Chain
from .._checks import InputError, check_tolerance
from .._contracts import Option
from .._implied.inversion import invert
from .._implied.quotes import Quotes
from .._implied.result import NO_TIME_VALUE, OK
from .._market import Market
from .._models import Model
from ..methods._base import check_count
from . import diagnosis
from .objective import Objective
from .optimiser import best_of_starts, settle_premium
from .progress import Tracker
from .result import Calibration, CalibrationWarning
from .space import Space
from .weights import each_quote, quote_weights, vega_scale

_DEFAULT_STARTS = 5


def calibrate(
    model: Model | type[Model],
    option: Option | Chain,
    market: Market | None = None,
    prices: Any = None,
    *,
    bid: Any = None,
    ask: Any = None,
    weights: Any = None,
    fixed: Mapping[str, float] | Iterable[str] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    starts: int | None = None,
    max_steps: int = 200,
    tol: float | None = None,
    device: str = "auto",
    progress: bool = False,
) -> Calibration:
    """Fit a model to the prices of European or American options, by weighted least squares.

    Quotes with no implied vol are left out. That, a parameter at its bound or not identified, and a poor or
    unfinished fit are listed in the result's `warnings`, and raise one `CalibrationWarning`.

    Args:
        model: A model class, or a model to start from.
        option: The quoted options, or a `Chain`, which brings its own market, mid prices, bid and ask.
        weights: What multiplies each price residual: "spread" for 1 / (ask - bid), the default if those are
            given; "vega" for 1 / vega, the default otherwise; "equal"; or an array.
        fixed: Parameters to hold, with their values; or just their names, with a starting model.
        bounds: (low, high) for any parameter, in place of the wide default.
        starts: The most starting points to try: by default 5 for a class, and 1 for a starting model.
        max_steps: The most steps of one descent.
        tol: As in `price`: by default 1e-8 for Europeans, and 1e-5 where a grid is needed.
        progress: Show progress on standard error.
    """
    if isinstance(option, Chain):
        if any(given is not None for given in (market, prices, bid, ask)):
            raise InputError("market, prices, bid and ask must be left out with a chain", "option")
        chain = option
        option, market, prices, bid, ask = chain.option, chain.market, chain.mid, chain.bid, chain.ask
    if (bid is None) != (ask is None):
        raise InputError("bid and ask must be given together", "bid" if bid is None else "ask")
    space = Space(model, () if fixed is None else fixed, {} if bounds is None else bounds)
    offered, shape = Quotes.flatten(option, market, prices)
    starts = (_DEFAULT_STARTS if isinstance(model, type) else 1) if starts is None else starts
    tol = (1e-8 if offered.closed_form else 1e-5) if tol is None else tol
    check_count("starts", starts, 1, 1000)
    check_count("max_steps", max_steps, 1, 100_000)
    check_tolerance(tol)
    if bid is not None:
        bid, ask = each_quote("bid", bid, shape), each_quote("ask", ask, shape)

    with Tracker(f"Fitting {space.kind.__name__}", progress) as tracker:
        vols, codes = _market_vols(offered, tol, device)
        vega = vega_scale(offered, vols)
        weight = quote_weights(weights, vega, None if bid is None else ask - bid, shape)
        used = weight > 0
        if used.sum() < len(space.names):
            message = (
                f"prices must hold at least {len(space.names)} quotes with an implied vol and a weight, one "
                f"for each free parameter, got {used.sum()} of {len(used)}"
            )
            raise InputError(message, "prices")
        quotes, vega = offered.take(used), vega[used]
        objective = Objective(space, quotes, vols[used], weight[used], tol, device, tracker.count)
        level = np.average(vols[used], weights=vega**2)
        best = best_of_starts(objective, starts, level, max_steps, tracker.show)
        if quotes.closed_form:
            priced = objective.exact(best.point)
        else:
            best, priced = settle_premium(objective, best, max_steps, tracker.show)
        vol_residuals = _vol_residuals(quotes, priced.price, vols[used], tol, device)

    doubts = [
        *([] if best.converged else ["the fit stopped at its step limit; raise max_steps, or start from it"]),
        *diagnosis.parameter_doubts(objective, best, vega),
        *diagnosis.quote_doubts(codes, vol_residuals, priced.ok),
    ]
    if doubts:
        warnings.warn(f"{space.kind.__name__} fit: {'; '.join(doubts)}", CalibrationWarning, stacklevel=2)

    def placed(values: Array) -> Array:
        full = np.full(len(used), np.nan)
        full[used] = values
        return full.reshape(shape)

    assert market is not None
    return Calibration(
        model=space.model(best.point),
        status="converged" if best.converged else "step_limit",
        standard_errors=diagnosis.standard_errors(objective, best),
        warnings=tuple(doubts),
        option=option,
        market=market,
        bid=None if bid is None else bid.reshape(shape),
        ask=None if ask is None else ask.reshape(shape),
        used=used.reshape(shape),
        price=placed(priced.price),
        market_vol=vols.reshape(shape),
        price_residuals=placed(priced.price - quotes.price),
        vol_residuals=placed(vol_residuals),
        evaluations=tracker.calls,
    )


def _market_vols(quotes: Quotes, tol: float, device: str) -> tuple[Array, Array]:
    """A time value within the pricing tolerance is taken for none, as no model's could be told from it."""
    vols, codes = invert(quotes, tol, device)
    faint = (codes == OK) & (quotes.price - quotes.price_limits()[0] <= tol * quotes.option.strike)
    return np.where(faint, np.nan, vols), np.where(faint, NO_TIME_VALUE, codes)


def _vol_residuals(quotes: Quotes, prices: Array, vols: Array, tol: float, device: str) -> Array:
    """Where the model's price has no implied vol, as when it would exercise at once, vega stands in."""
    exact = invert(replace(quotes, price=prices), tol, device)[0] - vols
    return np.where(np.isnan(exact), (prices - quotes.price) / vega_scale(quotes, vols), exact)
