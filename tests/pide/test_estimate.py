"""The error estimate, on grids so coarse that it is all that stands between the caller and a wrong price."""

import numpy as np
import pytest

import jumpgpu as jg
from independent import pricing
from independent.specs import Spec
from inputs.typical import black_scholes
from jumpgpu._pide.sizing.first_guess import first_grids
from jumpgpu._pide.solve import refinement
from pide.markets import MODELS

PUT = {"kind": "put", "strike": 100}
OPTIONS = {
    "European": Spec("European", **PUT, expiry=0.5),
    "Digital": Spec("Digital", **PUT, expiry=0.5),
    "American": Spec("American", **PUT, expiry=0.5),
    "Bermudan": Spec("Bermudan", **PUT, dates=[0.02, 0.5]),
}
MARKET = Spec("Market", spot=np.linspace(70, 130, 41), rate=0.06)
pytestmark = pytest.mark.filterwarnings("ignore::jumpgpu.ToleranceWarning")


def on_one_grid(monkeypatch, specs, cells, tol=1e-6, scheme="bdf2"):
    """With so many cells to a standard deviation, and no second try."""

    def grids(*inputs):
        first = first_grids(*inputs)
        ones = np.ones_like(first.width)[()]
        return first._replace(spacing=first.width / cells, pitch=0.8 / cells * ones, steps=2 * cells * ones)

    monkeypatch.setattr(refinement, "first_grids", grids)
    monkeypatch.setattr(refinement, "_MOST_ROUNDS", 1)
    return jg.price(*(spec.build(jg) for spec in specs), tol=tol, method=jg.methods.PIDE(scheme=scheme))


@pytest.mark.parametrize("model", ["BlackScholes", "Merton", "NIG"])
@pytest.mark.parametrize("option", OPTIONS)
def test_the_estimate_bounds_the_error_and_is_not_far_above_it(monkeypatch, option, model):
    specs = OPTIONS[option], MODELS[model], MARKET
    (expected,), (doubt,) = pricing.price(*specs, 1e-6, budget=3)
    result = on_one_grid(monkeypatch, specs, 8)
    error = np.abs(result.price - expected)
    np.testing.assert_array_less(error, result.error + doubt)
    assert result.error.max() < 40 * error.max()


def test_a_price_is_ok_exactly_where_its_estimate_is_within_the_tolerance(monkeypatch):
    specs, shares = (OPTIONS["American"], MODELS["BlackScholes"], MARKET), []
    for tol in np.geomspace(1e-6, 1e-3, 12):
        result = on_one_grid(monkeypatch, specs, 8, tol)
        shares.append(result.error / (100 * tol))
        np.testing.assert_array_equal(result.ok, shares[-1] <= 1)
    assert np.histogram(shares, [0.8, 1, 1.25])[0].all()


def test_a_call_has_the_estimate_of_the_put_that_mirrors_it(monkeypatch):
    """With spot and strike exchanged, and rate and yield, the two are one problem."""
    model, level = MODELS["BlackScholes"], 140
    call, put = OPTIONS["European"].but(kind="call"), OPTIONS["European"].but(strike=level)
    calls = on_one_grid(monkeypatch, (call, model, Spec("Market", spot=level, rate=0.06)), 8)
    puts = on_one_grid(monkeypatch, (put, model, Spec("Market", spot=100, dividend_yield=0.06)), 8)
    np.testing.assert_allclose([calls.price, calls.error], [puts.price, puts.error], rtol=0.05)


@pytest.mark.parametrize("model", ["NIG", "CGMY"])
@pytest.mark.parametrize("option", ["European", "Digital", "Bermudan"])
def test_the_estimate_bounds_the_error_of_steps_from_date_to_date(monkeypatch, option, model):
    specs = OPTIONS[option], MODELS[model], MARKET
    (expected,), (doubt,) = pricing.price(*specs, 1e-6, budget=3)
    result = on_one_grid(monkeypatch, specs, 8, scheme=None)
    np.testing.assert_array_less(np.abs(result.price - expected), result.error + doubt)


def test_extrapolation_takes_out_the_error_of_second_order(monkeypatch):
    specs, errors = (OPTIONS["European"], MODELS["BlackScholes"], MARKET), []
    for cells in (16, 64):
        price = on_one_grid(monkeypatch, specs, cells).price
        errors.append(np.abs(price - black_scholes("put", 100, 0.5, 0.25, np.array(MARKET.spot), 0.06)).max())
    assert errors[1] < errors[0] / 4**2.7
