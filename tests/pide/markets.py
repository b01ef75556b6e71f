"""Markets of two underlyings, as plain data that the independent methods can price too."""

import numpy as np

import jumpgpu as jg
from independent import pricing
from independent.specs import Legs, Spec
from pide.cases import assert_within

JUMPS = {"intensity": 0.5, "jump_mean": -0.1, "jump_std": 0.1}
VARIANCE = {"v0": 0.05, "kappa": 2, "theta": 0.05, "xi": 0.4, "rho": -0.6}
MODELS = {
    model.name: model
    for model in (
        Spec("BlackScholes", sigma=0.25),
        Spec("Merton", sigma=0.2, **JUMPS),
        Spec("Kou", sigma=0.2, intensity=2, p_up=0.4, eta_up=15, eta_down=10),
        Spec("NIG", alpha=15, beta=-5, delta=0.7),
        Spec("CGMY", C=0.1, G=5, M=10, Y=1.3),
        Spec("Bates", **VARIANCE, **JUMPS),
    )
}
SIDES = {"kind": ["call", "put"], "strike": [95, 105]}
OPTIONS = {
    "European": Spec("European", **SIDES, expiry=0.5),
    "American": Spec("American", **SIDES, expiry=0.5),
    "Bermudan": Spec("Bermudan", **SIDES, dates=[0.15, 0.3, 0.5]),
    "Digital": Spec("Digital", **SIDES, expiry=0.5),
    "Barrier": Spec("Barrier", **SIDES, expiry=0.5, lower=80, rebate=1),
    "Knock-in": Spec("Barrier", **SIDES, expiry=0.5, upper=112, knock="in", dates=[0.2, 0.4]),
    "Custom": Spec("Custom", payoff=Legs([(1, 1, 0.9), (-2, 1, 1.1)]), strike=[95, 105], expiry=0.5),
}
TIMES = [[0.15, 0.4], [0.3, 0.0]]
RATES = Spec("Curve", times=[0.2, 1], values=[[0.06, 0.02], [-0.01, 0.04]])
YIELDS = Spec("Curve", times=[0.35, 1], values=[[0.0, 0.08], [0.05, 0.01]])
SHARES = Spec("Market", spot=[100, 104], rate=0.05)
MARKETS = {
    "cash": SHARES.but(dividends=Spec("Dividends", times=TIMES, cash=[[2, 1], [4, 0]])),
    "proportional": SHARES.but(
        dividends=Spec("Dividends", times=TIMES, proportional=[[0.02, 0.01], [0.04, 0]])
    ),
    "both": SHARES.but(dividends=Spec("Dividends", times=TIMES, cash=[[2], [1]], proportional=[0.02, 0])),
    "escrowed": SHARES.but(dividends=Spec("Dividends", times=TIMES, cash=[[2, 1], [4, 0]], escrowed=True)),
    "curves": SHARES.but(rate=RATES, dividend_yield=YIELDS),
    "future": Spec("Market", forward=[100, 104], rate=RATES),
}


def underlying(spec, index):
    """One of a market's underlyings."""
    least = 1 if spec.name == "Market" else 2
    own = {
        name: x[index] for name, x in spec.fields.items() if not isinstance(x, Spec) and np.ndim(x) >= least
    }
    return spec.but(**own, **{k: underlying(x, index) for k, x in spec.fields.items() if isinstance(x, Spec)})


def as_column(option):
    """So that a result is (strikes, underlyings)."""
    return option.but(**{name: np.reshape(x, (-1, 1)) for name, x in option.fields.items() if name in SIDES})


def reference(option, model, market, tol):
    prices, errors = pricing.price(option, model, market, tol / 3, budget=5)
    assert (errors <= tol / 2 * (1 if option.name == "Digital" else np.c_[option.strike])).all()
    return prices


def check(option, model, market, tol, **settings):
    option_column = as_column(option).build(jg)
    result = jg.price(option_column, model.build(jg), market.build(jg), tol=tol, **settings)
    expected = np.hstack([reference(option, model, underlying(market, i), tol) for i in range(2)])
    assert_within(result, expected, tol, 1 if option.name == "Digital" else option_column.strike)
