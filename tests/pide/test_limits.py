"""Where a model turns into a simpler one, or is at its hardest."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import poisson

import jumpgpu as jg
from inputs.typical import (
    BLACK_SCHOLES,
    CGMY,
    HESTON,
    KOU,
    LEVY_MODELS,
    MARKET,
    MERTON,
    NIG,
    PUTS,
    STRIKES,
    VARIANCE_GAMMA,
    black_scholes,
    miss,
    name_of,
)

PIDE = jg.methods.PIDE()
HOUR = 1 / 365 / 24


@pytest.mark.parametrize(
    "model",
    [
        replace(MERTON, sigma=0.2, intensity=0),
        replace(MERTON, sigma=0.2, intensity=1e-12),
        replace(MERTON, sigma=0.2, intensity=2, jump_mean=0, jump_std=0),
        replace(MERTON, sigma=0.2, intensity=2, jump_mean=0, jump_std=1e-8),
        replace(KOU, sigma=0.2, intensity=0),
        replace(KOU, sigma=0.2, eta_up=1e7, eta_down=1e7),
        jg.VarianceGamma(sigma=0.2, nu=0, theta=-0.1),
        jg.VarianceGamma(sigma=0.2, nu=1e-8, theta=-0.1),
        replace(CGMY, C=0, sigma=0.2),
        jg.NIG(alpha=1e5, beta=0, delta=4e3),
        replace(HESTON, xi=0),
        replace(HESTON, xi=1e-7),
    ],
    ids=name_of,
)
def test_a_model_whose_extra_part_vanishes_gives_the_black_scholes_price(model):
    european = jg.price(jg.European("put", strike=STRIKES, expiry=0.5), model, MARKET, method=PIDE)
    assert miss(european.price, black_scholes("put", STRIKES, 0.5, 0.2)) < 1e-5
    simpler = jg.price(PUTS, BLACK_SCHOLES, MARKET, tol=1e-7)
    assert miss(jg.price(PUTS, model, MARKET, tol=3e-5).price, simpler.price) < 3e-5


@pytest.mark.parametrize(
    "model",
    [
        jg.BlackScholes(sigma=0),
        jg.BlackScholes(sigma=1e-9),
        replace(NIG, delta=0),
    ],
    ids=name_of,
)
@pytest.mark.parametrize(
    ("kind", "rate", "dividend_yield"), [("put", 0.05, 0), ("put", 0.1, 0.3), ("call", 0.1, 0.08)]
)
def test_with_no_randomness_the_best_date_is_chosen(model, kind, rate, dividend_yield):
    times, sign = np.linspace(0, 5, 20001)[:, None], 1 if kind == "call" else -1
    paid = np.maximum(sign * (100 * np.exp(-dividend_yield * times) - STRIKES * np.exp(-rate * times)), 0)
    market = jg.Market(spot=100, rate=rate, dividend_yield=dividend_yield)
    assert (
        miss(jg.price(jg.American(kind, strike=STRIKES, expiry=5), model, market).price, paid.max(axis=0))
        < 1e-5
    )
    assert miss(jg.price(jg.European(kind, strike=STRIKES, expiry=5), model, market).price, paid[-1]) < 1e-5


@pytest.mark.parametrize(
    ("sigma", "intensity", "mean", "std"), [(0, 1, -0.1, 0.2), (0.1, 1000, -0.001, 0.006)]
)
def test_no_diffusion_or_a_high_intensity_against_mertons_series(sigma, intensity, mean, std):
    count, growth = np.arange(3000)[:, None], np.exp(mean + std**2 / 2)
    spots = 100 * np.exp(count * np.log(growth) - intensity * (growth - 1))
    terms = black_scholes("put", STRIKES, 1, np.sqrt(sigma**2 + count * std**2 + 1e-30), spots)
    model = jg.Merton(sigma=sigma, intensity=intensity, jump_mean=mean, jump_std=std)
    result = jg.price(jg.European("put", strike=STRIKES, expiry=1), model, MARKET, method=PIDE)
    assert miss(result.price, (poisson.pmf(count, intensity) * terms).sum(axis=0)) < 1e-5


@pytest.mark.parametrize("model", [*LEVY_MODELS, HESTON], ids=name_of)
def test_at_expiry_the_price_is_the_payoff(model):
    option = jg.American([["put"], ["call"]], strike=[90, 110], expiry=0)
    result = jg.price(option, model, MARKET, greeks=("delta", "gamma"))
    np.testing.assert_allclose(result.price, [[0, 10], [10, 0]], atol=1e-12)
    np.testing.assert_allclose(result.delta, [[0, -1], [1, 0]], atol=1e-12)
    assert not result.gamma.any()
    assert result.ok.all()


@pytest.mark.parametrize("model", [MERTON, HESTON], ids=name_of)
def test_expired_and_live_options_share_a_batch(model):
    result = jg.price(jg.American("put", strike=105, expiry=[0, 0.5, 0]), model, MARKET, tol=1e-3)
    alone = jg.price(jg.American("put", strike=105, expiry=0.5), model, MARKET, tol=1e-3)
    assert result.price == pytest.approx([5, alone.price, 5])


@pytest.mark.parametrize("model", [MERTON, CGMY, HESTON], ids=name_of)
@pytest.mark.parametrize("style", [jg.European, jg.American])
@pytest.mark.parametrize("empty", ["strike", "expiry", "kind", "model"])
def test_an_empty_batch_gives_an_empty_result(model, style, empty):
    terms = {"kind": "put", "strike": 100, "expiry": 1}
    if empty == "model":
        model = replace(model, **{next(iter(model._ranges)): []})
    else:
        terms[empty] = []
    result = jg.price(style(**terms), model, jg.Market(spot=[[90], [100]]), greeks="all")
    assert {x.shape for x in (result.price, result.error, result.ok, result.status, result.vega)} == {(2, 0)}


@pytest.mark.parametrize("model", [VARIANCE_GAMMA, CGMY, NIG, replace(CGMY, Y=-0.5)], ids=name_of)
@pytest.mark.parametrize("expiry", [HOUR, 24 * HOUR])
def test_a_singular_density_at_a_short_expiry_is_priced_right(model, expiry):
    strikes = np.array([80, 99, 99.9, 100, 100.1, 101, 120])
    puts = jg.European("put", strike=strikes, expiry=expiry)
    exact = jg.price(puts, model, MARKET, tol=1e-7).price
    assert miss(jg.price(puts, model, MARKET, method=PIDE).price, exact, strikes) < 1e-5
    premium = (
        jg.price(jg.American("put", strike=strikes, expiry=expiry), model, MARKET).price - exact
    ) / strikes
    assert -1e-5 < premium.min() <= premium.max() < 0.05 * expiry + 1e-5


@pytest.mark.parametrize("model", [MERTON, CGMY], ids=name_of)
def test_the_domain_follows_long_expiries_and_far_strikes(model):
    strikes = np.geomspace(5, 2000, 7)
    option = jg.European([[["put"]], [["call"]]], strike=strikes, expiry=[[HOUR], [30]])
    exact = jg.price(option, model, MARKET, tol=1e-7).price
    assert miss(jg.price(option, model, MARKET, method=PIDE).price, exact, strikes) < 1e-5


@pytest.mark.parametrize("model", [MERTON, KOU, CGMY], ids=name_of)
def test_refining_space_under_few_time_steps_does_not_blow_up(model):
    expected = jg.price(PUTS, model, MARKET).price
    for space in (256, 2048, 32768):
        result = jg.price(PUTS, model, MARKET, method=jg.methods.PIDE(space_steps=space, time_steps=4))
        assert miss(result.price, expected) < 5e-3


@pytest.mark.parametrize("model", [MERTON, CGMY], ids=name_of)
@pytest.mark.parametrize("dividend_yield", [-0.02, 0, 0.02])
def test_prices_are_continuous_through_a_rate_of_zero(model, dividend_yield):
    market = jg.Market(
        spot=100, rate=np.array([-1e-7, 0, 1e-7])[:, None, None], dividend_yield=dividend_yield
    )
    below, at, above = jg.price(replace(PUTS, kind=[["put"], ["call"]]), model, market).price
    assert max(miss(below, at), miss(above, at)) < 2e-5


def test_a_drift_that_crosses_the_mesh_within_a_step_does_not_wrap_around():
    # The spot only rises, so the call is never knocked out, and is worth the forward.
    option = jg.Barrier("call", strike=100, expiry=2, lower=98.6, rebate=4.6)
    model, market = jg.VarianceGamma(sigma=0.0014, nu=0.26, theta=-0.003), jg.Market(spot=99.9, rate=0.1)
    result = jg.price(option, model, market, method=jg.methods.PIDE(space_steps=256, time_steps=12))
    assert result.price == pytest.approx(99.9 - 100 * np.exp(-0.2), abs=0.01)
