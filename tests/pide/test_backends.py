"""A small case of each feature on each backend, against plain NumPy on the same grid, and NumPy against references."""

import numpy as np
import pytest

import jumpgpu as jg
from jumpgpu_backends.cpu.library import NumpyBackend
from pide import markets
from pide.cases import BATES, MERTON, MERTON_IN_PIECES, NIG, RATES, YIELDS, name

MARKET = jg.Market(spot=100, rate=RATES, dividend_yield=YIELDS, dividends=[(0.1, 2)])
KINDS = ["call", "put"]
OPTIONS = {
    "american": jg.American(KINDS, strike=[95, 105], expiry=0.15),
    "bermudan": jg.Bermudan(KINDS, strike=100, dates=[0.1, 0.15]),
    "barrier": jg.Barrier(KINDS, strike=100, expiry=0.15, lower=85, upper=120, rebate=1),
    "barrier on dates": jg.Barrier(
        KINDS, strike=100, expiry=0.1, lower=90, rebate=1, knock="in", dates=[0.1]
    ),
    "american knock-in": jg.Barrier(
        KINDS, strike=100, expiry=0.15, lower=92, knock="in", early_exercise=True
    ),
    "touch": jg.Touch(expiry=0.15, lower=[90, 95], upper=110),
    "custom": jg.Custom(payoff=lambda s, k: abs(s - k), strike=[95, 105], expiry=0.15, early_exercise=True),
}
other_backends = pytest.mark.parametrize("backend", ["compiled", "strict", "cuda"], indirect=True)


@pytest.mark.parametrize("option", markets.OPTIONS)
def test_plain_numpy_matches_the_references(option):
    market = markets.MARKETS["both"].but(rate=markets.RATES)
    markets.check(markets.OPTIONS[option], markets.MODELS["Merton"], market, 2e-4, compiled=False)


@other_backends
@pytest.mark.parametrize("model", [MERTON_IN_PIECES, NIG, BATES], ids=name)
@pytest.mark.parametrize("option", OPTIONS.values(), ids=OPTIONS)
def test_backends_agree(price, monkeypatch, option, model):
    method = jg.methods.PIDE(space_steps=32, time_steps=4, variance_steps=8 if model is BATES else None)
    found = price(option, model, MARKET, method=method, greeks=("gamma", "theta", "vega", "charm"))
    monkeypatch.undo()
    expected = jg.price(option, model, MARKET, method=method, greeks=tuple(found.greeks), compiled=False)
    assert np.isfinite(found.price).all()
    np.testing.assert_allclose(
        [found.price, *found.greeks.values()],
        [expected.price, *expected.greeks.values()],
        atol=1e-6,
        equal_nan=False,
    )


@other_backends
@pytest.mark.parametrize("option", ["barrier", "american knock-in"])
def test_backends_agree_on_a_staggered_mesh(price, monkeypatch, option):
    monkeypatch.setattr("jumpgpu._pide.tuning.RULING_DRIFT", np.inf)
    inputs = OPTIONS[option], jg.VarianceGamma(sigma=0.2, nu=0.3, theta=-0.15), MARKET
    settings = {"method": jg.methods.PIDE(space_steps=32, time_steps=4), "greeks": ("theta", "vega")}
    found = price(*inputs, **settings)
    monkeypatch.setattr("jumpgpu._pricing.devices.choose_backend", lambda *_, **__: NumpyBackend())
    expected = jg.price(*inputs, **settings)
    np.testing.assert_allclose(
        [found.price, *found.greeks.values()],
        [expected.price, *expected.greeks.values()],
        atol=1e-6,
        equal_nan=False,
    )


@other_backends
def test_a_surface_is_the_same_on_each_backend(price, monkeypatch):
    inputs = jg.American("put", strike=100, expiry=0.5), MERTON, jg.Market(spot=100, rate=0.05)
    found = jg.surface(*inputs, times=[0, 0.5], tol=1e-3)
    monkeypatch.undo()
    expected = jg.surface(*inputs, times=[0, 0.5], tol=1e-3, compiled=False)
    np.testing.assert_allclose(found.values, expected.values, atol=1e-8)
    np.testing.assert_allclose(found.exercise_boundary, expected.exercise_boundary, rtol=1e-6)
