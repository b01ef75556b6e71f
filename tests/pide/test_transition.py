"""Under pure jumps, a contract with nothing between its dates takes one step from each to the next."""

import numpy as np
import pytest

import jumpgpu as jg
from independent.specs import Spec
from pide import markets
from pide.cases import NIG, assert_within

other_backends = pytest.mark.parametrize("backend", ["compiled", "strict", "cuda"], indirect=True)
SMILE = Spec("Market", spot=np.linspace(90, 112, 12), rate=0.04, dividends=[(0.002, 1.5)])


@pytest.mark.parametrize("option", ["Bermudan", "Knock-in", "Custom"])
def test_it_matches_the_references_and_factors_no_matrix(monkeypatch, option):
    monkeypatch.delattr("jumpgpu._pide.steppers.implicit.ImplicitStepper.take_steps")
    market = markets.MARKETS["both"].but(rate=markets.RATES)
    markets.check(markets.OPTIONS[option], markets.MODELS["CGMY"], market, 2e-5)


@pytest.mark.parametrize("kind", ["call", "put"])
@pytest.mark.parametrize(("down", "up"), [(1.5, 30), (30, 2.5)])
def test_a_jump_far_past_the_mesh_does_not_wrap_around(kind, down, up):
    option = Spec("European", kind=kind, strike=[100], expiry=0.01)
    model = Spec("CGMY", C=0.5, G=down, M=up, Y=0.9)
    result = jg.price(option.build(jg), model.build(jg), SMILE.build(jg), tol=2e-6)
    assert_within(result, markets.reference(option, model, SMILE, 2e-6)[0], 2e-6, 100)


@other_backends
def test_theta_is_that_of_fourier_inversion_on_each_backend(price, monkeypatch):
    market = jg.Market(spot=100, rate=0.05, dividend_yield=0.02)
    straddle = jg.Custom(payoff=lambda spot, strike: abs(spot - strike), strike=[95, 105], expiry=0.3)
    found = price(straddle, NIG, market, greeks="theta")
    monkeypatch.undo()
    legs = jg.European([["call"], ["put"]], strike=[95, 105], expiry=0.3)
    expected = jg.price(legs, NIG, market, greeks="theta", tol=1e-9)
    assert_within(found, expected.price.sum(axis=0), 1e-5, np.array([95, 105]))
    np.testing.assert_allclose(found.theta, expected.theta.sum(axis=0), rtol=1e-4)
