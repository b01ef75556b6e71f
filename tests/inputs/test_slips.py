"""Inputs that are easily meant otherwise: other units, other spellings, other libraries' habits."""

import warnings

import numpy as np
import pytest
import xarray as xr

import jumpgpu as jg
from inputs.typical import BLACK_SCHOLES, MARKET, black_scholes

PUT = jg.European("put", strike=100, expiry=1)


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        ({"sigma": 20}, "sigma=20 means 2,000%; for 20%, give 0.2"),
        ({"sigma": np.array([0.2, 25])}, "sigma=25 means"),
        ({"rate": 5}, "rate=5 means 500%; for 5%, give 0.05"),
        ({"rate": -0.75}, "rate=-0.75 means"),
        ({"dividend_yield": 2}, "dividend_yield=2 means"),
        ({"expiry": 20270618, "rate": 0}, "expiry=20270618 looks like a date"),
        ({"sigma": 20, "rate": 5}, "sigma=20 means .* rate=5 means"),
    ],
)
def test_doubtful_units_get_one_warning_and_the_price_of_the_numbers_given(slip, words):
    given = {"expiry": 1, "sigma": 0.2, "rate": 0.05, "dividend_yield": 0} | slip
    option = jg.European("put", strike=100, expiry=given["expiry"])
    model = jg.BlackScholes(sigma=given["sigma"])
    market = jg.Market(spot=100, rate=given["rate"], dividend_yield=given["dividend_yield"])
    with pytest.warns(jg.UnitsWarning, match=words) as caught:
        result = jg.price(option, model, market=market)
    assert [warning.filename for warning in caught] == [__file__]
    assert result.price == pytest.approx(black_scholes("put", 100, **given), abs=1e-3)


@pytest.mark.parametrize(
    "call",
    [
        lambda market: jg.price(PUT, BLACK_SCHOLES, market),
        lambda market: jg.implied_vol(0.5, PUT, market),
        lambda market: jg.surface(PUT, BLACK_SCHOLES, market, spots=[100], times=[0, 0.5]),
        lambda market: jg.calibrate(jg.BlackScholes, PUT, market, [0.5, 0.5]),
    ],
    ids=["price", "implied_vol", "surface", "calibrate"],
)
def test_each_function_warns_of_units_once_also_in_a_curve(call):
    with pytest.warns(jg.UnitsWarning, match="rate=0.8 means") as caught:
        call(jg.Market(spot=100, rate=jg.Curve(times=[0.5, 1], values=[0.3, 0.8])))
    assert [each.filename for each in caught if each.category is jg.UnitsWarning] == [__file__]


def test_a_wild_market_is_not_taken_for_a_slip():
    option, market = jg.European("put", strike=100, expiry=50), jg.Market(spot=100, rate=0.45)
    with warnings.catch_warnings(action="error"):
        assert jg.price(option, jg.BlackScholes(sigma=2.5), market).ok


@pytest.mark.parametrize("kind", [["P", "C"], ["p", "c"], ["Put", "CALL"]])
def test_a_kind_may_be_its_letter_and_in_any_case(kind):
    assert jg.European(kind, strike=100, expiry=1) == jg.European(["put", "call"], strike=100, expiry=1)
    for given, meant in zip(kind, ("put", "call"), strict=True):
        result = jg.price(jg.European(given, strike=100, expiry=1), BLACK_SCHOLES, MARKET)
        assert result.price == pytest.approx(black_scholes(meant, 100, 1, 0.2), abs=1e-3)


@pytest.mark.parametrize("model", [jg.Heston, jg.Bates])
def test_quantlibs_name_for_the_volatility_of_variance_gets_ours(model):
    with pytest.raises(TypeError, match=f"{model.__name__} has no sigma; that is called xi"):
        model(v0=0.04, kappa=2, theta=0.04, sigma=0.3, rho=-0.6)


@pytest.mark.parametrize("expiry", ["6m", np.datetime64("2030-01-01")])
def test_a_date_or_a_tenor_as_the_expiry_is_told_to_be_years(expiry):
    with pytest.raises(jg.InputError, match=r"expiry.*years"):
        jg.European("put", strike=100, expiry=expiry)


def test_xarrays_of_different_dimensions_are_never_paired():
    strike, sigma = xr.DataArray([90.0, 110], dims="strike"), xr.DataArray([0.2, 0.3], dims="vol")
    with pytest.raises(jg.InputError, match=r"strike \('strike',\), sigma \('vol',\).*xarray.broadcast"):
        jg.price(jg.European("put", strike=strike, expiry=1), jg.BlackScholes(sigma=sigma), MARKET)
    with pytest.raises(jg.InputError, match=r"xarray\.broadcast"):
        jg.European(xr.DataArray(["put", "call"], dims="kind"), strike=strike, expiry=1)
    with pytest.raises(jg.InputError, match=r"xarray\.broadcast"):
        jg.implied_vol(
            xr.DataArray([5.0, 12], dims="day"), jg.European("put", strike=strike, expiry=1), MARKET
        )

    strikes, sigmas = xr.broadcast(strike, sigma)
    expected = black_scholes("put", strike.values[:, None], 1, sigma.values)
    for given in (sigmas, sigma):
        result = jg.price(jg.European("put", strike=strikes, expiry=1), jg.BlackScholes(sigma=given), MARKET)
        np.testing.assert_allclose(result.price, expected, atol=1e-3)


def test_an_unknown_contract_is_not_priced_as_a_vanilla():
    class Asian(jg.Option):
        expiry: float = jg.parameter(at_least=0)

    option = Asian("put", strike=100, expiry=1)
    for call in (
        lambda: jg.price(option, BLACK_SCHOLES, MARKET),
        lambda: jg.price(option, BLACK_SCHOLES, MARKET, method=jg.methods.PIDE()),
        lambda: jg.price(option, BLACK_SCHOLES, MARKET, method=jg.methods.Fourier()),
        lambda: jg.surface(option, BLACK_SCHOLES, MARKET),
        lambda: jg.implied_vol(5, option, MARKET),
        lambda: jg.calibrate(jg.BlackScholes, option, MARKET, 5),
    ):
        with pytest.raises(jg.InputError, match=r"option must be .* got .*Asian"):
            call()
