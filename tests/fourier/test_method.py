import array_api_strict
import numpy as np
import pytest

import jumpgpu as jg
from inputs.models.samples import JUMPS, MODELS, VARIANCE, name
from jumpgpu_backends import Backend

STRIKES = np.array([20.0, 85, 99, 104, 125, 500])
MARKET = jg.Market(spot=100, rate=0.04, dividend_yield=0.01)
STYLES = pytest.mark.parametrize("style", [jg.European, jg.Digital])
LATTICE = {"intensity": 0.2, "jump_mean": -0.1, "jump_std": 0}
ROUGH_MODELS = [
    jg.VarianceGamma(sigma=0.2, nu=4, theta=-0.15),
    jg.Kou(sigma=0, intensity=2, p_up=0.3, eta_up=8, eta_down=5),
    jg.Merton(sigma=0, **JUMPS),
    jg.Merton(sigma=1e-6, **JUMPS),
    jg.Bates(**VARIANCE | {"v0": 1e-4, "theta": 0, "rho": -1}, **LATTICE),
]


@pytest.mark.parametrize("model", MODELS + ROUGH_MODELS[::2], ids=name)
def test_every_backend_agrees(price, model):
    option = jg.European([["call"], ["put"]], strike=STRIKES, expiry=[[0.01], [1.0]])
    found = price(option, model, MARKET, tol=1e-8, greeks=("gamma", "theta"))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jumpgpu._pricing.devices.choose_backend", lambda *args, **options: Backend(np, "cpu"))
        expected = jg.price(option, model, MARKET, tol=1e-8, greeks=("gamma", "theta"))
    for column in ("price", "gamma", "theta"):
        np.testing.assert_allclose(getattr(found, column), getattr(expected, column), rtol=1e-6, atol=1e-7)


@STYLES
@pytest.mark.parametrize("model", MODELS + ROUGH_MODELS, ids=name)
def test_greeks_agree_with_bump_and_reprice(style, model):
    def value(spot=100.0, expiry=0.5, model=model, **options):
        option = style(["call", "put"] * 3, strike=STRIKES, expiry=expiry)
        return jg.price(option, model, jg.Market(spot=spot, rate=0.04, dividend_yield=0.01), **options)

    def slope(field, centre, step, column="price", **options):
        up, down = (value(**{field: centre + side * step}, tol=1e-10, **options) for side in (1, -1))
        return (getattr(up, column) - getattr(down, column)) / (2 * step)

    found = value(tol=1e-8, greeks=("delta", "gamma", "theta"))
    expected = {
        "delta": slope("spot", 100, 0.002),
        "gamma": slope("spot", 100, 0.002, "delta", greeks=("delta",)),
        "theta": -slope("expiry", 0.5, 1e-4),
    }
    for greek, values in expected.items():
        np.testing.assert_allclose(found.greeks[greek], values, rtol=0, atol=1e-4 * np.abs(values).max())


@pytest.mark.parametrize("model", [*MODELS[-2:], ROUGH_MODELS[-1]], ids=name)
def test_the_slope_in_todays_variance(price, model):
    option = jg.European("put", strike=STRIKES, expiry=0.5)
    bumped = model._with(v0=model.v0 + np.array([[1e-5], [-1e-5]]))
    up, down = price(option, bumped, MARKET, tol=1e-11).price
    found = price(option, model, MARKET, greeks=("d_v0",)).d_v0
    np.testing.assert_allclose(found, (up - down) / 2e-5, rtol=1e-3, atol=1e-3)


@STYLES
@pytest.mark.parametrize("tile_bytes", [1 << 16, 1 << 24])
def test_a_ragged_batch_equals_one_at_a_time(style, tile_bytes, monkeypatch):
    monkeypatch.setattr(Backend, "tile_bytes", lambda self: tile_bytes)
    random = np.random.default_rng(7)
    problem = random.permutation(
        np.concatenate([np.arange(30), np.zeros(25, int), random.integers(30, size=20)])
    )
    expiry, nu = np.geomspace(1e-3, 10, 30)[problem], random.uniform(0.02, 0.5, 30)[problem]
    strike = 100 * np.exp(random.normal(0, 0.3, len(problem)) * np.sqrt(expiry))

    def value(i):
        model = jg.VarianceGamma(sigma=0.2, nu=nu[i], theta=-0.1)
        return jg.price(style("put", strike=strike[i], expiry=expiry[i]), model, MARKET, tol=1e-8).price

    unit = 1 if style is jg.Digital else strike
    assert (np.abs(value(slice(None)) - [value(i) for i in range(len(problem))]) < 1e-8 * unit).all()


def test_prices_are_smooth_in_the_parameters():
    model = jg.Heston(**VARIANCE | {"xi": np.linspace(0.5, 0.6, 41)})
    option = jg.European("put", strike=90, expiry=1)
    prices = [jg.price(option, model._with(xi=xi), MARKET, tol=1e-9).price for xi in model.xi]
    assert np.abs(np.diff(prices, 5)).max() < 1e-8


@STYLES
@pytest.mark.parametrize("model", [MODELS[1], MODELS[-1], ROUGH_MODELS[0]], ids=name)
@pytest.mark.parametrize("xp", [np, array_api_strict], ids=["numpy", "strict"])
def test_float32_meets_a_loose_tolerance_and_flags_a_tight_one(style, model, xp, monkeypatch):
    option = style("put", strike=STRIKES[1:-1], expiry=0.5)
    exact = jg.price(option, model, MARKET, tol=1e-10).price
    backend = Backend(xp, xp.zeros(1).device, "float32")
    monkeypatch.setattr("jumpgpu._pricing.devices.choose_backend", lambda *args, **options: backend)
    loose = jg.price(option, model, MARKET, tol=1e-4, dtype="float32")
    with pytest.warns(jg.ToleranceWarning):
        tight = jg.price(option, model, MARKET, tol=1e-8, dtype="float32")
    assert loose.ok.all()
    assert (tight.status == "precision_limit").all()
    for result in (loose, tight):
        assert (np.abs(result.price - exact) <= result.error).all()


def test_a_digital_struck_on_an_atom_is_flagged_and_spoils_no_other():
    model = jg.Kou(sigma=0, intensity=1, p_up=0.5, eta_up=4, eta_down=2)  # Its jumps need no drift.
    with pytest.warns(jg.ToleranceWarning):
        result = jg.price(jg.Digital("call", strike=[99, 100, 101], expiry=1), model, jg.Market(spot=100))
    assert result.status.tolist() == ["ok", "grid_limit", "ok"]


def test_a_lattice_beyond_every_route_is_flagged():
    model = jg.Bates(v0=0, kappa=0, theta=0, xi=0, rho=0, intensity=1e4, jump_mean=0.002, jump_std=0)
    with pytest.warns(jg.ToleranceWarning):
        result = jg.price(jg.Digital("call", strike=100, expiry=1), model, MARKET)
    assert result.status == "grid_limit"


def test_overflow_is_flagged_and_spoils_no_other():
    option = jg.European("put", strike=100, expiry=1)
    with pytest.warns(jg.ToleranceWarning):
        result = jg.price(option, jg.Merton(sigma=0.2, **JUMPS | {"jump_std": [0.2, 45]}), MARKET)
    assert result.status.tolist() == ["ok", "not_finite"]
    assert result.price[0] == pytest.approx(jg.price(option, jg.Merton(sigma=0.2, **JUMPS), MARKET).price)
