"""PIDE's choices of time scheme and of early exercise."""

from dataclasses import replace

import numpy as np
import pytest

import jumpgpu as jg
from jumpgpu._pide.steppers import exercise
from jumpgpu.methods import PIDE
from jumpgpu_backends.cpu.library import NumpyBackend
from published import (
    BUSY_MERTON,
    EXERCISES,
    SCHEME_ORDERS,
    STRIP,
    THESIS_CASES,
    merton_series,
    observed_order,
    put_strip,
    time_errors,
)


@pytest.mark.parametrize("scheme", SCHEME_ORDERS)
def test_order_of_each_scheme(scheme):
    # On fewer steps the midpoint rule's error is a ripple from the kink, which falls faster.
    errors = time_errors(jg.European, fewest=64, scheme=scheme)
    assert observed_order(errors) == pytest.approx(SCHEME_ORDERS[scheme], abs=0.1)


@pytest.mark.parametrize("early_exercise", ["direct", "penalty", "psor"])
def test_exact_exercise_keeps_second_order(early_exercise):
    errors = time_errors(jg.American, early_exercise=early_exercise)
    assert observed_order(errors) == pytest.approx(2, abs=0.1)


def test_splitting_is_between_first_and_second_order():
    assert 1 < observed_order(time_errors(jg.American, early_exercise="splitting")) < 1.6


@pytest.mark.parametrize("early_exercise", ["penalty", "psor"])
@pytest.mark.parametrize(("rate", "dividend_yield"), [(0.05, 0), (-0.02, -0.3)], ids=["one boundary", "two"])
def test_iterations_find_the_direct_solution(early_exercise, rate, dividend_yield):
    market = jg.Market(spot=np.linspace(2, 120, 60), rate=rate, dividend_yield=dividend_yield)
    direct, iterated = (
        put_strip(jg.American, 32, market, scheme="cnab", early_exercise=way)
        for way in ("direct", early_exercise)
    )
    np.testing.assert_allclose(iterated, direct, atol=1e-7)


@pytest.mark.parametrize("scheme", SCHEME_ORDERS)
@pytest.mark.parametrize("tol", [1e-3, 3e-5])
def test_each_scheme_meets_tol_and_bounds_its_error(scheme, tol):
    put = jg.European("put", strike=100, expiry=0.5)
    result = jg.price(put, BUSY_MERTON, STRIP, method=PIDE(scheme=scheme), tol=tol)
    error = np.abs(result.price - merton_series(STRIP.spot, BUSY_MERTON, "put", expiry=0.5))
    assert result.ok.all()
    assert error.max() <= min(100 * tol, result.error.max())


@pytest.mark.parametrize("scheme", SCHEME_ORDERS)
@pytest.mark.parametrize("early_exercise", EXERCISES)
def test_each_pair_of_choices_meets_tol(scheme, early_exercise):
    assert abs(THESIS_CASES["3-3"].error(PIDE(scheme=scheme, early_exercise=early_exercise))) < 1e-3


@pytest.mark.parametrize("scheme", ["midpoint", "cnab", "crank-nicolson"])
def test_gamma_does_not_ring_beside_the_exercise_boundary(scheme):
    put = jg.American("put", strike=100, expiry=0.5)
    default, chosen = (
        jg.price(put, BUSY_MERTON, replace(STRIP, spot=STRIP.spot - 12), method=method, greeks="gamma").gamma
        for method in (PIDE(), PIDE(scheme=scheme))
    )
    np.testing.assert_allclose(chosen, default, atol=0.01 * default.max())


@pytest.mark.parametrize("scheme", ["euler", "midpoint", "cnab", "crank-nicolson"])
def test_curves_give_the_european_price_of_their_means(scheme):
    model = replace(
        BUSY_MERTON,
        sigma=jg.Curve(times=[0.25, 0.5], values=[0.08**0.5 * 0.6, 0.08**0.5 * 0.8]),
        intensity=jg.Curve(times=[0.1, 0.5], values=[6, 1]),
    )
    market = replace(STRIP, rate=jg.Curve(times=[0.2, 0.5], values=[0.11, 0.01]))
    put = jg.European("put", strike=100, expiry=0.5)
    result = jg.price(put, model, market, method=PIDE(scheme=scheme), tol=3e-5)
    np.testing.assert_allclose(result.price, merton_series(STRIP.spot, BUSY_MERTON, "put", 0.5), atol=3e-3)


@pytest.mark.parametrize("scheme", ["midpoint", "crank-nicolson"])
@pytest.mark.parametrize(
    "option",
    [
        jg.American("call", strike=100, expiry=0.5),
        jg.Bermudan("put", strike=100, dates=[0.1, 0.3, 0.5]),
        jg.Barrier("call", strike=100, expiry=0.5, lower=75, upper=130, rebate=1),
    ],
    ids=lambda option: type(option).__name__,
)
def test_dates_and_barriers_agree_with_the_default_scheme(scheme, option):
    market = replace(STRIP, dividends=[(0.2, 3.0)])
    chosen = jg.price(option, BUSY_MERTON, market, method=PIDE(scheme=scheme), tol=3e-5)
    np.testing.assert_allclose(chosen.price, jg.price(option, BUSY_MERTON, market).price, atol=3e-3)


@pytest.mark.parametrize(
    ("scheme", "early_exercise"),
    [("euler", "psor"), ("midpoint", "splitting"), ("cnab", "penalty"), ("crank-nicolson", "direct")],
)
@pytest.mark.parametrize("backend", ["compiled", "strict", "cuda"], indirect=True)
def test_every_backend_agrees(price, monkeypatch, scheme, early_exercise):
    options = jg.American(["put", "call"], strike=100, expiry=[0.25, 0.5])
    market = jg.Market(spot=100, rate=0.05, dividend_yield=0.03)
    method = PIDE(space_steps=24, time_steps=5, scheme=scheme, early_exercise=early_exercise)
    found = price(options, BUSY_MERTON, market, method=method).price
    monkeypatch.setattr("jumpgpu._pricing.devices.choose_backend", lambda *args, **options: NumpyBackend())
    np.testing.assert_allclose(found, jg.price(options, BUSY_MERTON, market, method=method).price, atol=1e-8)


def test_an_iteration_that_does_not_converge_is_not_passed_off_as_a_price(monkeypatch):
    monkeypatch.setattr(exercise, "_MOST_ITERATIONS", 2)
    with pytest.warns(jg.ToleranceWarning):
        assert np.isnan(put_strip(jg.American, 8, jg.Market(spot=100, rate=0.05), early_exercise="psor"))
