from dataclasses import replace

import numpy as np
import pytest

import jumpgpu as jg
from independent import quantlib
from independent.propagator import reference
from pide.cases import (
    BATES,
    BLACK_SCHOLES,
    CURVED,
    FLAT,
    HESTON,
    KINDS,
    KOU,
    MERTON,
    MERTON_IN_PIECES,
    NIG,
    PAYING,
    VARIANCE_GAMMA,
    each,
    name,
)

CGMY = jg.CGMY(C=0.5, G=5, M=10, Y=0.8, sigma=0.1)
EUROPEAN, AMERICAN = (style(KINDS, strike=[90, 110], expiry=1) for style in (jg.European, jg.American))


class Laplace(jg.LevyModel):
    sigma: float = jg.parameter(above=0)
    decay: float = jg.parameter(above=1)

    def characteristic_exponent(self, u):
        return -((self.sigma * u) ** 2) / 2 - u**2 / (self.decay**2 + u**2)

    def levy_density(self, size):
        return self.decay / 2 * np.exp(-self.decay * abs(size))


def shifted(record, field, change):
    value = getattr(record, field)
    moved = (
        replace(value, values=np.add(value.values, change)) if isinstance(value, jg.Curve) else value + change
    )
    return replace(record, **{field: moved})


def aged(record, time):
    fields = {}
    for field, value in record._given().items():
        if isinstance(value, jg.Curve):
            fields[field] = replace(value, times=np.subtract(value.times, time))
        elif field in ("expiry", "dates") and value is not None:
            fields[field] = np.subtract(value, time)
        elif field == "dividends":
            fields[field] = [(date - time, amount) for date, amount in value]
    return replace(record, **fields)


def bump_and_reprice(value, option, model, market):
    def slope(inputs, step):
        return (value(*inputs(step)) - value(*inputs(-step))) / (2 * step)

    down, middle, up = (value(option, model, shifted(market, "spot", step)) for step in (-0.5, 0, 0.5))
    found = {"delta": up - down, "gamma": 4 * (up - 2 * middle + down)}
    found["theta"] = slope(lambda step: [aged(record, step) for record in (option, model, market)], 0.005)
    for greek, field in (("rho", "rate"), ("dividend_rho", "dividend_yield")):
        found[greek] = slope(lambda step, field=field: (option, model, shifted(market, field, step)), 0.002)
    for field in model._ranges:
        given = getattr(model, field)
        size = 0.002 if isinstance(given, jg.Curve) else 0.01 * max(abs(given), 0.1)
        found[f"d_{field}"] = slope(
            lambda step, field=field: (option, shifted(model, field, step), market), size
        )
    return found


def assert_greeks_match(value, option, model, market, tol=1e-5, share=3e-3):
    result = jg.price(option, model, market, greeks="all", tol=tol)
    expected = bump_and_reprice(value, option, model, market)
    assert set(result.greeks) == {"vega", *expected}
    for greek, values in expected.items():
        np.testing.assert_allclose(
            result.greeks[greek], values, atol=share * np.abs(values).max(), err_msg=greek
        )


def priced_at(tol):
    return lambda *inputs: jg.price(*inputs, tol=tol).price


def test_american_greeks_match_quantlib():
    assert_greeks_match(
        lambda option, model, market: each(american_at_any_expiry, option, model, market),
        AMERICAN,
        BLACK_SCHOLES,
        FLAT,
    )


def american_at_any_expiry(option, model, market):
    """QuantLib counts whole days, so rescale time to one year."""
    time = option.expiry
    market = replace(market, rate=market.rate * time, dividend_yield=market.dividend_yield * time)
    return quantlib.american(
        replace(option, expiry=1), replace(model, sigma=model.sigma * np.sqrt(time)), market
    )


IN_PIECES = replace(MERTON_IN_PIECES, intensity=jg.Curve(times=[0.3, 1], values=[2, 0.5]))


@pytest.mark.parametrize(
    "model",
    [BLACK_SCHOLES, IN_PIECES, KOU, VARIANCE_GAMMA, CGMY, NIG, HESTON, BATES, Laplace(sigma=0.2, decay=9)],
    ids=name,
)
def test_european_greeks_under_curves(model):
    assert_greeks_match(priced_at(1e-10), EUROPEAN, model, CURVED)


@pytest.mark.parametrize(
    ("option", "model", "market"),
    [
        (jg.Bermudan(KINDS, strike=100, dates=[0.1, 0.5]), IN_PIECES, CURVED),
        (jg.Barrier("put", strike=100, expiry=0.5, lower=85, rebate=2, knock="in", dates=[0.3]), NIG, PAYING),
    ],
    ids=name,
)
def test_greeks_of_dated_contracts_match_the_exact_propagator(option, model, market):
    assert_greeks_match(lambda *inputs: each(reference, *inputs), option, model, market)


@pytest.mark.parametrize(
    ("option", "model", "market"),
    [
        (jg.American(KINDS, strike=100, expiry=0.5), IN_PIECES, CURVED),
        (jg.American(KINDS, strike=100, expiry=0.5), KOU, PAYING),
        (jg.Barrier(KINDS, strike=100, expiry=0.5, lower=85, upper=130, rebate=2), MERTON, CURVED),
    ],
    ids=name,
)
def test_greeks_of_continuous_contracts_match_repricing(option, model, market):
    assert_greeks_match(priced_at(1e-6), option, model, market, share=1e-2)


def test_bates_greeks_on_the_grid_match_fourier():
    option = jg.European(KINDS, strike=[90, 110], expiry=0.5)
    grid = jg.price(option, BATES, CURVED, greeks="all", tol=1e-3, method=jg.methods.PIDE())
    for greek, values in jg.price(option, BATES, CURVED, greeks="all").greeks.items():
        np.testing.assert_allclose(
            grid.greeks[greek], values, atol=1e-2 * np.abs(values).max(), err_msg=greek
        )


@pytest.mark.parametrize(
    ("model", "field", "inward"),
    [
        (replace(MERTON, intensity=0), "intensity", 1e-5),
        (replace(MERTON_IN_PIECES), "intensity", 1e-5),
        (replace(KOU, p_up=1), "p_up", -1e-5),
        (replace(HESTON, rho=-1), "rho", 1e-5),
        (replace(HESTON, xi=0), "xi", 1e-5),
        (replace(VARIANCE_GAMMA, nu=0), "nu", 1e-5),
    ],
    ids=name,
)
def test_at_the_end_of_a_range_the_derivative_is_one_sided(model, field, inward):
    value = priced_at(1e-11)
    expected = (value(EUROPEAN, shifted(model, field, inward), FLAT) - value(EUROPEAN, model, FLAT)) / inward
    found = jg.price(EUROPEAN, model, FLAT, greeks=[f"d_{field}"]).greeks[f"d_{field}"]
    np.testing.assert_allclose(found, expected, rtol=3e-3)


@pytest.mark.parametrize(
    ("model", "volatility", "scaled"),
    [
        (MERTON, 0.2, lambda f: replace(MERTON, sigma=0.2 * f)),
        (HESTON, 0.2, lambda f: replace(HESTON, v0=0.04 * f**2)),
        (NIG, np.sqrt(0.5 * 15**2 / 200**1.5), lambda f: replace(NIG, delta=0.5 * f**2)),
        (
            CGMY,
            np.sqrt(0.01 + 0.5 * 0.9181687 * (5**-1.2 + 10**-1.2)),
            lambda f: replace(CGMY, C=0.5 * f**2, sigma=0.1 * f),
        ),
    ],
    ids=name,
)
def test_vega_is_per_unit_of_volatility(model, volatility, scaled):
    down, up = (priced_at(1e-10)(EUROPEAN, scaled(factor), FLAT) for factor in (0.999, 1.001))
    np.testing.assert_allclose(
        jg.price(EUROPEAN, model, FLAT, greeks="vega").vega, (up - down) / (0.002 * volatility), rtol=1e-3
    )
