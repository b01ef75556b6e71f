"""Greeks where they are hardest, the second-order ones, and their error estimates."""

import numpy as np
import pytest
from scipy.stats import norm

import greek_sweep
import jumpgpu as jg
from greek_references import GREEKS
from independent.specs import Spec
from pide.cases import BLACK_SCHOLES, FLAT, KINDS, name
from problems import Problem

HOUR = 1 / 365 / 24


@pytest.fixture(autouse=True)
def _no_cache(monkeypatch):
    monkeypatch.setattr("greek_references.remembered", lambda shelf, key, compute: compute())


@pytest.mark.parametrize(
    ("kind", "strike", "expiry", "sigma", "market", "greek", "expected"),
    [
        ("call", 94.5, 1, 0.005, {"spot": 97.5, "rate": 0.025, "dividend_yield": 0.025}, "rho", 0),
        (
            "call",
            96.75,
            340 / 365,
            0.0081,
            {"spot": 96.865, "rate": 0.0406, "dividend_yield": 0.0406},
            "rho",
            39.98,
        ),
        ("put", 100, 1, 0.25, {"spot": 50.21, "rate": 0.001}, "rho", 0),
        (
            "call",
            73.9698,
            0.0345527,
            0.20306,
            {"spot": 100, "rate": 3.95885e-4, "dividend_yield": 2.92887e-4},
            "rho",
            1.5341,
        ),
        (
            "call",
            99.8806,
            0.0077949,
            0.00427751,
            {"spot": 100, "rate": 0.0601278, "dividend_yield": 0.0601278},
            "rho",
            0.02398,
        ),
        ("put", 100, 30 / 365, 0.25, {"spot": 88.08, "rate": 0.05}, "gamma", 0.0209),
        ("put", 100, 30 / 365, 0.25, {"spot": 88.27, "rate": 0.05}, "vega", 0.302),
        (
            "call",
            100,
            0.25,
            0.25,
            {"spot": 123.93, "rate": 0.05, "dividends": [(2 * HOUR, 1.5)]},
            "rho",
            3.2177,
        ),
    ],
    ids=[
        "tiny volatility",
        "rate future",
        "tiny rate",
        "rates in balance",
        "a boundary beyond the price's mesh",
        "gamma at the boundary",
        "vega beside it",
        "ex-date",
    ],
)
def test_hard_greeks_of_americans(kind, strike, expiry, sigma, market, greek, expected):
    option = jg.American(kind, strike=strike, expiry=expiry)
    result = jg.price(option, jg.BlackScholes(sigma=sigma), jg.Market(**market), greeks=greek)
    allowed = {"rho": 0.002 * strike * expiry, "vega": 0.002 * strike * expiry**0.5, "gamma": 5e-4}[greek]
    assert abs(result.greeks[greek] - expected) <= min(allowed, result.greek_errors[greek] + 2e-3 * expected)


@pytest.mark.parametrize("escrowed", [0, 4])
@pytest.mark.parametrize("method", [jg.methods.Fourier(), jg.methods.PIDE()], ids=name)
def test_second_order_greeks_match_black_and_scholes(method, escrowed):
    strike, sigma, rate, expiry = np.array([70, 100, 115]), 0.25, 0.05, 0.5
    held = escrowed * np.exp(-rate * 0.3)
    spot, deviation = 100 - held, sigma * np.sqrt(expiry)
    d1 = (np.log(spot / strike) + rate * expiry) / deviation + deviation / 2
    d2, density = d1 - deviation, norm.pdf(d1)
    expected = {
        "vanna": -density * d2 / sigma,
        "volga": spot * density * np.sqrt(expiry) * d1 * d2 / sigma,
        "charm": density * (d2 / (2 * expiry) - rate / deviation - rate * held / (spot * deviation)),
    }
    market = jg.Market(spot=100, rate=rate, dividends=jg.Dividends(times=[0.3], cash=escrowed, escrowed=True))
    option = jg.European(KINDS, strike=strike, expiry=expiry)
    result = jg.price(option, BLACK_SCHOLES, market, greeks=tuple(expected), method=method)
    for greek, values in expected.items():
        assert (np.abs(result.greeks[greek] - values) <= result.greek_errors[greek]).all(), greek
        assert result.greek_errors[greek].max() < 0.02 * np.abs(values).max(), greek


def assert_covered(outcomes):
    checked, over_estimate, over_target, _ = np.concatenate(outcomes, axis=2)
    assert checked.mean() >= 0.5  # Many of the estimates by Fourier are finer than their references.
    assert over_estimate.max() <= 1
    assert over_target.max() <= 1


@pytest.mark.parametrize("pide", [False, True])
@pytest.mark.parametrize(
    "model",
    [
        Spec("CGMY", C=0.5, G=5, M=10, Y=0.8, sigma=0.1),
        Spec("Heston", v0=0.04, kappa=2, theta=0.05, xi=0.4, rho=-0.6),
    ],
    ids=lambda model: model.name,
)
def test_estimates_cover_models_with_no_sigma_to_bump(model, pide):
    option = Spec("European", kind=["put", "call"], strike=[90, 105], expiry=0.5)
    market = Spec("Market", spot=100, rate=0.05)
    assert_covered([greek_sweep.judge(Problem("", option, model, market, 1e-4, pide))])


def test_estimates_cover_the_exercise_boundary():
    assert_covered([greek_sweep.judge(greek_sweep.draw_boundary(index)) for index in range(14, 18)])


def test_errors_are_zero_at_expiry_and_unknown_on_a_fixed_grid():
    option = jg.American("put", strike=105, expiry=[0, 0.5])
    errors = jg.price(option, BLACK_SCHOLES, FLAT, greeks=GREEKS).greek_errors
    assert all(at_expiry == 0 < before for at_expiry, before in errors.values())
    fixed = jg.price(option, BLACK_SCHOLES, FLAT, greeks=GREEKS, method=jg.methods.PIDE(space_steps=200))
    assert all(
        np.isnan(fixed.greek_errors[greek][1]) and np.isfinite(fixed.greeks[greek][1]) for greek in GREEKS
    )
