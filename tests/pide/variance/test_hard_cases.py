"""Barriers under strong correlation, very many jumps, and the limit on work.

Prices given as numbers are from benchmarks/independent, with its error beside them.
"""

import numpy as np
import pytest

import jumpgpu as jg
from jumpgpu._pide import tuning
from jumpgpu._pide.steppers.variance.stepper import CraigSneyd
from pide.variance.cases import JUMPS, MARKET, PIDE, VARIANCE, assert_within, heston


@pytest.fixture
def node_steps(monkeypatch):
    """Those taken so far, in each run of steps."""
    taken, take_steps = [], CraigSneyd.take_steps

    def count(self, state, rows):
        taken.append(state[0].size * len(rows))
        return take_steps(self, state, rows)

    monkeypatch.setattr(CraigSneyd, "take_steps", count)
    return taken


def test_a_digital_knock_in_under_strong_correlation():
    model = jg.Heston(v0=0.03036328, kappa=3.0167162, theta=0.016176772, xi=1.0708428, rho=-0.75225293)
    terms = {"knock": "in", "digital": True, "lower": 431.08624}
    option = jg.Barrier("put", strike=467.98, expiry=0.038812424, **terms)
    result = jg.price(option, model, jg.Market(spot=456.92, rate=0.031950155), compiled=True)
    assert_within(result, 0.1355744, 1e-5 + 2e-6, 1)


def test_a_touch_of_either_barrier_that_pays_at_expiry():
    model = jg.Heston(v0=0.026145404, kappa=4.1587314, theta=0.019766433, xi=0.96837, rho=-0.4511135)
    option = jg.Touch(expiry=0.019876354, lower=66.878324, upper=71.08509, pays="expiry")
    assert_within(
        jg.price(option, model, jg.Market(spot=69.04, rate=0.06257455)), 0.3281411, 1e-5 + 1.3e-6, 1
    )


def test_a_weekly_barrier_needs_no_retry_for_the_steps_after_each_date(node_steps):
    model = jg.Heston(v0=0.034924562, theta=0.096084409, kappa=5.1015146, xi=1.6768695, rho=0.088474236)
    terms = {"upper": 352.99605, "rebate": 5.4863428, "dates": np.arange(3, 473, 7) / 365}
    option = jg.Barrier("call", strike=177.08, expiry=472 / 365, **terms)
    result = jg.price(option, model, jg.Market(spot=203.9, rate=0.040172895), compiled=True)
    assert_within(result, 30.88410, 1e-5 + 2.2e-6, 177.08)
    assert sum(node_steps) < 1e8


def test_a_daily_barrier_does_not_creep_through_the_mesh(node_steps):
    option = jg.Barrier("call", strike=100, expiry=0.25, upper=108, dates=np.arange(1, 64) / 252)
    result = jg.price(
        option, heston(kappa=1.0, xi=1.0, rho=-0.7), jg.Market(spot=100, rate=0.04), compiled=True
    )
    assert_within(result, 2.02469, 1e-5 + 4.2e-5, 100)
    assert sum(node_steps) < 3e7


def test_hundreds_of_jumps():
    model = jg.Bates(**VARIANCE, intensity=30, jump_mean=-0.08, jump_std=0.025)
    option, market = jg.European("call", strike=100, expiry=7), jg.Market(spot=[60, 150], rate=0.03)
    expected = jg.price(option, model, market, tol=1e-9, method=jg.methods.Fourier()).price
    assert_within(
        jg.price(option, model, market, tol=3e-5, method=PIDE(), compiled=True), expected, 3e-5, 100
    )


def test_a_knock_in_that_is_hit_has_the_europeans_price_and_greeks():
    model, greeks = heston(v0=[0.03, 0.06]), ("delta", "theta", "vega", "rho")
    option = jg.Barrier("put", strike=100, expiry=0.5, lower=105, knock="in")
    result = jg.price(option, model, MARKET, tol=1e-4, greeks=greeks)
    expected = jg.price(jg.European("put", strike=100, expiry=0.5), model, MARKET, tol=1e-9, greeks=greeks)
    for name in ("price", *greeks):
        np.testing.assert_allclose(getattr(result, name), getattr(expected, name), rtol=1e-3, err_msg=name)


CORRIDOR = {"strike": 100, "expiry": 0.5, "lower": 85, "upper": 115}
OUT_OF_REACH = {
    "american": (jg.American("put", strike=100, expiry=0.5), tuning.EXERCISE_COST),
    "weekly": (jg.Barrier("put", **CORRIDOR, dates=np.arange(1, 27) / 52), 1),
    "american knock-in": (jg.Barrier("put", **CORRIDOR, knock="in", early_exercise=True), 3),
}
"""With the cost of each step that is counted."""


@pytest.mark.parametrize("contract", OUT_OF_REACH)
def test_the_limit_on_work_holds_for_every_contract_and_leaves_the_best_price(
    monkeypatch, node_steps, contract
):
    (option, cost), lines = OUT_OF_REACH[contract], 8
    monkeypatch.setattr(tuning, "LINES_AT_LIMIT", lines)
    with pytest.warns(jg.ToleranceWarning):
        result = jg.price(
            option, jg.Bates(**VARIANCE | {"xi": 1e-5}, **JUMPS), MARKET, tol=1e-9, compiled=True
        )
    assert cost * sum(node_steps) < 2.5 * lines * CraigSneyd.work_limit
    expected = jg.price(option, jg.Merton(sigma=0.2, **JUMPS), MARKET, tol=1e-6).price
    assert result.price == pytest.approx(expected, abs=2e-3)


def test_two_levels_agree_by_chance_on_few_lines():
    option = jg.American("put", strike=8.23, expiry=0.515068493)
    model = jg.Heston(v0=0.0117709002, theta=0.0783839777, kappa=0.272414042, xi=2.44834839, rho=-0.892325186)
    dividends = [(0.225377232, 0.03), (0.402880559, 2.06), (0.475377232, 0.03)]
    market = jg.Market(spot=8.65, rate=0.0124667239, dividend_yield=0.0182022747, dividends=dividends)
    expected = 1.712969  # By `independent.adi`, which takes minutes to be sure of it.
    assert_within(jg.price(option, model, market, compiled=True), expected, 1e-5, 8.23)


def test_dividends_move_the_jump_that_zero_variance_keeps_at_a_barrier():
    option = jg.Barrier("put", strike=761.99, expiry=1.7753425, lower=618.734945, rebate=10.11009)
    model = jg.Heston(v0=0.0395436, theta=0.005280742, kappa=1.440013, xi=1.004005, rho=0.1701431)
    market = jg.Market(
        spot=652.61,
        rate=0.05810218,
        dividend_yield=0.01488806,
        dividends=[(0.1886823 + k / 4, 5.97) for k in range(7)],
    )
    expected = 45.8437  # By `independent.adi`, to within 0.001.
    assert_within(jg.price(option, model, market, compiled=True), expected, 1e-5, 761.99)
