"""One object of each public class. Run by jumpgpu 0.1.0, this wrote the pickle beside it."""

import pickle
from pathlib import Path

import numpy as np

import jumpgpu as jg

PICKLE = Path(__file__).with_suffix(".pickle")
VARIANCE = {"v0": 0.04, "kappa": 2, "theta": 0.04, "xi": 0.3, "rho": -0.6}
JUMPS = {"intensity": 0.5, "jump_mean": -0.1, "jump_std": 0.2}
MODELS = [
    jg.BlackScholes(sigma=0.2),
    jg.Merton(sigma=jg.Curve(times=[0.5, 1], values=[0.2, 0.3]), **JUMPS),
    jg.Kou(sigma=0.15, intensity=3, p_up=0.35, eta_up=12, eta_down=8),
    jg.VarianceGamma(sigma=0.12, nu=0.1, theta=-0.14),
    jg.CGMY(C=1, G=5, M=5, Y=0.5),
    jg.NIG(alpha=15, beta=-5, delta=0.5),
    jg.Heston(**VARIANCE),
    jg.Bates(**VARIANCE, **JUMPS),
]
OPTIONS = [
    jg.European(["put", "call"], strike=[100, 100], expiry=[1, 1]),
    jg.American("put", strike=100, expiry=1),
    jg.Bermudan("put", strike=100, dates=[0.5, 1]),
    jg.Digital("put", strike=100, expiry=1),
    jg.Barrier("put", strike=100, expiry=1, lower=80),
    jg.Custom(payoff=np.minimum, strike=100, expiry=1),
]
MARKETS = [jg.Market(spot=100, rate=0.05), jg.Market(spot=100, rate=0.05, dividends=[(0.3, 1)])]
METHODS = [jg.methods.PIDE(space_steps=64), jg.methods.Fourier()]


def outcomes():
    european, model, market = OPTIONS[0], MODELS[0], MARKETS[0]
    result = jg.price(european, model, market, greeks="delta")
    quotes = {"bid": result.price - 0.1, "ask": result.price + 0.1}
    chain = jg.Chain(option=european, market=market, **quotes, date=None, dropped={})
    return {
        "result": result,
        "statuses": result.status,
        "chain": chain,
        "vols": jg.implied_vol(result.price, european, market),
        "fit": jg.calibrate(jg.BlackScholes, chain),
        "surface": jg.surface(european, model, market, spots=[100], times=[0]),
        "error": jg.InputError("spot must be above 0", "spot"),
    }


if __name__ == "__main__":
    for model in MODELS:  # What a model caches is pickled with it.
        jg.price(OPTIONS[0], model, MARKETS[0])
    PICKLE.write_bytes(pickle.dumps((MODELS, OPTIONS, MARKETS, METHODS, outcomes())))
