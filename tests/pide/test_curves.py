from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import jumpgpu as jg
from independent import quantlib
from independent.propagator import reference
from pide.cases import (
    BATES,
    BLACK_SCHOLES,
    CURVED,
    FLAT,
    HESTON,
    KINDS,
    KOU,
    MERTON,
    MERTON_IN_PIECES,
    NIG,
    assert_within,
    each,
    name,
)

KOU_IN_PIECES = replace(KOU, sigma=MERTON_IN_PIECES.sigma, intensity=jg.Curve(times=[0.5, 1], values=[1, 40]))


@pytest.mark.parametrize(
    "curve",
    [
        jg.Curve.from_zero_rates([1, 3], [0.02, 0.04]),
        jg.Curve.from_zero_rates([0, 1, 3], [0.01, 0.02, 0.04]),
        jg.Curve.from_discount_factors([1, 3], np.exp([-0.02, -0.12])),
        jg.Curve.from_discount_factors([0, 1, 3], np.exp([0, -0.02, -0.12])),
    ],
)
def test_quotes_become_forward_rates(curve):
    assert curve.times == (1, 3)
    assert curve.values == pytest.approx((0.02, 0.05))


def test_americans_match_quantlib():
    option = jg.American(KINDS, strike=[90, 100, 115], expiry=[0.2, 0.5, 1])
    expected = each(quantlib.finite_differences, option, BLACK_SCHOLES, CURVED)
    assert_within(jg.price(option, BLACK_SCHOLES, CURVED), expected, strike=option.strike)


def test_a_step_in_the_rate_that_starts_early_exercise():
    option, model = jg.American("put", strike=127, expiry=0.5), jg.BlackScholes(sigma=0.62)
    rate = jg.Curve(times=[0.1, 0.3, 0.6], values=[0.036, 0.031, 0.084])
    market = jg.Market(spot=100, rate=rate, dividend_yield=0.069, dividends=[(0.125, 6), (0.25, 2)])
    assert_within(
        jg.price(option, model, market), quantlib.finite_differences(option, model, market), strike=127
    )


@pytest.mark.parametrize("method", [None, jg.methods.PIDE()], ids=name)
def test_heston_matches_quantlib(method):
    def analytic(option, model, market):
        return quantlib.value(option, ql.AnalyticHestonEngine(quantlib.process(model, market)))

    option = jg.European(KINDS, strike=[90, 110], expiry=0.75)
    result = jg.price(option, HESTON, CURVED, method=method)
    assert_within(result, each(analytic, option, HESTON, CURVED), strike=option.strike)


@pytest.mark.parametrize("model", [MERTON_IN_PIECES, KOU_IN_PIECES, NIG], ids=name)
@pytest.mark.parametrize(
    ("option", "method"),
    [
        (jg.European(KINDS, strike=100, expiry=[0.4, 1.5]), jg.methods.Fourier()),
        (jg.European(KINDS, strike=100, expiry=[0.4, 1.5]), jg.methods.PIDE()),
        (jg.Bermudan(KINDS, strike=100, dates=[0.3, 0.5, 1]), None),
    ],
    ids=name,
)
def test_jump_models_match_the_exact_propagator(option, method, model):
    assert_within(jg.price(option, model, CURVED, method=method), each(reference, option, model, CURVED))


@pytest.mark.parametrize("model", [MERTON, NIG, BATES], ids=name)
def test_a_flat_curve_is_the_number(model):
    def flattened(record, *names):
        curves = {name: jg.Curve(times=[0.2, 0.3], values=[getattr(record, name)] * 2) for name in names}
        return replace(record, **curves)

    option = jg.American(KINDS, strike=[90, 110], expiry=[0, 0.5])
    curved = flattened(model, "sigma", "intensity") if model is MERTON else model
    result = jg.price(option, curved, flattened(FLAT, "rate", "dividend_yield"), tol=1e-4)
    assert_within(result, jg.price(option, model, FLAT, tol=1e-4).price, 1e-4)
