"""Prices against Fourier inversion, published values and the simpler models that are limits."""

import numpy as np
import pytest

import jumpgpu as jg
from independent import quantlib
from jumpgpu._pide import tuning
from pide.variance.cases import BATES, JUMPS, KINDS, MARKET, PIDE, STRIKES, VARIANCE, assert_within, heston

REGIMES = {
    "jumps": (BATES, 0.5),
    "feller fails": (heston(kappa=1.0, xi=0.8, rho=-0.7), 1.0),
    "no vol of vol": (heston(v0=0.2, kappa=6.0, xi=0.0), 1.0),
    "no reversion": (heston(kappa=0.0), 1.0),
    "dual variance grows": (heston(v0=0.09, kappa=0.2, xi=0.6, rho=0.8), 1.0),
    "rho -1": (heston(rho=-1.0), 0.5),
    "rho 1": (heston(rho=1.0), 0.5),
    "no variance today": (heston(v0=0.0), 0.5),
    "a day": (BATES, 1 / 365),
}


@pytest.mark.parametrize("regime", REGIMES)
def test_europeans_agree_with_fourier(regime):
    model, expiry = REGIMES[regime]
    option = jg.European(KINDS, strike=STRIKES, expiry=expiry)
    expected = jg.price(option, model, MARKET, tol=1e-9, method=jg.methods.Fourier()).price
    assert_within(jg.price(option, model, MARKET, method=PIDE()), expected, 1e-5)


def test_the_domain_allows_for_high_variance_far_from_the_strike():
    # Paths that fall have high variance and come back easily: a domain blind to that misses here.
    model, option = heston(kappa=1.5, xi=0.3, rho=-0.9), jg.European("put", strike=80, expiry=1.0)
    expected = jg.price(option, model, MARKET, tol=1e-10, method=jg.methods.Fourier()).price
    assert_within(jg.price(option, model, MARKET, tol=1e-6, method=PIDE()), expected, 1e-6, 80)


def test_american_puts_agree_with_ikonen_and_toivanen():
    # Their 2005 values, as QuantLib's test suite has them. They are good to about 1e-5 in money.
    model = jg.Heston(v0=0.0625, kappa=5, theta=0.16, xi=0.9, rho=0.1)
    market = jg.Market(spot=[8, 9, 10, 11, 12], rate=0.1)
    result = jg.price(jg.American("put", strike=10, expiry=0.25), model, market)
    assert_within(result, [2.0, 1.10763, 0.520038, 0.213681, 0.082046], 1e-5, 10)


def test_american_bates_puts_on_every_backend(price):
    # From an independent solver: Fourier in the spot, differences in the variance, extrapolated.
    market = jg.Market(spot=[90, 100, 110], rate=0.03)
    result = price(jg.American("put", strike=100, expiry=0.5), BATES, market, tol=1e-4)
    assert_within(result, [11.619984, 6.714329, 4.261629], 1e-4, 100)


def test_american_bates_calls():
    # From the same independent solver.
    model = jg.Bates(
        **VARIANCE | {"xi": 0.4, "rho": [0.5, -0.5]}, intensity=5, jump_mean=-0.005, jump_std=0.1
    )
    market = jg.Market(spot=100, rate=0.03, dividend_yield=0.05)
    result = jg.price(jg.American("call", strike=100, expiry=0.5), model, market)
    assert_within(result, [7.703967, 7.598109], 1e-5, 100)


def test_a_call_that_is_never_exercised_early_is_priced_as_the_european():
    model, market = heston(kappa=0.5, xi=1.0, rho=-0.9), jg.Market(spot=100, rate=0.03)
    american, european = (
        jg.price(style("call", strike=110, expiry=1), model, market) for style in (jg.American, jg.European)
    )
    assert american.price == european.price
    assert_within(american, 0.724071, 1e-5, 110)


def test_a_barrier_that_is_reached_with_little_variance():
    # From ADI on meshes crowded toward the barrier and zero variance, extrapolated, and good to 7e-4.
    model = jg.Heston(v0=0.103, kappa=1.2, theta=0.045, xi=0.8, rho=-0.72)
    result = jg.price(
        jg.Barrier("call", strike=100, expiry=0.25, upper=136), model, jg.Market(spot=122.5, rate=0.04)
    )
    assert_within(result, 9.7172, 1.7e-5, 100)


def test_a_barrier_watched_daily():
    # From benchmarks/independent, and good to 1.5e-3.
    option = jg.Barrier("call", strike=100, expiry=21 / 252, upper=106, dates=np.arange(1, 22) / 252)
    result = jg.price(option, heston(kappa=1.0, xi=1.0, rho=-0.7), jg.Market(spot=100, rate=0.04))
    assert_within(result, 1.37731, 2.5e-5, 100)


def test_jumps_that_land_in_the_layer_beside_a_barrier():
    # From benchmarks/independent, and good to 1.1e-3. The drift between jumps leads away from the barrier.
    variance = {"v0": 0.07337334, "kappa": 0.2080399, "theta": 0.2227429, "xi": 1.749162, "rho": -0.3950924}
    model = jg.Bates(**variance, intensity=1.433216, jump_mean=-0.1882834, jump_std=0.0688223)
    option = jg.Barrier("call", strike=827.56, expiry=497 / 365, lower=633.45398)
    assert_within(jg.price(option, model, jg.Market(spot=721.22, rate=0.0288598)), 51.08319, 1.14e-5, 827.56)


CURVES = jg.Market(spot=100, rate=jg.Curve(times=[0.2, 0.5], values=[0.01, 0.08]), dividend_yield=0.02)
CONTRACTS = {
    "american": (jg.American(KINDS, strike=STRIKES, expiry=0.5), MARKET),
    "two boundaries": (
        jg.American("put", strike=STRIKES, expiry=1),
        jg.Market(spot=100, rate=-0.01, dividend_yield=-0.06),
    ),
    "bermudan": (jg.Bermudan("put", strike=STRIKES, dates=[0.25, 0.5]), MARKET),
    "barrier": (jg.Barrier(KINDS, strike=STRIKES, expiry=0.5, lower=80, upper=140, rebate=1), MARKET),
    "watched barrier": (jg.Barrier("put", strike=STRIKES, expiry=0.5, lower=80, dates=[0.25, 0.5]), MARKET),
    "dividend": (
        jg.American("call", strike=STRIKES, expiry=0.5),
        jg.Market(spot=100, rate=0.04, dividends=[(0.3, 3.0)]),
    ),
    "curve": (jg.American("put", strike=STRIKES, expiry=0.5), CURVES),
}


@pytest.mark.parametrize("contract", CONTRACTS)
def test_bates_tends_to_merton(contract):
    option, market = CONTRACTS[contract]
    expected = jg.price(option, jg.Merton(sigma=0.2, **JUMPS), market, tol=2e-6).price
    model = jg.Bates(**VARIANCE | {"xi": 1e-5}, **JUMPS)
    assert_within(jg.price(option, model, market, tol=2e-5), expected, 2e-5)


def test_bates_tends_to_heston():
    option = jg.American("put", strike=STRIKES, expiry=0.5)
    model = jg.Bates(**VARIANCE, **JUMPS | {"intensity": np.array([[0], [1e-6]])})
    assert_within(jg.price(option, model, MARKET), jg.price(option, heston(), MARKET, tol=2e-6).price, 1e-5)


def test_a_barrier_with_no_correlation_or_drift_follows_from_europeans():
    # Put-call symmetry then holds, so a down-and-out call is a call less K / H puts struck at H^2 / K.
    model, market, barrier = heston(xi=0.6, rho=0.0), jg.Market(spot=100), 85
    call = jg.price(jg.European("call", strike=STRIKES, expiry=1), model, market, tol=1e-9).price
    put = jg.price(jg.European("put", strike=barrier**2 / STRIKES, expiry=1), model, market, tol=1e-9).price
    result = jg.price(jg.Barrier("call", strike=STRIKES, expiry=1, lower=barrier), model, market)
    assert_within(result, call - STRIKES / barrier * put, 1e-5)


def test_a_batch_of_models_and_starting_variances_with_greeks(price):
    model = jg.Bates(**VARIANCE | {"v0": [[0.02], [0.07]], "rho": [-0.7, 0.3]}, **JUMPS)
    option, greeks = jg.European(["put", "call"], strike=100, expiry=0.5), ("delta", "gamma", "theta", "d_v0")
    expected = jg.price(option, model, MARKET, tol=1e-9, greeks=greeks, method=jg.methods.Fourier())
    result = price(option, model, MARKET, tol=1e-4, greeks=greeks, method=PIDE())
    assert_within(result, expected.price, 1e-4, 100)
    for name in greeks:
        np.testing.assert_allclose(getattr(result, name), getattr(expected, name), rtol=3e-3, err_msg=name)


def test_american_greeks_agree_with_repricing():
    def reprice(spot=100.0, expiry=0.5, v0=0.04, **options):
        option, market = jg.American("put", strike=STRIKES, expiry=expiry), jg.Market(spot=spot, rate=0.04)
        return jg.price(option, heston(v0=v0), market, **options)

    result, both = reprice(greeks=("delta", "gamma", "theta", "d_v0")), np.array([[-1], [1]])
    down, here, up = reprice(spot=[[99.5], [100], [100.5]]).price
    np.testing.assert_allclose(result.delta, up - down, rtol=2e-3)
    np.testing.assert_allclose(result.gamma, 4 * (up + down - 2 * here), rtol=2e-2)
    sooner, later = reprice(expiry=0.5 + 0.025 * both).price
    np.testing.assert_allclose(result.theta, (sooner - later) / 0.05, rtol=1e-2)
    calmer, wilder = reprice(v0=0.04 + 0.002 * both).price
    np.testing.assert_allclose(result.d_v0, (wilder - calmer) / 0.004, rtol=1e-2)


def test_deep_in_the_money_is_the_exercise_value():
    option = jg.American("put", strike=160, expiry=0.5)
    result = jg.price(option, heston(v0=[0.03, 0.04]), MARKET, greeks=("delta", "gamma", "d_v0"))
    np.testing.assert_allclose([result.price, result.delta], [[60, 60], [-1, -1]], rtol=1e-12)
    np.testing.assert_allclose([result.gamma, result.d_v0], 0, atol=1e-12)


def test_a_barrier_is_stable_where_the_drift_outweighs_the_variance(price):
    option, market = jg.Barrier("put", strike=100, expiry=0.5, upper=102), jg.Market(spot=91, rate=0.17)
    grid = PIDE(space_steps=1200, variance_steps=6, time_steps=60)
    found = price(option, heston(v0=4e-4, theta=4e-4, xi=0.0), market, method=grid).price
    assert found == pytest.approx(
        quantlib.analytic_barrier(option, jg.BlackScholes(sigma=0.02), market), abs=0.02
    )


def test_the_estimate_covers_the_error_of_a_digital_under_a_singular_density(monkeypatch):
    monkeypatch.setattr(tuning, "LINES_AT_LIMIT", 30)
    option = jg.Digital("call", strike=100, expiry=5.9)
    model, market = heston(kappa=0.5, xi=0.8, rho=1.0), jg.Market(spot=[70, 85, 130], rate=0.02)
    with pytest.warns(jg.ToleranceWarning):
        result = jg.price(option, model, market, tol=1e-3, method=PIDE())
    assert np.all(abs(result.price - jg.price(option, model, market, tol=1e-6).price) < result.error)
