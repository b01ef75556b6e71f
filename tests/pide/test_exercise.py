import numpy as np
import pytest

import jumpgpu as jg
from independent import pricing, quantlib
from independent.specs import Spec
from inputs.typical import BLACK_SCHOLES, CGMY, KOU, LEVY_MODELS, MERTON, VARIANCE_GAMMA, miss, name_of
from jumpgpu._pide.sizing import placement


@pytest.mark.parametrize("model", LEVY_MODELS, ids=name_of)
@pytest.mark.parametrize("kind", ["put", "call"])
def test_gamma_does_not_wiggle_beside_the_exercise_boundary(kind, model):
    spots = np.geomspace(50, 260, 1500)
    market = jg.Market(spot=spots, rate=0.06, dividend_yield=0.09 * (kind == "call"))
    result = jg.price(jg.American(kind, strike=100, expiry=0.5), model, market, greeks=("delta", "gamma"))
    payoff = np.maximum((spots - 100) * (1 if kind == "call" else -1), 0)
    held = result.price > payoff + 1e-9
    assert 50 < (~held & (payoff > 0)).sum() < 1000
    assert result.gamma.min() > -1e-3 * result.gamma.max()
    assert np.diff(result.delta).min() > -1e-4
    # Without smooth pasting gamma may climb steeply to the boundary, but it turns at most once on the way.
    beside = result.gamma[held & (payoff > 0)][:: 1 if kind == "put" else -1][1:41]
    ends = beside[0] + beside[-1]
    with_one_turn = max(2 * beside.max() - ends, ends - 2 * beside.min())
    assert np.abs(np.diff(beside)).sum() - with_one_turn < 0.05 * beside.max()


@pytest.mark.parametrize("model", [MERTON, VARIANCE_GAMMA], ids=name_of)
def test_two_boundaries_against_extrapolated_bermudans(model):
    spots = np.array([15, 25, 40, 55, 70, 85, 100, 115])
    market = jg.Market(spot=spots, rate=-0.02, dividend_yield=-0.07)
    american = jg.price(jg.American("put", strike=100, expiry=1), model, market).price
    exercised = np.isclose(american, 100 - spots, rtol=0, atol=1e-4)
    assert exercised.any()
    assert not exercised[0]

    def bermudan(count):
        option = jg.Bermudan("put", strike=100, dates=np.arange(1, count + 1) / count)
        return jg.price(option, model, market, tol=2e-6).price

    assert miss(american, np.maximum(2 * bermudan(64) - bermudan(32), 100 - spots), 100) < 2e-5


@pytest.fixture(scope="module")
def between_two_boundaries():
    market = jg.Market(spot=[15, 30, 60, 100], rate=-0.02, dividend_yield=-0.07)
    inputs = jg.American("put", strike=100, expiry=1), VARIANCE_GAMMA, market
    return inputs, jg.price(*inputs, tol=1e-6).price


def test_two_boundaries_of_a_pure_jump_model_on_every_backend(price, between_two_boundaries):
    inputs, tighter = between_two_boundaries
    assert miss(price(*inputs, tol=1e-4).price, tighter, 100) < 1e-4


def test_a_long_put_tends_to_the_perpetual_one():
    spots, power = np.array([70, 85, 100, 130]), 2 * 0.2 / 0.2**2
    boundary = 100 * power / (1 + power)
    perpetual = np.where(spots > boundary, (100 - boundary) * (spots / boundary) ** -power, 100 - spots)
    result = jg.price(
        jg.American("put", strike=100, expiry=30), BLACK_SCHOLES, jg.Market(spot=spots, rate=0.2)
    )
    assert miss(result.price, perpetual, 100) < 1e-5


@pytest.mark.parametrize("model", [KOU, CGMY], ids=name_of)
def test_a_call_on_a_share_that_pays_nothing_is_never_exercised(model):
    market = jg.Market(spot=[70, 100, 160], rate=0.05)
    american = jg.price(jg.American("call", strike=100, expiry=1), model, market, method=jg.methods.PIDE())
    european = jg.price(jg.European("call", strike=100, expiry=1), model, market, tol=1e-9)
    assert miss(american.price, european.price, 100) < 1e-5


def test_a_boundary_that_stands_still_for_years_keeps_the_tolerance():
    put, model = jg.American("put", strike=1, expiry=10.375), jg.BlackScholes(sigma=0.2777)
    spots, rate = [0.68, 0.8, 1.12, 1.34, 1.4, 1.82], 0.0876
    expected = [quantlib.american(put, model, jg.Market(spot=spot, rate=rate)) for spot in spots]
    batch = jg.Market(
        spot=spots, rate=rate + 1e-12 * np.arange(8)[:, None]
    )  # It starts on the coarser grids.
    for tol in np.geomspace(1e-5, 1e-4, 40):
        assert abs(jg.price(put, model, batch, tol=tol).price - expected).max() < tol


@pytest.mark.parametrize("model", [BLACK_SCHOLES, KOU, VARIANCE_GAMMA, CGMY], ids=name_of)
@pytest.mark.parametrize(
    ("kind", "expiry", "rate", "dividend_yield"), [("put", 0.1, 0.05, 0), ("call", 1, 0.02, 0.08)]
)
def test_the_mesh_ends_a_little_past_the_boundary(monkeypatch, model, kind, expiry, rate, dividend_yield):
    depths, safe_domain = [], placement.safe_domain

    def record(tails, shift):
        domain = safe_domain(tails, shift)
        depths.append(shift - domain.low)
        return domain

    monkeypatch.setattr(placement, "safe_domain", record)
    option = Spec("American", kind=kind, strike=100, expiry=expiry)
    market = Spec("Market", spot=100, rate=rate, dividend_yield=dividend_yield)
    jg.price(option.build(jg), model, market.build(jg), tol=1e-6)
    spots = 100 * np.exp(depths[0] * np.array([1, 1 / 3]) * (1 if kind == "call" else -1))
    (found,), _ = pricing.price(option, Spec(name_of(model), **model._given()), market.but(spot=spots), 1e-5)
    at_the_end, nearer = found - np.abs(spots - 100)
    assert at_the_end < 1e-6
    assert nearer > 1e-3
