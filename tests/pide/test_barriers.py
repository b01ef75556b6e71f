from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.special import comb
from scipy.stats import norm

import jumpgpu as jg
from independent import quantlib
from independent.propagator import exponent, reference
from pide import simulation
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
    PAYING,
    VARIANCE_GAMMA,
    assert_within,
    each,
    name,
)


@pytest.mark.parametrize("knock", ["out", "in"])
@pytest.mark.parametrize(
    "terms", [{"lower": 90, "rebate": 3}, {"upper": 115, "rebate": 3}, {"lower": 80, "upper": 125}], ids=str
)
def test_black_scholes_matches_quantlib(terms, knock):
    option = jg.Barrier(KINDS, strike=[85, 100, 120], expiry=[[[0.1]], [[2]]], knock=knock, **terms)
    expected = each(quantlib.analytic_barrier, option, BLACK_SCHOLES, FLAT)
    assert_within(jg.price(option, BLACK_SCHOLES, FLAT), expected, strike=option.strike)


def kou_one_touch(model, market, level, expiry):
    """1 paid when the spot first passes a higher level: Kou and Wang's transform, inverted by Euler's method."""
    drift = market.rate - market.dividend_yield - exponent(model, 1.0, 0)
    z, up, down = np.polynomial.Polynomial([0, 1]), float(model.eta_up), float(model.eta_down)
    jumps = (model.p_up * up * (down + z) + (1 - model.p_up) * down * (up - z)) * model.intensity

    def transform(s):
        local = z**2 * model.sigma**2 / 2 + z * drift - model.intensity - s - market.rate
        a, b = np.sort_complex((local * (up - z) * (down + z) + jumps).roots())[2:]
        ratio = market.spot / level
        return ((up - a) * b * ratio**a + (b - up) * a * ratio**b) / (up * (b - a) * s)

    terms = np.array([(-1) ** k * transform((10 + 1j * np.pi * k) / expiry).real for k in range(42)])
    sums = (np.cumsum(terms) - terms[0] / 2) * np.exp(10) / expiry
    return sums[-12:] @ comb(11, np.arange(12)) / 2**11


@pytest.mark.parametrize("intensity", [2, 30])
def test_a_rebate_is_paid_when_a_jump_crosses_the_barrier(intensity):
    model, levels = replace(KOU, intensity=intensity), [102, 115, 150]
    option = jg.Barrier("call", strike=150, expiry=1, upper=levels, rebate=20)
    expected = [20 * kou_one_touch(model, FLAT, level, 1) for level in levels]
    assert_within(jg.price(option, model, FLAT), expected, strike=150)


@pytest.mark.parametrize("model", [MERTON, BATES, VARIANCE_GAMMA], ids=name)
def test_jumps_across_two_barriers_match_a_simulation(model):
    option = jg.Barrier("put", strike=100, expiry=0.5, lower=85, upper=120, rebate=4)
    mean, deviation = simulation.knock_out(option, model, FLAT)
    assert_within(jg.price(option, model, FLAT, tol=1e-4), mean, 1e-4 + 3 * deviation / 100)


@pytest.mark.parametrize("knock", ["out", "in"])
@pytest.mark.parametrize(
    ("model", "market"), [(MERTON_IN_PIECES, CURVED), (KOU, PAYING), (NIG, FLAT)], ids=name
)
def test_expiries_before_on_and_after_the_dates_it_is_watched(model, market, knock):
    terms = {"lower": 88, "upper": 121, "rebate": 2, "knock": knock, "dates": [0.25, 0.5]}
    option = jg.Barrier(KINDS, strike=[95, 100, 105], expiry=[0.2, 0.5, 0.8], **terms)
    assert_within(
        jg.price(option, model, market), each(reference, option, model, market), strike=option.strike
    )


def test_heston_matches_quantlib():
    option = jg.Barrier(["call", "put"], strike=100, expiry=0.5, lower=85, rebate=2)

    def finite_differences(option, model, market):
        engines = (ql.FdHestonBarrierEngine(quantlib.process(model, market), n, 150, 80) for n in (100, 200))
        coarse, fine = (quantlib.value(option, engine) for engine in engines)
        # It is of first order in time.
        return 2 * fine - coarse

    assert_within(jg.price(option, HESTON, FLAT), each(finite_differences, option, HESTON, FLAT), 2e-5)


def test_uncorrelated_heston_reflects_at_the_barrier():
    model, market = replace(HESTON, rho=0), replace(FLAT, dividend_yield=FLAT.rate)
    engine = ql.AnalyticHestonEngine(quantlib.process(model, market))
    call = quantlib.value(jg.European("call", strike=105, expiry=0.5), engine)
    image = quantlib.value(jg.European("put", strike=90**2 / 105, expiry=0.5), engine)
    result = jg.price(jg.Barrier("call", strike=105, expiry=0.5, lower=90), model, market)
    assert_within(result, call - 105 / 90 * image, strike=105)


@pytest.mark.parametrize("dates", [None, [0.2, 0.4]], ids=["always", "on dates"])
@pytest.mark.parametrize("model", [MERTON, NIG, BATES], ids=name)
def test_in_plus_out_is_the_european(model, dates):
    out = jg.Barrier(["call", "put"], strike=100, expiry=0.4, lower=80, upper=130, dates=dates)
    knocked_in = jg.price(replace(out, knock="in"), model, PAYING, tol=1e-3).price
    european = jg.price(jg.European(out.kind, strike=100, expiry=0.4), model, PAYING, tol=1e-4).price
    assert_within(jg.price(out, model, PAYING, tol=1e-3), european - knocked_in, 1e-3)


@pytest.mark.parametrize("model", [MERTON, NIG, HESTON], ids=name)
def test_a_spot_on_or_beyond_a_barrier_has_hit_it(model):
    out = jg.Barrier(KINDS, strike=100, expiry=[[[0]], [[0.5]]], lower=90.1, upper=120.3, rebate=2)
    market = replace(FLAT, spot=[50, 90.1, 120.3, 200])
    european = jg.price(jg.European(KINDS, strike=100, expiry=out.expiry), model, market).price
    assert_within(jg.price(out, model, market, tol=1e-3), 2, 1e-12)
    assert_within(jg.price(replace(out, knock="in"), model, market, tol=1e-3), european, 1e-3)


def test_a_dividend_can_take_the_spot_through_the_barrier():
    option = jg.Barrier("put", strike=100, expiry=1, lower=80, rebate=3)
    market = jg.Market(spot=100, rate=0.05, dividends=[(0.1, 40)])
    assert_within(jg.price(option, jg.BlackScholes(sigma=0.1), market), 3 * np.exp(-0.05 * 0.1))


@pytest.mark.parametrize("knock", ["out", "in"])
def test_a_dividend_on_the_expiry_can_hit_the_barrier(knock):
    """Only the last day differs from a barrier that the spot never reaches before it."""
    model, market = jg.BlackScholes(sigma=0.1), jg.Market(spot=100, rate=0.05, dividends=[(0.25, 30)])
    option = jg.Barrier(KINDS, strike=[65, 75], expiry=0.25, lower=68, rebate=3, knock=knock)
    expected = each(reference, replace(option, dates=[0.25]), model, market)
    assert_within(jg.price(option, model, market), expected, strike=option.strike)


def test_a_large_dividend_on_a_date_that_is_watched():
    option = jg.Barrier(KINDS, strike=90, expiry=0.6, lower=[70, 76, 83], rebate=40, dates=[0.1])
    market = jg.Market(spot=100, rate=0.05, dividends=[(0.1, 20)])
    assert_within(jg.price(option, MERTON, market), each(reference, option, MERTON, market), strike=90)


@pytest.mark.parametrize("model", [NIG, jg.CGMY(C=1, G=5, M=8, Y=0.5)], ids=name)
def test_pure_jumps_beside_a_barrier_keep_the_tolerance(model):
    option, market = jg.Barrier("call", strike=100, expiry=1, lower=90), jg.Market(spot=90.45, rate=0.05)
    # Two fixed grids, far finer than the first try, with their first-order error taken out.
    methods = (jg.methods.PIDE(space_steps=n, time_steps=100) for n in (4096, 8192))
    coarse, fine = (jg.price(option, model, market, method=method).price for method in methods)
    assert_within(jg.price(option, model, market, tol=1e-3), 2 * fine - coarse, 1e-3)


def test_a_strong_drift_carries_the_barriers_edge_far_across_the_mesh():
    sigma, rate, expiry, upper = 0.00167, 0.18, 0.0854, 100.52
    spot = np.linspace(98.5, 99.1, 13)
    option = jg.Barrier("call", strike=100, expiry=expiry, upper=upper)
    # The density of the paths that never hit, by reflection, in a form that does not overflow.
    ends, variance = np.linspace(100, upper, 20_001)[:, None], sigma**2 * expiry
    density = norm.pdf(np.log(ends / spot), rate * expiry - variance / 2, np.sqrt(variance)) / ends
    density *= -np.expm1(-2 * np.log(upper / spot) * np.log(upper / ends) / variance)
    expected = np.exp(-rate * expiry) * np.trapezoid((ends - 100) * density, ends, axis=0)
    for alone, price in zip(spot, expected, strict=True):
        result = jg.price(option, jg.BlackScholes(sigma=sigma), jg.Market(spot=alone, rate=rate), tol=1e-4)
        assert_within(result, price, 1e-4)


def test_a_spot_beside_a_barrier_that_a_faint_diffusion_drifts_away_from():
    model = jg.Kou(sigma=0.0007, intensity=34.5, p_up=0.77, eta_up=100, eta_down=101)
    market = jg.Market(spot=99.95, rate=0.025, dividend_yield=0.0245)
    option = jg.Barrier("call", strike=100, expiry=1.88, upper=100, rebate=20)
    expected = 20 * kou_one_touch(model, market, 100, 1.88)
    assert_within(jg.price(option, model, market, tol=1e-3), expected, 1e-3)


def test_the_estimate_covers_a_spot_that_no_mesh_can_part_from_the_barrier():
    option = jg.Barrier("call", strike=100, expiry=1e-4, upper=101)
    model, market = jg.VarianceGamma(sigma=0.6, nu=0.9, theta=0), jg.Market(spot=100.99999)
    with pytest.warns(jg.ToleranceWarning):
        result = jg.price(option, model, market, tol=1e-4)
    # It drifts away from the barrier, and hardly ever jumps in so short a time.
    assert abs(result.price - 1) < result.error + 0.01


def test_a_knock_in_has_the_errors_of_both_the_solves_that_it_is_made_from():
    terms, method = {"strike": 100, "expiry": 1}, jg.methods.PIDE()
    parts = jg.European("put", **terms), jg.Barrier("put", **terms, lower=80)
    expected = sum(jg.price(part, MERTON, FLAT, tol=5e-6, method=method).error for part in parts)
    found = jg.price(jg.Barrier("put", **terms, lower=80, knock="in"), MERTON, FLAT).error
    assert found == pytest.approx(expected, rel=0.05)
