"""A strip of American puts under Heston, beside QuantLib's FdHestonVanillaEngine at equal accuracy, on one thread."""

import time
from functools import partial

import numpy as np
import QuantLib as ql

import jumpgpu as jg
from independent import quantlib
from independent.specs import Spec
from problems import DEFAULT_TOL, Problem
from references import reference

from .quantlib_chain import Grid
from .timing import ONE_CORE, duration, ratio, timed

SPOT = 100.0
STRIKES = np.round(SPOT * np.exp(0.3 * np.linspace(-2.5, 2, 41)), 2)
SAMPLE = (4, 12, 20, 28, 36)
"""The strikes that QuantLib is tried on."""
PUTS = Spec("American", kind="put", strike=STRIKES, expiry=1.0)
MODEL = Spec("Heston", v0=0.07, kappa=3.0, theta=0.09, xi=1.0, rho=-0.6)
MARKET = Spec("Market", spot=SPOT, rate=0.04, dividend_yield=0.02)
_SIZES = [round(25 * 2 ** (power / 2)) for power in range(9)]
"""On the last, the sample takes about a minute."""


def independent_prices():
    """Over the strike, and their errors. Prices scale with the strike, so one solve of many spots gives them all."""
    return reference(Problem("American", PUTS.but(strike=1.0), MODEL, MARKET.but(spot=SPOT / STRIKES)), 4)


def quantlib_put(strike, grid):
    """From Python the engine solves again for each strike."""
    put = quantlib.instrument(PUTS.but(strike=strike).build(jg))
    model = quantlib.process(MODEL.build(jg), MARKET.build(jg))
    put.setPricingEngine(ql.FdHestonVanillaEngine(model, grid.steps, grid.nodes, grid.variances))
    return put.NPV()


def quantlib_at_its_best(expected, unsure, tol):
    """The seconds a strike on the cheapest grid that is within `tol`, or else the finest, and the worst error there."""
    grids = [Grid("time", n // 2, n, n // 4) for n in _SIZES]
    grids += [Grid("time, space and variance", n // 3, n, n // 4) for n in _SIZES]
    grids, sample = sorted(grids, key=lambda grid: grid.work), list(SAMPLE)
    for grid in grids:
        start, errors = time.perf_counter(), []
        for index in sample:
            found = grid.extrapolate(partial(quantlib_put, STRIKES[index])) / STRIKES[index]
            errors.append(abs(found - expected[index]))
            if not errors[-1] <= tol + unsure[index] and grid is not grids[-1]:
                break
        else:
            break
        # The strike that failed is the likeliest to fail again.
        sample.insert(0, sample.pop(len(errors) - 1))
    return (time.perf_counter() - start) / len(sample), max(errors)


def heston():
    yield "`tol`", "jumpgpu", "Error / `tol`", "QuantLib", "Its error / `tol`", "Speed-up", "Over one strike"
    (expected, unsure), arguments = independent_prices(), [spec.build(jg) for spec in (PUTS, MODEL, MARKET)]
    for tol in (10 * DEFAULT_TOL, DEFAULT_TOL):
        result, seconds = timed(partial(jg.price, *arguments, tol=tol, **ONE_CORE))
        errors = np.abs(result.price / STRIKES - expected)
        if not (result.ok.all() and np.all(errors <= tol + unsure) and unsure.max() < tol):
            raise SystemExit(f"the Heston strip is not shown to be within tol={tol:g}")
        each, their_error = quantlib_at_its_best(expected, unsure, tol)
        theirs = (
            duration(each * len(STRIKES)),
            f"{their_error / tol:.2f}",
            ratio(each * len(STRIKES) / seconds),
        )
        yield f"{tol:.0e}", duration(seconds), f"{errors.max() / tol:.2f}", *theirs, ratio(each / seconds)
