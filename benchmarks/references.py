"""The best answer to a random problem: from another method where one is accurate enough, else a tighter solve."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

import jumpgpu as jg
from independent import propagator, quantlib
from random_problems import STRIKE

TIGHTER = 10
_GRIDS = propagator.Grid(1 << 14), propagator.Grid(1 << 16, low=-8.0, high=5.5, pad=5.0)


def reference(problem):
    """Prices, their errors, and whether they come from another method than the one under test."""
    for method in (_by_fourier, _by_quantlib, _by_propagator):
        found = None
        with np.errstate(all="ignore"), suppress(RuntimeError):  # That is how QuantLib gives up.
            found = method(problem)
        if found and (found[1] < problem.allowed / 4).all():
            return *found, True
    result = jg.price(problem.option, problem.model, problem.market, tol=problem.tol / TIGHTER)
    return result.price, result.error, False


def _by_fourier(problem):
    if not problem.method or problem.market.dividends:
        return None
    result = jg.price(problem.option, problem.model, problem.market, tol=1e-10)
    return result.price, result.error


def _by_quantlib(problem):
    option, model, market = problem.option, problem.model, problem.market
    if not isinstance(model, jg.BlackScholes) or market.dividends or isinstance(market.rate, jg.Curve):
        return None
    if problem.style not in ("American", "Barrier") or min(market.rate, market.dividend_yield) < 0:
        return None
    # Time is rescaled so that the expiry is one whole year.
    expiry, option = option.expiry, replace(option, expiry=1.0)
    model = jg.BlackScholes(sigma=model.sigma * np.sqrt(expiry))
    rates = {"rate": market.rate * expiry, "dividend_yield": market.dividend_yield * expiry}
    markets = [jg.Market(spot=spot, **rates) for spot in market.spot]
    if problem.style == "American":
        best, second = (
            np.array([quantlib.american(option, model, market, scheme) for market in markets])
            for scheme in ("highPrecisionScheme", "accurateScheme")
        )
        return best, np.abs(best - second) + 1e-9 * STRIKE
    # The formula takes a power of drift over variance, which magnifies its rounding.
    if (option.lower and option.upper) or abs(rates["rate"] - rates["dividend_yield"]) > 5 * model.sigma**2:
        return None
    hit = option._is_hit(market.spot)
    if option.knock == "in" and hit.any():
        return None
    prices = [
        option.rebate if dead else quantlib.analytic_barrier(option, model, market)
        for market, dead in zip(markets, hit, strict=True)
    ]
    return np.array(prices), np.full(len(prices), 1e-9 * STRIKE)


def _by_propagator(problem):
    """The error is the difference from a grid that is both coarser and shorter."""
    option, model = problem.option, problem.model
    if model._state or option._american or problem.style == "Barrier":
        return None
    coarse, fine = (propagator.reference(option, model, problem.market, grid) for grid in _GRIDS)
    return fine, 1.5 * np.abs(fine - coarse) + 1e-9 * STRIKE
