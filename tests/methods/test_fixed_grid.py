"""What all four of the papers' methods have in common."""

from dataclasses import replace

import numpy as np
import pytest

import jumpgpu as jg
from jumpgpu.methods import CombinedCompact, DoubleDiscretization, StretchedMesh, ThreeLevel
from jumpgpu_backends.cpu.library import NumpyBackend
from published import CALL, MERTON, merton_series

MARKET = jg.Market(spot=100, rate=0.05)
COARSE = [
    ThreeLevel(space_steps=64, time_steps=6),
    CombinedCompact(space_steps=32, time_steps=6),
    DoubleDiscretization(space_steps=32),
    StretchedMesh(space_steps=24, time_steps=3),
]
FINE = [
    ThreeLevel(space_steps=1024, time_steps=200),
    CombinedCompact(space_steps=256, time_steps=200),
    DoubleDiscretization(space_steps=512),
    StretchedMesh(space_steps=256, time_steps=100),
]


def each(methods):
    return pytest.mark.parametrize("method", methods, ids=lambda method: type(method).__name__)


def mixed(index=slice(None), style=jg.European):
    def pick(*values):
        return np.array(values)[index]

    return (
        style(
            pick("call", "put", "call", "put"), strike=pick(100, 90, 5, 110), expiry=pick(0.25, 0.5, 0.25, 0)
        ),
        jg.Merton(sigma=pick(0.15, 0.3, 0.15, 0.2), intensity=0.5, jump_mean=-0.2, jump_std=0.3),
        jg.Market(spot=pick(100, 95, 5.5, 100), rate=0.05, dividend_yield=pick(0.04, 0.02, 0.04, 0)),
    )


def assert_same_as_alone(price, method, style=jg.European):
    together = price(*mixed(style=style), method=method, greeks="all" if style is jg.European else "delta")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("jumpgpu._pricing.devices.choose_backend", lambda *args, **options: NumpyBackend())
        for i in range(4):
            alone = jg.price(*mixed(i, style), method=method, greeks=list(together.greeks))
            assert together.price[i] == pytest.approx(alone.price, abs=1e-7)
            assert {name: x[i] for name, x in together.greeks.items()} == pytest.approx(
                alone.greeks, abs=1e-6
            )


@each(COARSE)
def test_a_mixed_batch_on_any_backend_equals_each_option_alone(price, method):
    assert_same_as_alone(price, method)


@pytest.mark.parametrize("early_exercise", ["psor", "splitting"])
def test_americans_on_any_backend(price, early_exercise):
    assert_same_as_alone(price, replace(COARSE[-1], early_exercise=early_exercise), jg.American)


@each(COARSE)
def test_tiles_change_nothing(method, monkeypatch):
    monkeypatch.setattr(NumpyBackend, "tile_bytes", lambda self: 1)
    assert_same_as_alone(jg.price, method)


@each(COARSE)
def test_float32(method):
    single, double = (
        jg.price(*mixed(), method=method, dtype=dtype).price for dtype in ("float32", "float64")
    )
    assert single.dtype == np.float32
    np.testing.assert_allclose(single, double, atol=1e-3)


@each(FINE)
@pytest.mark.parametrize("kind", ["call", "put"])
def test_greeks_match_mertons_formula(method, kind):
    def exact(spot=95.0, expiry=0.25):
        return merton_series(spot, kind=kind, expiry=expiry, dividend_yield=0.03)

    option = jg.European(kind, strike=100, expiry=0.25)
    market = jg.Market(spot=95, rate=0.05, dividend_yield=0.03)
    result = jg.price(option, MERTON, market, method=method, greeks=("delta", "gamma", "theta"))
    assert result.price == pytest.approx(exact(), abs=4e-3)
    assert result.delta == pytest.approx((exact(95.01) - exact(94.99)) / 0.02, abs=5e-4)
    assert result.gamma == pytest.approx((exact(95.01) - 2 * exact() + exact(94.99)) / 1e-4, rel=3e-3)
    assert result.theta == pytest.approx((exact(expiry=0.2499) - exact(expiry=0.2501)) / 2e-4, rel=1e-3)


@each(COARSE)
def test_says_that_no_error_was_estimated(method):
    result = jg.price(CALL, MERTON, MARKET, method=method)
    assert result.status == "not_estimated"
    assert np.isnan(result.error)
    assert not result.ok


@each(COARSE)
def test_refuses_what_it_cannot_price(method):
    heston = jg.Heston(v0=0.04, kappa=1, theta=0.04, xi=0.3, rho=-0.5)
    narrow = jg.Merton(sigma=0.15, intensity=0.1, jump_mean=-0.1, jump_std=1e-3)
    for message, option, model, market in [
        ("model must be one of .*Merton.* got Heston", CALL, heston, MARKET),
        (
            "option must be one of European.* got Digital",
            jg.Digital("call", strike=1, expiry=1),
            MERTON,
            MARKET,
        ),
        ("dividends must be empty", CALL, MERTON, jg.Market(spot=100, dividends=[(0.1, 1.0)])),
        (
            "rate must be a number",
            CALL,
            MERTON,
            jg.Market(spot=100, rate=jg.Curve(times=[1, 2], values=[0, 0.1])),
        ),
        ("must be at least .* to reach every spot", CALL, MERTON, jg.Market(spot=[100, 1e4])),
        ("space_steps must be at least .* jumps of width 0.001", CALL, narrow, MARKET),
    ]:
        with pytest.raises(jg.InputError, match=message):
            jg.price(option, model, market, method=method)


@pytest.mark.parametrize(
    ("method", "field", "value"),
    [
        (COARSE[0], "space_steps", 64.0),
        (COARSE[0], "time_steps", 0),
        (COARSE[0], "half_width", [1, 2]),
        (COARSE[1], "space_steps", 30),
        (COARSE[1], "half_width", float("nan")),
        (COARSE[2], "space_steps", 100_000),
        (COARSE[2], "outer_steps", 1),
        (COARSE[2], "split", "4"),
        (COARSE[3], "stretch", 0.5),
        (COARSE[3], "theta", 0.2),
        (COARSE[3], "quadrature", "boole"),
        (COARSE[3], "early_exercise", "direct"),
        (COARSE[3], "upwind", "no"),
    ],
)
def test_refuses_bad_settings(method, field, value):
    with pytest.raises(jg.InputError, match=f"{field} must be"):
        replace(method, **{field: value})
