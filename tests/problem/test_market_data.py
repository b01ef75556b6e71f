"""Dividends and curves for each underlying, and futures, against methods that share no code with the solver."""

from dataclasses import replace

import numpy as np
import pytest

import jumpgpu as jg
from independent.specs import Spec
from inputs.typical import black_scholes
from pide.cases import BLACK_SCHOLES, KINDS, MERTON, assert_within
from pide.markets import (
    MARKETS,
    MODELS,
    OPTIONS,
    RATES,
    SHARES,
    TIMES,
    as_column,
    check,
    reference,
    underlying,
)

DAY = 1 / 365


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("option", OPTIONS)
def test_each_contract_in_each_kind_of_market(option, market):
    check(OPTIONS[option], MODELS["Merton"], MARKETS[market], 1e-4)


@pytest.mark.parametrize("market", ["both", "escrowed", "future"])
@pytest.mark.parametrize("option", ["European", "American"])
@pytest.mark.parametrize("model", ["Kou", "NIG", "CGMY", "Bates"])
def test_each_kind_of_model_in_each_kind_of_market(model, option, market):
    check(OPTIONS[option], MODELS[model], MARKETS[market], 2e-4)


LISTED = {
    "ex-dates today and tomorrow": {"dividends": Spec("Dividends", times=[[0, 0.2], [DAY, 0.2]], cash=1.5)},
    "ex-dates on the expiries": {
        "dividends": Spec("Dividends", times=[[7 * DAY, 0.25], [0.25 - DAY, 0.25 + DAY]], cash=1.5)
    },
    "special dividends": {"dividends": Spec("Dividends", times=[3 * DAY, 0.1], cash=[[25, 0.5], [0.5, 40]])},
    "hard to borrow": {"dividend_yield": [0.15, 0.45], "dividends": Spec("Dividends", times=[0.1], cash=1)},
    "negative rates": {
        "rate": [-0.0075, -0.02],
        "dividend_yield": [0, -0.04],
        "dividends": Spec("Dividends", times=[0.1], cash=0.5),
    },
}


@pytest.mark.parametrize("market", LISTED)
@pytest.mark.parametrize("model", ["BlackScholes", "Merton"])
def test_listed_chains(model, market):
    model, market, expiries = MODELS[model], SHARES.but(**LISTED[market]), [7 * DAY, 0.25]
    chain = Spec("American", kind=["call", "put"] * 4, strike=np.repeat([70, 95, 102, 120], 2))
    option = as_column(chain).but(expiry=np.reshape(expiries, (2, 1, 1))).build(jg)
    expected = [
        np.hstack([reference(chain.but(expiry=t), model, underlying(market, i), 1e-5) for i in range(2)])
        for t in expiries
    ]
    assert_within(jg.price(option, model.build(jg), market.build(jg)), expected, strike=option.strike)


def test_a_dividend_of_today_or_before_is_already_out_of_the_spot():
    option = jg.American(KINDS, strike=100, expiry=[0, 0.5])
    expected = jg.price(option, MERTON, jg.Market(spot=100, rate=0.05)).price
    for paid in ([(0, 3)], {-0.1: 3}, jg.Dividends(times=[-1, 0], cash=3, proportional=0.1, escrowed=True)):
        assert_within(
            jg.price(option, MERTON, jg.Market(spot=100, rate=0.05, dividends=paid)), expected, 1e-12
        )


def test_a_curve_of_volatility_for_each_underlying():
    model = jg.BlackScholes(sigma=jg.Curve(times=[0.25, 1], values=[[0.1, 0.4], [0.3, 0.2]]))
    expected = black_scholes(KINDS, 100, 0.5, np.sqrt([0.085, 0.065]))
    for method in (None, jg.methods.PIDE()):
        option, market = jg.European(KINDS, strike=100, expiry=0.5), jg.Market(spot=100, rate=0.05)
        assert_within(jg.price(option, model, market, method=method), expected)


def european_by_formula(market, spot=100.0, sigma=0.25, rate=0.05, elapsed=0.0):
    if market == "future":
        return black_scholes(KINDS, 100, 0.5 - elapsed, sigma, spot, rate, rate)
    left = spot * 0.97 if market == "proportional" else spot - 3 * np.exp(-rate * (0.2 - elapsed))
    return black_scholes(KINDS, 100, 0.5 - elapsed, sigma, left, rate)


WITH_A_FORMULA = {
    "future": jg.Market(forward=100, rate=0.05),
    "proportional": jg.Market(spot=100, rate=0.05, dividends=jg.Dividends(times=0.2, proportional=0.03)),
    "escrowed": jg.Market(spot=100, rate=0.05, dividends=jg.Dividends(times=0.2, cash=3, escrowed=True)),
}


def greeks_of(value, steps):
    """Central differences of `value(spot=, sigma=, rate=, elapsed=)`."""
    middle, found = {"spot": 100, "sigma": 0.25, "rate": 0.05, "elapsed": 0}, {}
    for greek, (name, x), step in zip(("delta", "vega", "rho", "theta"), middle.items(), steps, strict=True):
        up, down = value(**{name: x + step}), value(**{name: x - step})
        found[greek] = (up - down) / (2 * step)
        if greek == "delta":
            found["gamma"] = (up - 2 * value() + down) / step**2
    return found


@pytest.mark.parametrize("method", [None, jg.methods.PIDE()], ids=["default", "PIDE"])
@pytest.mark.parametrize("market", WITH_A_FORMULA)
def test_european_greeks_match_the_formula(market, method):
    expected = greeks_of(lambda **moved: european_by_formula(market, **moved), [1e-2, 1e-5, 1e-5, 1e-5])
    option = jg.European(KINDS, strike=100, expiry=0.5)
    result = jg.price(option, BLACK_SCHOLES, WITH_A_FORMULA[market], greeks=expected, method=method)
    assert_within(result, european_by_formula(market))
    for greek, values in expected.items():
        np.testing.assert_allclose(result.greeks[greek], values, rtol=1e-3, err_msg=greek)


@pytest.mark.parametrize("method", [None, jg.methods.PIDE()], ids=["default", "PIDE"])
@pytest.mark.parametrize("rate", [0.05, jg.Curve(times=[0.5, 2], values=[0.02, 0.06])], ids=["flat", "curve"])
def test_rho_holds_a_future_fixed(rate, method):
    """Black's 1976 price has the rate only in its discount factor, so rho is minus the expiry times the price."""
    strikes, expiry = np.array([80, 100, 125]), 2
    expected = -expiry * black_scholes(KINDS, strikes, expiry, 0.25, rate=0.05, dividend_yield=0.05)
    option, market = jg.European(KINDS, strike=strikes, expiry=expiry), jg.Market(forward=100, rate=rate)
    result = jg.price(option, BLACK_SCHOLES, market, greeks="rho", method=method)
    np.testing.assert_allclose(result.rho, expected, rtol=3e-4)
    assert np.all(np.abs(result.rho - expected) <= result.greek_errors["rho"])


@pytest.mark.parametrize(
    "paid", [{"cash": 3}, {"proportional": 0.03}, {"cash": 3, "escrowed": True}, None], ids=str
)
def test_american_greeks_match_differences_of_references(paid):
    def inputs(spot=100, sigma=0.25, rate=0.05, elapsed=0):
        share = {"spot": spot, "dividends": Spec("Dividends", times=[0.2 - elapsed], **paid or {})}
        market = Spec("Market", rate=rate, **share if paid else {"forward": spot})
        return OPTIONS["American"].but(expiry=0.5 - elapsed), Spec("BlackScholes", sigma=sigma), market

    expected = greeks_of(lambda **moved: reference(*inputs(**moved), 2e-6)[:, 0], [1, 0.01, 0.005, 0.01])
    result = jg.price(*(spec.build(jg) for spec in inputs()), greeks=expected)
    for greek, values in expected.items():
        np.testing.assert_allclose(result.greeks[greek], values, rtol=5e-3, err_msg=greek)


@pytest.fixture(scope="module", params=MARKETS)
def quoted(request):
    """Options in a market, and what they are worth at a volatility of 25%."""
    market, quotes = MARKETS[request.param], []
    for option in (OPTIONS["European"], OPTIONS["American"]):
        prices = [reference(option, MODELS["BlackScholes"], underlying(market, i), 1e-5) for i in range(2)]
        quotes.append((as_column(option).build(jg), market.build(jg), np.hstack(prices)))
    return quotes


def test_implied_vol_and_calibrate_find_the_volatility(quoted):
    for option, market, prices in quoted:
        np.testing.assert_allclose(
            jg.implied_vol(prices, option, market).vol, np.full((2, 2), 0.25), atol=1e-4
        )
        fit = jg.calibrate(jg.BlackScholes(sigma=0.3), option, market, prices)
        assert fit.model.sigma == pytest.approx(0.25, abs=1e-4)


def later(spec, time):
    """A market, or a part of one, as it will stand after a time that no curve has a step before."""
    parts = {name: later(x, time) for name, x in spec.fields.items() if isinstance(x, Spec)}
    return spec.but(**parts, **{"times": np.subtract(spec.times, time)} if spec.get("times") else {})


@pytest.mark.parametrize("market", MARKETS)
def test_a_surface_holds_the_prices_of_a_later_day(market):
    option, model, market, time = OPTIONS["American"], MODELS["BlackScholes"], MARKETS[market], 0.18
    inputs = (spec.build(jg) for spec in (as_column(option), model, market))
    surface = jg.surface(*inputs, spots=[90, 110], times=[time], tol=1e-4)
    assert surface.ok.all()
    for i in range(2):
        then = underlying(later(market, time), i).but(
            **{"spot" if market.get("spot") else "forward": [90, 110]}
        )
        expected = reference(option.but(expiry=0.5 - time), model, then, 1e-4)
        np.testing.assert_allclose(surface.values[:, i, 0], expected, atol=1e-4 * 95, rtol=0)


def test_a_spot_below_its_escrow_is_flagged_and_spoils_no_other():
    market = replace(WITH_A_FORMULA["escrowed"], spot=[2, 100])
    for method in (None, jg.methods.PIDE()):
        with pytest.warns(jg.ToleranceWarning):
            result = jg.price(
                jg.European(KINDS, strike=100, expiry=0.5), BLACK_SCHOLES, market, method=method
            )
        assert result.ok.tolist() == [[False, True]] * 2
        np.testing.assert_allclose(result.price[:, 1:], european_by_formula("escrowed"), atol=1e-3)


@pytest.mark.parametrize(
    ("make", "fields", "words"),
    [
        (jg.Dividends, {"times": [0.1, np.nan], "cash": 1}, "times must be .*nan"),
        (jg.Dividends, {"times": [np.inf], "cash": 1}, "times must be .*inf"),
        (jg.Dividends, {"times": ["2030-01-01"], "cash": 1}, "times must be .*2030"),
        (jg.Dividends, {"times": [0.1], "cash": -1}, "cash must be .*at least 0.*-1"),
        (jg.Dividends, {"times": [0.1], "proportional": 1}, "proportional must be .*below 1.*got 1"),
        (jg.Dividends, {"times": [0.1], "proportional": -0.1}, "proportional must be .*-0.1"),
        (jg.Dividends, {"times": [0.1, 0.2], "cash": [1, 2, 3]}, r"times \(2,\).*cash \(3,\)"),
        (jg.Dividends, {"times": [0.1], "cash": 1, "escrowed": "no"}, "escrowed must be .*'no'"),
        (jg.Dividends, {"times": np.ones(20_001), "cash": 1}, "times must .*20000.*20001"),
        (jg.Curve, {"times": [1, 2], "values": np.ones((2, 3))}, "values must .* 2 times on its last axis"),
        (jg.Curve, {"times": [[1, 2], [3, 4]], "values": [1, 2]}, "times must"),
        (jg.Curve, {"times": [1], "values": [[0.1], [np.nan]]}, "values must be .*nan"),
        (jg.BlackScholes, {"sigma": jg.Curve(times=[1], values=[[0.2], [-0.2]])}, "sigma must be .*-0.2"),
        (jg.Market, {"spot": [1, 2, 3], "rate": RATES.build(jg)}, r"spot \(3,\).*rate \(2,\)"),
        (jg.Market, {"spot": [1, 2, 3], "dividends": jg.Dividends(times=TIMES)}, r"dividends \(2,\)"),
        (jg.Market, {"rate": 0.05}, "spot or.*forward, got neither"),
        (jg.Market, {"spot": 100, "forward": 100}, "spot or.*forward, got both"),
        (jg.Market, {"forward": -1}, "forward must be .*above 0.*-1"),
        (jg.Market, {"forward": 100, "dividend_yield": 0.02}, "dividend_yield must be 0 for a future.*0.02"),
        (jg.Market, {"forward": 100, "dividends": [(0.1, 1)]}, "dividends must be empty for a future"),
    ],
)
def test_bad_market_data_is_named(make, fields, words):
    with pytest.raises(jg.InputError, match=words):
        make(**fields)


def test_a_schedule_that_does_not_fit_the_options_is_named():
    with pytest.raises(jg.InputError, match=r"strike \(3,\).*dividends \(2,\)"):
        jg.price(
            jg.American("put", strike=[1, 2, 3], expiry=1), MERTON, MARKETS["cash"].but(spot=2).build(jg)
        )
