"""Orders of convergence, stability, and the agreement of the two schemes."""

import numpy as np
import pytest

import jumpgpu as jg
from jumpgpu._pide.steppers.variance.stepper import CraigSneyd
from pide.variance.cases import BATES, JUMPS, MARKET, PIDE, STRIKES, VARIANCE, assert_within, heston


def on_grid(option, model, space, time, variance, price=jg.price, greeks=(), **choices):
    method = PIDE(space_steps=space, time_steps=time, variance_steps=variance, **choices)
    return price(option, model, MARKET, method=method, greeks=greeks)


def observed_order(coarse, middle, fine):
    return np.log2(np.linalg.norm(middle - coarse) / np.linalg.norm(fine - middle))


@pytest.mark.parametrize("scheme", [None, "bdf2"])
@pytest.mark.parametrize("style", [jg.European, jg.American])
def test_second_order_in_time(style, scheme):
    option = style("put", strike=STRIKES - 5, expiry=0.5)
    # ADI's lift lags the boundary, which hides the order on few steps and scatters that of any one doubling.
    counts = (128, 256, 512, 1024) if style is jg.American and not scheme else (32, 64, 128)
    prices = [on_grid(option, BATES, 200, steps, 10, scheme=scheme).price for steps in counts]
    order = (observed_order(*prices[:3]) + observed_order(*prices[-3:])) / 2
    assert order == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("style", [jg.European, jg.American])
def test_second_order_in_the_spot(style):
    option = style("put", strike=STRIKES - 5, expiry=0.5)
    # The mixed difference errs by the product of the two cells, which only refining both shows at its order.
    model = jg.Bates(**VARIANCE | {"rho": 0.0}, **JUMPS)
    prices = [on_grid(option, model, steps, 32, 10).price for steps in (200, 400, 800, 1600)]
    # Where the exercise boundary falls between nodes scatters the order of any one doubling.
    order = (observed_order(*prices[:3]) + observed_order(*prices[1:])) / 2
    assert order == pytest.approx(2, abs=0.15)


def test_second_order_in_the_variance():
    option = jg.European("put", strike=STRIKES, expiry=1)
    prices = [on_grid(option, heston(xi=0.6, rho=0.0), 100, 32, steps).price for steps in (64, 128, 256)]
    assert observed_order(*prices) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("rho", [-0.8, 0.5])
def test_second_order_in_both_under_correlation(rho):
    option, model = jg.European("put", strike=STRIKES, expiry=1), heston(xi=0.6, rho=rho)
    prices = [on_grid(option, model, 4 * steps, 32, steps).price for steps in (64, 128, 256)]
    assert observed_order(*prices) == pytest.approx(2, abs=0.15)


def test_the_schemes_agree():
    option = jg.American("put", strike=STRIKES, expiry=0.5)
    wang = jg.price(option, BATES, MARKET, method=PIDE(scheme="bdf2", early_exercise="penalty"))
    assert_within(wang, jg.price(option, BATES, MARKET, tol=2e-6).price, 1e-5)


def test_the_penalty_gives_the_direct_solution_on_every_backend(price):
    option = jg.American("put", strike=STRIKES, expiry=0.5)
    penalty = on_grid(option, BATES, 40, 4, 6, price, scheme="bdf2", early_exercise="penalty")
    np.testing.assert_allclose(
        penalty.price, on_grid(option, BATES, 40, 4, 6, scheme="bdf2").price, atol=1e-5
    )


@pytest.mark.parametrize("style", [jg.European, jg.American])
def test_long_steps_on_a_fine_mesh_are_stable(style):
    # With no dividends the two styles of call are equal, and each takes the solves in its own order.
    model, market = heston(kappa=0.5, xi=1.0, rho=-0.9), jg.Market(spot=100, rate=0.01)
    expected = jg.price(jg.European("call", strike=STRIKES, expiry=10), model, market).price
    method = PIDE(space_steps=4000, time_steps=32, variance_steps=24)
    result = jg.price(style("call", strike=STRIKES, expiry=10), model, market, method=method)
    np.testing.assert_allclose(result.price, expected, rtol=0.05)


def test_gamma_is_smooth_after_few_steps_on_a_fine_mesh():
    option = jg.European("put", strike=np.linspace(80, 120, 81), expiry=1)
    expected = jg.price(option, heston(), MARKET, greeks=("gamma",)).gamma
    np.testing.assert_allclose(
        on_grid(option, heston(), 4000, 12, 12, greeks=("gamma",)).gamma, expected, rtol=0.02
    )


def test_one_solve_serves_every_strike_spot_and_starting_variance(monkeypatch):
    solved, start = [], CraigSneyd.start
    monkeypatch.setattr(
        CraigSneyd, "start", lambda self, level, u: solved.append(len(u)) or start(self, level, u)
    )
    option, market = jg.American("put", strike=STRIKES, expiry=0.5), jg.Market(spot=[[95], [105]], rate=0.04)
    result = jg.price(option, heston(v0=[[[0.02]], [[0.09]]]), market, method=PIDE(space_steps=100))
    assert solved == [1]
    assert np.all(result.price[1] > result.price[0])


@pytest.mark.parametrize(
    ("choices", "message"),
    [
        ({"scheme": "euler"}, r"\('bdf2', 'penalty'\) for Heston and Bates, got \('euler', 'direct'\)"),
        ({"early_exercise": "penalty"}, r"must be one of \(None, 'direct'\), .* got \(None, 'penalty'\)"),
        ({"time_steps": 10}, r"time_steps must be at least \d+ for this many jumps"),
    ],
)
def test_choices_that_cannot_work_are_refused(choices, message):
    model = jg.Bates(**VARIANCE, **JUMPS | {"intensity": 50})
    with pytest.raises(jg.InputError, match=message):
        jg.price(jg.American("put", strike=100, expiry=1), model, MARKET, method=PIDE(**choices))
