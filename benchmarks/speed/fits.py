"""Implied volatilities of Europeans and a fit of Heston's model, beside QuantLib's, on one thread."""

import numpy as np
import QuantLib as ql
from scipy.special import ndtr

import jumpgpu as jg

from .timing import duration, one_thread, ratio, timed

SPOT, RATE, YIELD = 100.0, 0.03, 0.01
MARKET = jg.Market(spot=SPOT, rate=RATE, dividend_yield=YIELD)
START = {"v0": 0.04, "kappa": 1.0, "theta": 0.04, "xi": 0.4, "rho": -0.5}


def quantlib_helpers(days, strikes, vols):
    """The model at its start, and a helper for each quote that measures its miss in vol."""
    today = ql.Settings.instance().evaluationDate = ql.Date(2, 3, 2026)
    curves = [
        ql.YieldTermStructureHandle(ql.FlatForward(today, x, ql.Actual365Fixed())) for x in (RATE, YIELD)
    ]
    model = ql.HestonModel(ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(SPOT)), *START.values()))
    engine, helpers = ql.AnalyticHestonEngine(model), []
    for count, strike, vol in zip(days.tolist(), strikes.tolist(), vols.tolist(), strict=True):
        period, quote = ql.Period(count, ql.Days), ql.QuoteHandle(ql.SimpleQuote(vol))
        error = ql.BlackCalibrationHelper.ImpliedVolError
        helpers.append(ql.HestonModelHelper(period, ql.NullCalendar(), SPOT, strike, quote, *curves, error))
        helpers[-1].setPricingEngine(engine)
    return model, helpers


def heston():
    """Both start from the same model, and QuantLib judges both fits. The quotes have jumps, as markets do."""
    days = np.repeat([30, 61, 91, 182, 365, 730], 21)
    strikes = SPOT * np.exp(np.tile(np.linspace(-2, 1.2, 21), 6) * 0.2 * np.sqrt(days / 365))
    option = jg.European(np.where(strikes < SPOT, "put", "call"), strike=strikes, expiry=days / 365)
    truth = jg.Bates(
        v0=0.03, kappa=2, theta=0.05, xi=0.6, rho=-0.7, intensity=0.2, jump_mean=-0.12, jump_std=0.1
    )
    prices = jg.price(option, truth, MARKET, tol=1e-10).price
    model, helpers = quantlib_helpers(days, strikes, jg.implied_vol(prices, option, MARKET).vol)
    start = model.params()

    def peer():
        model.setParams(start)
        model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(500, 50, 1e-6, 1e-6, 1e-6))
        return dict(zip(("theta", "kappa", "xi", "rho", "v0"), model.params(), strict=True))

    def judged(work):
        fitted, seconds = timed(work)
        model.setParams(ql.Array([float(fitted[key]) for key in ("theta", "kappa", "xi", "rho", "v0")]))
        return seconds, np.sqrt(np.mean([helper.calibrationError() ** 2 for helper in helpers]))

    ours = judged(lambda: vars(jg.calibrate(jg.Heston(**START), option, MARKET, prices).model))
    return f"Heston fitted to {len(days)} quotes", ours, judged(peer)


def european_vols(count=1_000_000, peer_count=20_000):
    """Out of the money, within three standard deviations of the forward."""
    random = np.random.default_rng(0)
    expiry, vol = random.uniform(0.02, 2, count), random.uniform(0.08, 0.9, count)
    forward, discount = SPOT * np.exp((RATE - YIELD) * expiry), np.exp(-RATE * expiry)
    deviation = vol * np.sqrt(expiry)
    strike = forward * np.exp(random.uniform(-3, 3, count) * deviation)
    sign, d1 = np.where(strike > forward, 1, -1), np.log(forward / strike) / deviation + deviation / 2
    prices = discount * sign * (forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - deviation)))
    option = jg.European(np.where(sign > 0, "call", "put"), strike=strike, expiry=expiry)
    rows = list(
        zip(*(x[:peer_count].tolist() for x in (sign, strike, forward, prices, discount)), strict=True)
    )

    def peer():
        deviations = [ql.blackFormulaImpliedStdDev(*row, 0.0, ql.nullDouble(), 1e-12, 100) for row in rows]
        return deviations / np.sqrt(expiry[:peer_count])

    def judged(work):
        found, seconds = timed(work)
        return seconds * count / len(found), np.sqrt(np.mean((found - vol[: len(found)]) ** 2))

    ours = judged(lambda: jg.implied_vol(prices, option, MARKET).vol)
    return f"{count:,} European implied vols", ours, judged(peer)


def fits():
    yield "Work", "jumpgpu", "Error", "QuantLib's error", "Speed-up"
    with one_thread():
        rows = european_vols(), heston()
    for name, (seconds, error), (their_seconds, their_error) in rows:
        yield name, duration(seconds), f"{error:.2e}", f"{their_error:.2e}", ratio(their_seconds / seconds)
