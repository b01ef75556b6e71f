"""Heston's calibration against QuantLib's, then every model from default starts, and a fit to Americans.

Run it with a chain file as its argument to fit that in place of the sample.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import QuantLib as ql

import jumpgpu as jg
from timing import timed

SPOT, RATE, YIELD = 100.0, 0.03, 0.01
MARKET = jg.Market(spot=SPOT, rate=RATE, dividend_yield=YIELD)
START = {"v0": 0.04, "kappa": 1.0, "theta": 0.04, "xi": 0.4, "rho": -0.5}
SAMPLE = Path(__file__).parents[1] / "examples" / "index_cboe.csv"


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


def heston_against_quantlib():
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

    def ours(first):
        return lambda: vars(jg.calibrate(first, option, MARKET, prices).model)

    print(f"| Heston on {len(days)} quotes | seconds | vol RMSE, points | speed-up |\n|---|---|---|---|")
    fits = {
        "QuantLib": timed(peer),
        "jumpgpu, same start": timed(ours(jg.Heston(**START))),
        "jumpgpu, default starts": timed(ours(jg.Heston)),
    }
    for name, (fitted, seconds) in fits.items():
        model.setParams(ql.Array([float(fitted[key]) for key in ("theta", "kappa", "xi", "rho", "v0")]))
        rmse = np.sqrt(np.mean([helper.calibrationError() ** 2 for helper in helpers]))
        print(f"| {name} | {seconds:.3f} | {100 * rmse:.4f} | {fits['QuantLib'][1] / seconds:.1f}x |")


def every_model(path):
    chain = jg.read_chain(path).out_of_the_money()
    near = np.abs(chain.option.strike / chain.forward - 1) <= 0.2
    print(
        f"\n| {len(chain)} quotes of {Path(path).name} | seconds | batches | vol RMSE | within 20% | status |"
    )
    print("|---|---|---|---|---|---|")
    for kind in (jg.Merton, jg.Kou, jg.VarianceGamma, jg.CGMY, jg.NIG, jg.Heston, jg.Bates):
        fit, seconds = timed(lambda kind=kind: jg.calibrate(kind, chain), runs=1)
        rmse = np.sqrt(np.nanmean(fit.vol_residuals[near] ** 2))
        cells = (
            f"{seconds:.2f} | {fit.evaluations} | {100 * fit.vol_rmse:.3f} | {100 * rmse:.3f} | {fit.status}"
        )
        print(f"| {kind.__name__} | {cells} |")


def merton_on_americans():
    truth = jg.Merton(sigma=0.18, intensity=0.5, jump_mean=-0.2, jump_std=0.2)
    option = jg.American("put", strike=np.linspace(75, 110, 40), expiry=[[0.1], [0.25], [0.5], [0.75], [1]])
    prices = jg.price(option, truth, MARKET, tol=1e-6, compiled=True).price
    fit, seconds = timed(lambda: jg.calibrate(jg.Merton, option, MARKET, prices))
    miss = max(abs(getattr(fit.model, name) / getattr(truth, name) - 1) for name in fit.standard_errors)
    print("\n| American quotes | seconds | batches | worst relative miss of a parameter |\n|---|---|---|---|")
    print(f"| {prices.size} puts over 5 expiries, Merton | {seconds:.2f} | {fit.evaluations} | {miss:.0e} |")


if __name__ == "__main__":
    warnings.simplefilter("ignore", jg.CalibrationWarning)
    heston_against_quantlib()
    every_model(sys.argv[1] if len(sys.argv) > 1 else SAMPLE)
    merton_on_americans()
