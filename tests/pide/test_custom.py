from dataclasses import replace

import numpy as np
import pytest

import jumpgpu as jg
from independent import pricing, quantlib
from independent.propagator import exponent
from independent.specs import Legs, Spec
from pide.cases import BATES, BLACK_SCHOLES, FLAT, MERTON, NIG, PAYING, assert_within, each, name

SPOTS = replace(FLAT, spot=[80, 100, 120])


def custom(payoff, **terms):
    return jg.Custom(payoff=payoff, **{"strike": 100, "expiry": 1} | terms)


def call(strike, model, contract=jg.European):
    return jg.price(contract("call", strike=strike, expiry=1), model, SPOTS, tol=1e-9).price


@pytest.mark.parametrize(("model", "tol"), [(MERTON, 1e-5), (NIG, 1e-5), (BATES, 1e-4)], ids=name)
def test_a_straddle_is_a_call_and_a_put(model, tol):
    terms = {"strike": [90, 100, 110], "expiry": [0, 0.5, 1]}
    legs = jg.price(jg.European([["call"], ["put"]], **terms), model, FLAT, tol=1e-9).price
    assert_within(
        jg.price(custom(lambda s, k: abs(s - k), **terms), model, FLAT, tol=tol), legs.sum(axis=0), tol
    )


@pytest.mark.parametrize("model", [MERTON, NIG], ids=name)
@pytest.mark.parametrize("width", [10, 0.2])
def test_a_butterfly_is_three_calls(model, width):
    expected = call(107 - width, model) - 2 * call(107, model) + call(107 + width, model)
    option = custom(lambda s, k: 50 / width * np.maximum(width - abs(s - 107), 0))
    assert_within(jg.price(option, model, SPOTS), 50 / width * expected)


@pytest.mark.parametrize("model", [MERTON, NIG], ids=name)
@pytest.mark.parametrize("power", [-1, 2])
def test_a_power_is_a_moment(model, power):
    growth = power * (0.03 - exponent(model, 1.0, 0)) + exponent(model, power, 0)
    expected = 100 * (SPOTS.spot / 100) ** power * np.exp(growth - 0.05)
    assert_within(jg.price(custom(lambda s, k: k * (s / k) ** power), model, SPOTS), expected)


@pytest.mark.parametrize(
    "steps",
    [{107: 100}, {106.95: 100, 107.05: -100}, dict.fromkeys(range(5, 301, 5), 5)],
    ids=["cash or nothing", "a range narrower than a cell", "a staircase"],
)
def test_jumps_in_the_payoff_are_digitals(steps):
    option = custom(lambda s, k: sum(size * (s > level) for level, size in steps.items()))
    expected = sum(size * call(level, BLACK_SCHOLES, jg.Digital) for level, size in steps.items())
    assert_within(jg.price(option, BLACK_SCHOLES, SPOTS), expected)


@pytest.mark.parametrize(("model", "tol"), [(MERTON, 1e-5), (NIG, 1e-4), (BATES, 1e-3)], ids=name)
@pytest.mark.parametrize(("kind", "sign"), [("call", 1), ("put", -1)])
def test_an_american_payoff_is_the_american(kind, sign, model, tol):
    option = custom(lambda s, k: np.maximum(sign * (s - k), 0), expiry=0.75, early_exercise=True)
    expected = jg.price(jg.American(kind, strike=100, expiry=0.75), model, PAYING, tol=tol / 3).price
    assert_within(jg.price(option, model, PAYING, tol=tol), expected, tol)


def test_an_american_straddle_is_exercised_at_both_ends():
    market, steps = jg.Market(spot=[60, 100, 150], rate=0.06, dividend_yield=0.06), 3000
    up = np.exp(0.25 / np.sqrt(steps))
    spots = market.spot[:, None] * up ** np.arange(-steps, steps + 1, 2)
    tree = abs(spots - 100)
    for _ in range(steps):
        spots = spots[:, 1:] / up
        tree = np.maximum(
            abs(spots - 100), np.exp(-0.06 / steps) * (tree[:, 1:] + up * tree[:, :-1]) / (1 + up)
        )
    result = jg.price(custom(lambda s, k: abs(s - k), early_exercise=True), BLACK_SCHOLES, market)
    # The margin is for the binomial tree.
    assert_within(result, tree[:, 0], 3e-5)


@pytest.mark.parametrize(
    ("payoff", "strike"),
    [(lambda s, k: np.clip(s - k, 0, 23), 100), (lambda s, k: 23 * (s >= 123), 200)],
    ids=["capped call", "one touch"],
)
def test_exercise_at_a_corner_is_a_barrier_with_a_rebate(payoff, strike):
    market = replace(SPOTS, dividend_yield=0)
    barrier = jg.Barrier("call", strike=strike, expiry=1, upper=123, rebate=23)
    result = jg.price(custom(payoff, early_exercise=True), BLACK_SCHOLES, market)
    assert_within(result, each(quantlib.analytic_barrier, barrier, BLACK_SCHOLES, market))


def test_the_mesh_resolves_a_payoff_far_narrower_than_the_spots_spread():
    butterfly = jg.Custom(
        payoff=lambda s, k: np.maximum(1.65 - abs(s - k), 0), strike=100, expiry=9, early_exercise=True
    )
    # Between jumps the spot drifts away from the peak, so it is best to exercise at once.
    model = jg.Merton(sigma=0.001, intensity=0.8, jump_mean=0.12, jump_std=0.23)
    market = jg.Market(spot=100.69, rate=0.144)
    result = jg.price(butterfly, model, market, tol=1e-3)
    assert_within(result, 1.65 - 0.69, 1e-3)


@pytest.mark.parametrize(
    ("model", "market"),
    [
        (Spec("VarianceGamma", sigma=0.3, nu=0.5, theta=-0.1), {"rate": 0.05}),
        (Spec("Merton", sigma=0.2, intensity=2, jump_mean=0.1, jump_std=0.4), {"rate": -0.02}),
        (Spec("BlackScholes", sigma=0.2), {"rate": 0.05, "dividends": [(0.05, 30)]}),
    ],
    ids=["fat tails", "a negative rate", "a large dividend"],
)
def test_an_american_spread_loses_nothing_where_the_mesh_ends_on_its_flat_parts(model, market):
    spread = Legs([(1, -1, 1), (-1, -1, 0.9)])
    option = Spec("Custom", payoff=spread, strike=100, expiry=0.1, early_exercise=True)
    specs = option, model, Spec("Market", spot=np.array([104, 135]), **market)
    expected, doubt = pricing.price(*specs, 3e-5, budget=3)
    assert doubt.max() < 5e-3
    assert_within(jg.price(*(spec.build(jg) for spec in specs), tol=1e-4), expected.ravel(), 1e-4)


def test_a_capped_call_under_many_jumps_is_exercised_exactly_at_its_corner():
    """Splitting sweeps would leave an error of first order there, which may cancel in the estimate."""
    option = custom(lambda s, k: np.clip(s - k, 0, 72.57), expiry=2.82, early_exercise=True)
    model = Spec("Kou", sigma=0.5922, intensity=10.49, p_up=0.28, eta_up=10.87, eta_down=20.43)
    market = Spec("Market", spot=[23, 32.4], rate=0.16)
    barrier = Spec("Barrier", kind="call", strike=100, expiry=2.82, upper=172.57, rebate=72.57)
    expected, doubt = pricing.price(barrier, model, market, 3e-6, budget=3)
    assert doubt.max() < 5e-4
    assert_within(jg.price(option, model.build(jg), market.build(jg)), expected.ravel())
