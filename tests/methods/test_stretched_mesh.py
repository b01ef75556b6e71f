import numpy as np
import pytest

import jumpgpu as jg
from jumpgpu.methods import StretchedMesh
from published import THESIS_CASES, THESIS_ERRORS, observed_order, thesis_error


@pytest.mark.parametrize("table", THESIS_ERRORS)
def test_errors_are_within_three_times_those_of_the_thesis(table):
    # The finest rows take seconds each, and are left to benchmarks/methods.py.
    for space_steps, time_steps, published in THESIS_ERRORS[table][:-1]:
        assert 1 / 3 < thesis_error(table, space_steps, time_steps) / published < 3


@pytest.mark.parametrize(
    ("settings", "published"),
    [({"stretch": 5}, 1.89e-3), ({"jump_theta": 0}, 6.03e-4)],
    ids=["table 3-2", "table 3-1"],
)
def test_other_settings_give_the_thesis_figures(settings, published):
    error = THESIS_CASES["3-2"].error(StretchedMesh(space_steps=254, time_steps=80, **settings))
    assert -error == pytest.approx(published, rel=0.05)


def test_simpsons_rule_is_of_second_order():
    methods = [StretchedMesh(space_steps=127 * n, time_steps=40 * n, quadrature="simpson") for n in (1, 2, 4)]
    errors = [THESIS_CASES["3-2"].error(method) for method in methods]
    assert observed_order(errors) == pytest.approx(2, abs=0.1)
    assert abs(errors[-1]) < 2e-4


def test_upwinding_is_of_first_order_as_in_table_4_3():
    methods = [
        StretchedMesh(space_steps=127 * n, time_steps=40 * n, stretch=20, upwind=True) for n in (1, 2, 4)
    ]
    errors = [THESIS_CASES["5-2"].error(method) for method in methods]
    assert observed_order(errors) == pytest.approx(1, abs=0.1)
    np.testing.assert_allclose(errors, [4.94e-2, 2.48e-2, 1.24e-2], rtol=0.5)


@pytest.mark.parametrize(("theta", "order"), [(0.5, 2), (1, 1)])
def test_order_in_time(theta, order):
    methods = [
        StretchedMesh(space_steps=64, time_steps=n, theta=theta, small_steps=0) for n in (40, 80, 160, 320)
    ]
    changes = np.diff([THESIS_CASES["3-2"].error(method) for method in methods])
    assert observed_order(changes) == pytest.approx(order, abs=0.1)


def test_small_first_steps_damp_the_ringing_in_gamma():
    def miss(small_steps):
        method = StretchedMesh(space_steps=254, time_steps=40, small_steps=small_steps)
        return abs(jg.price(*THESIS_CASES["3-2"][:3], method=method, greeks="gamma").gamma - 0.04882567)

    assert miss(10) < miss(0) / 10


@pytest.mark.parametrize(
    "model",
    [
        jg.BlackScholes(sigma=0.2),
        jg.Kou(sigma=0.15, intensity=1, p_up=0.4, eta_up=10, eta_down=5),
        jg.VarianceGamma(sigma=0.2, nu=[0, 0.2], theta=-0.15),
        jg.CGMY(C=1, G=5, M=8, Y=[-0.5, 0.5], sigma=0.1),
    ],
    ids=lambda model: type(model).__name__,
)
def test_other_models_match_the_fourier_price(model):
    call = jg.European("call", strike=100, expiry=0.5)
    market = jg.Market(spot=95, rate=0.03, dividend_yield=0.01)
    on_grid = jg.price(call, model, market, method=StretchedMesh(space_steps=256, time_steps=50))
    np.testing.assert_allclose(on_grid.price, jg.price(call, model, market, tol=1e-8).price, atol=5e-3)


@pytest.mark.parametrize("early_exercise", ["psor", "splitting"])
def test_american_call_equals_the_dual_put(early_exercise):
    growth = np.exp(-0.9 + 0.45**2 / 2)
    dual = jg.Merton(sigma=0.15, intensity=0.1 * growth, jump_mean=0.9 - 0.45**2, jump_std=0.45)
    method = StretchedMesh(space_steps=254, time_steps=80, extent=30, early_exercise=early_exercise)
    call, market = jg.American("call", strike=100, expiry=0.25), jg.Market(spot=100, dividend_yield=0.05)
    assert jg.price(call, dual, market, method=method).price == pytest.approx(3.24125381, abs=2e-3)


def test_refuses_an_explicit_integral_that_would_blow_up():
    with pytest.raises(jg.InputError, match=r"time_steps must be .* times as many, got 10"):
        THESIS_CASES["4-4"].error(StretchedMesh(space_steps=254, time_steps=10, jump_theta=0))


def test_refuses_steps_too_long_for_the_iteration():
    model = jg.Merton(sigma=0.15, intensity=5000, jump_mean=0, jump_std=0.02)
    case = THESIS_CASES["3-2"]._replace(model=model)
    with pytest.raises(jg.InputError, match="time_steps must be enough"):
        case.error(StretchedMesh(space_steps=64, time_steps=2))


def test_stretch_of_one_is_an_even_mesh():
    np.testing.assert_allclose(
        StretchedMesh(space_steps=40, time_steps=2, stretch=1, extent=4)._nodes(),
        np.linspace(0, 4, 41),
        atol=1e-9,
    )
