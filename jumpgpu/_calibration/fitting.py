"""The entry point: weigh the quotes, fit, report."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any, cast

import numpy as np

from .._base.arrays import Floats, Mask
from .._base.checks import InputError, brief, check_count, check_tolerance
from .._implied.chain import Chain
from .._implied.quotes import Quotes
from .._inputs.contracts import American, European, Option
from .._inputs.fields import with_fields
from .._inputs.market import Market
from .._inputs.models import has_local_vol
from .._inputs.units import warn_of_units
from .._pricing.api import DEFAULT_TOL
from .outcome import Fitter, reasons_to_doubt
from .parameters import Parameters
from .parametric import EUROPEAN_TOL, ParametricFit
from .progress import Tracker
from .result import Calibration, CalibrationWarning, Fitted
from .sample import Sample, checked_weights, each_quote

_DEFAULT_STARTS, _MOST_STARTS = 5, 1000
_MOST_STEPS = 100_000


def calibrate(
    model: Fitted | type[Fitted],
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
) -> Calibration[Fitted]:
    """Fit a model to the prices of European or American options, by weighted least squares.

    Quotes with no implied vol are left out. That, a parameter at its bound or not identified, and a poor or
    unfinished fit are listed in the result's `warnings`, and raise one `CalibrationWarning`. Ctrl-C returns the best
    model so far, with the status "interrupted". A `LocalVol` gets a smooth surface that prices inside the spreads.

    Args:
        model: A model class, or a model to start from.
        option: The quoted options, or a `Chain`, which brings its own market, mid prices, bid and ask.
        bid, ask: Each quote's, for the weights and for `plot.smile`.
        weights: What multiplies each price residual: "spread" for 1 / (ask - bid), the default if those are
            given; "vega" for 1 / vega, the default otherwise; "equal"; or an array. "vol" takes the residuals
            in implied volatility itself.
        fixed: Parameters to hold, with their values; or just their names, with a starting model.
        bounds: (low, high) for any parameter, in place of the wide default.
        starts: The most starting points to try: by default 5 for a class, and 1 for a starting model.
        max_steps: The most steps of one descent.
        tol: As in `price`: by default 1e-8 for Europeans, and 1e-5 where a grid is needed.
        progress: Show progress on standard error.
    """
    chain = option if isinstance(option, Chain) else None
    option, market, prices, bid, ask = _quoted(option, market, prices, bid, ask)
    offered, shape = Quotes.flatten(option, market, prices)
    parameters = Parameters(model, fixed, bounds, on_grid=not offered.closed_form)
    # The rates that quotes imply over a day or two may be any size.
    implied = {
        name: 0 for name in ("rate", "dividend_yield") if chain and not np.isscalar(getattr(market, name))
    }
    warn_of_units(option, model, with_fields(market, **implied))
    if starts is None:
        starts = _DEFAULT_STARTS if isinstance(model, type) else 1
    if tol is None:
        tol = EUROPEAN_TOL if offered.closed_form and not has_local_vol(parameters.kind) else DEFAULT_TOL
    check_count("starts", starts, 1, _MOST_STARTS)
    check_count("max_steps", max_steps, 1, _MOST_STEPS)
    check_tolerance(tol)
    if bid is not None:
        bid, ask = each_quote("bid", bid, shape), each_quote("ask", ask, shape)
    weights = checked_weights(weights, bid is not None, shape)

    with Tracker(f"Fitting {parameters.kind.__name__}", progress) as tracker:
        sample = Sample(offered, weights, bid, ask, tol, device)
        fit: Fitter
        if has_local_vol(parameters.kind):
            from .local_vol import SurfaceFit  # It loads much of SciPy.

            fit = SurfaceFit(parameters, sample, tracker)
        else:
            fit = ParametricFit(parameters, sample, tracker)
        outcome = None
        try:
            outcome = fit.run(starts, max_steps)
            vol_residuals = sample.vol_residuals(outcome.price)
        except KeyboardInterrupt:
            if (outcome := outcome or fit.so_far()) is None:
                raise
            outcome = outcome._replace(status="interrupted")
            vol_residuals = sample.vol_residuals(outcome.price, exactly=False)

    def shaped(values: Floats | Mask | bool) -> Floats:
        return sample.among_offered(values).reshape(shape)

    if doubts := tuple(reasons_to_doubt(sample, outcome, vol_residuals)):
        message = f"{parameters.kind.__name__} fit: {'; '.join(doubts)}"
        warnings.warn(message, CalibrationWarning, stacklevel=2)
    return Calibration(
        model=cast(Fitted, outcome.model),
        status=outcome.status,
        standard_errors=outcome.standard_errors or dict.fromkeys(parameters.names, np.nan),
        warnings=doubts,
        option=option,
        market=market,
        bid=bid,
        ask=ask,
        used=sample.used.reshape(shape),
        price=shaped(outcome.price),
        market_vol=sample.offered_vols.reshape(shape),
        price_residuals=shaped(outcome.price - sample.quotes.price),
        vol_residuals=shaped(vol_residuals),
        evaluations=tracker.calls,
        arbitrage=shaped(outcome.arbitrage) == 1,
        date=chain.date if chain else None,
    )


def _quoted(
    option: object, market: Any, prices: Any, bid: Any, ask: Any
) -> tuple[European | American, Market, Any, Any, Any]:
    """The same arguments, with a chain taken apart."""
    if isinstance(option, Chain):
        if any(given is not None for given in (market, prices, bid, ask)):
            raise InputError("market, prices, bid and ask must be left out with a chain", "option")
        return option.option, option.market, option.mid, option.bid, option.ask
    if not isinstance(option, European | American):
        allowed = "a chain from jumpgpu.read_chain, or a jumpgpu.European(...) or American(...)"
        raise InputError(f"option must be {allowed}, got {brief(option)}", "option")
    if (bid is None) != (ask is None):
        raise InputError("bid and ask must be given together", "bid" if bid is None else "ask")
    if prices is None and bid is not None:
        raise InputError("prices must be given with bid and ask, for instance as (bid + ask) / 2", "prices")
    return option, market, prices, bid, ask
