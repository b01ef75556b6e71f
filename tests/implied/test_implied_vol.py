import array_api_strict
import numpy as np
import pytest
import QuantLib as ql
from scipy.special import erf, ndtr

import jumpgpu as jg
from independent import pricing
from independent.specs import Spec
from jumpgpu._implied import search

MARKET = jg.Market(spot=100, rate=0.05, dividend_yield=0.02)
TODAY = ql.Date(2, 3, 2026)


def black(sign, forward, strike, deviation):
    d1 = np.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - deviation)))


def quantlib_price(kind, strike, days, vol, american, dividends=()):
    ql.Settings.instance().evaluationDate = TODAY
    count = ql.Actual365Fixed()
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        *(ql.YieldTermStructureHandle(ql.FlatForward(TODAY, x, count)) for x in (0.02, 0.05)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol, count)),
    )
    exercise = ql.AmericanExercise(TODAY, TODAY + days) if american else ql.EuropeanExercise(TODAY + days)
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike), exercise
    )
    if dividends:
        paid = ql.DividendVector([TODAY + day for day, _ in dividends], [amount for _, amount in dividends])
        option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, paid, 1000, 600))
    else:
        option.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme()))
    return option.NPV()


def test_europeans_come_to_near_machine_precision_across_blocks():
    random = np.random.default_rng(0)
    vol, expiry = random.uniform(0.05, 1.5, 20_000), random.uniform(0.02, 5, 20_000)
    forward, deviation = 100 * np.exp(0.03 * expiry), vol * np.sqrt(expiry)
    strike = forward * np.exp(random.uniform(-6, 6, 20_000) * deviation)
    prices = np.exp(-0.05 * expiry) * black(np.sign(strike - forward), forward, strike, deviation)
    option = jg.European(np.where(strike > forward, "call", "put"), strike=strike, expiry=expiry)
    np.testing.assert_allclose(jg.implied_vol(prices, option, MARKET).vol, vol, rtol=5e-13)


def test_tiny_and_huge_vols_at_the_money():
    vol = np.array([1e-12, 1e-6, 5e-3, 0.02, 3, 7])
    found = jg.implied_vol(erf(vol / 8**0.5), jg.European("call", strike=1, expiry=1), jg.Market(spot=1))
    np.testing.assert_allclose(found.vol, vol, rtol=1e-13)


def test_a_price_far_in_the_tail():
    found = jg.implied_vol(black(1, 1, 20, 0.1), jg.European("call", strike=20, expiry=1), jg.Market(spot=1))
    assert found.vol == pytest.approx(0.1, rel=1e-12)


def test_in_the_money_quotes_on_a_curve_broadcast():
    strike, expiry, discount = np.array([80, 100, 125]), np.array([[0.5], [2]]), np.array([[0.99], [0.9]])
    market = jg.Market(spot=100, rate=jg.Curve.from_discount_factors([0.5, 2], [0.99, 0.9]))
    prices = discount * black(np.array([1, 1, -1]), 100 / discount, strike, 0.3 * np.sqrt(expiry))
    found = jg.implied_vol(prices, jg.European(["call", "call", "put"], strike=strike, expiry=expiry), market)
    assert found.status.shape == (2, 3)
    np.testing.assert_allclose(found.vol, 0.3, rtol=1e-13)


@pytest.mark.parametrize("contract", [jg.European, jg.American])
def test_a_quote_without_a_vol_gets_a_reason_and_spoils_no_other(contract):
    cases = [
        (19, 80, 1, "too_low"),
        (-1, 120, 1, "too_low"),
        (20, 80, 1, "no_time_value"),
        (0, 120, 1, "no_time_value"),
        (20, 80, 0, "no_time_value"),
        (21, 80, 0, "too_high"),
        (100, 80, 1, "too_high"),
        (np.inf, 80, 1, "too_high"),
        (np.nan, 80, 1, "missing"),
        (black(1, 100, 80, 0.25), 80, 1, "ok"),
    ]
    prices, strike, expiry, statuses = zip(*cases, strict=True)
    found = jg.implied_vol(prices, contract("call", strike=strike, expiry=expiry), jg.Market(spot=100))
    assert tuple(found.status) == statuses
    assert np.isnan(found.vol[:-1]).all()
    assert found.ok.tolist() == [False] * 9 + [True]
    assert found.vol[-1] == pytest.approx(0.25, abs=1e-5)


def test_americans_agree_with_quantlib():
    cases = [("put", 120, 365, 0.25), ("put", 85, 30, 0.4), ("call", 70, 1095, 0.3), ("put", 100, 730, 1.2)]
    kind, strike, days, vol = map(np.array, zip(*cases, strict=True))
    prices = [quantlib_price(*case, american=True) for case in cases]
    found = jg.implied_vol(prices, jg.American(kind, strike=strike, expiry=days / 365), MARKET, tol=1e-6)
    np.testing.assert_allclose(found.vol, vol, atol=2e-5)


@pytest.mark.parametrize("contract", [jg.European, jg.American])
def test_cash_dividends_agree_with_quantlib(contract):
    paid, cases = [(73, 3.0), (292, 4.0)], [("call", 90), ("put", 105)]
    prices = [quantlib_price(*case, 365, 0.3, contract is jg.American, paid) for case in cases]
    market = jg.Market(spot=100, rate=0.05, dividend_yield=0.02, dividends=[(0.2, 3), (0.8, 4)])
    found = jg.implied_vol(prices, contract(["call", "put"], strike=[90, 105], expiry=1), market)
    np.testing.assert_allclose(found.vol, 0.3, atol=1e-4)


def test_an_american_call_is_worth_at_least_exercise_before_the_dividend():
    market = jg.Market(spot=100, rate=0.1, dividends=[(0.5, 20)])
    least = 100 - 80 * np.exp(-0.05)
    found = jg.implied_vol([least - 0.01, least + 0.5], jg.American("call", strike=80, expiry=1), market)
    assert found.status.tolist() == ["too_low", "ok"]


def test_price_invert_and_reprice_returns_the_input():
    option = jg.American([["put"], ["call"]], strike=np.linspace(70, 115, 10), expiry=0.6)
    prices = jg.price(option, jg.Merton(sigma=0.2, intensity=0.5, jump_mean=-0.3, jump_std=0.2), MARKET).price
    again = jg.price(option, jg.BlackScholes(sigma=jg.implied_vol(prices, option, MARKET).vol), MARKET).price
    assert np.all(np.abs(again - prices) <= 1e-5 * option.strike)


@pytest.fixture
def solves(monkeypatch):
    """The tolerance and the volatilities of each solve that an inversion asks for."""
    seen, price = [], search.price_quietly

    def record(option, model, market, **settings):
        seen.append((settings["tol"], model.sigma))
        return price(option, model, market, **settings)

    monkeypatch.setattr(search, "price_quietly", record)
    return seen


def test_a_smile_with_dividends_is_found_in_about_one_shared_solve(solves):
    strike = np.linspace(70, 135, 60)
    market = Spec("Market", spot=100, rate=0.04, dividends=[(0.2, 1), (0.45, 1)])
    smile = jg.Merton(sigma=0.24, intensity=1.2, jump_mean=-0.08, jump_std=0.12)
    option = jg.American([["call"], ["put"]], strike=strike, expiry=0.5)
    prices = jg.price(option, smile, market.build(jg)).price
    found = jg.implied_vol(prices, option, market.build(jg))
    assert found.ok.all()
    at_tol = np.concatenate([vols for tol, vols in solves if tol == 1e-5])
    assert len(at_tol) < 1.2 * prices.size
    assert len(np.unique(at_tol)) < 0.4 * prices.size
    for side, place in [(0, 0), (0, 30), (0, 59), (1, 0), (1, 30), (1, 50), (1, 59)]:
        one = Spec("American", kind=["call", "put"][side], strike=strike[place], expiry=0.5)
        again, unsure = pricing.price(one, Spec("BlackScholes", sigma=found.vol[side, place]), market, 2e-6)
        assert abs(again - prices[side, place]) <= 1e-5 * strike[place] + unsure < 2e-5 * strike[place]


def test_a_call_that_expires_before_the_dividend_needs_no_solve(solves):
    market = jg.Market(spot=100, rate=0.05, dividends=[(0.5, 2)])
    price = np.exp(-0.02) * black(1, 100 * np.exp(0.02), 95, 0.3 * 0.4**0.5)
    found = jg.implied_vol(price, jg.American("call", strike=95, expiry=0.4), market)
    assert found.vol == pytest.approx(0.3, rel=1e-12)
    assert not solves


def test_results_come_in_the_type_and_shape_of_the_prices():
    option = jg.European("put", strike=100, expiry=1)
    assert isinstance(jg.implied_vol(5, option, MARKET).vol, float)
    assert jg.implied_vol([], option, MARKET).vol.shape == (0,)
    prices = array_api_strict.asarray([5.0, 6.0])
    assert type(jg.implied_vol(prices, option, MARKET).vol) is type(prices)


@pytest.mark.parametrize(
    ("prices", "option", "message"),
    [
        ("5", jg.European("put", strike=100, expiry=1), "prices must be"),
        ([1, 2, 3], jg.European("put", strike=[90, 100], expiry=1), r"prices \(3,\), strike \(2,\)"),
        (0.5, jg.Digital("put", strike=100, expiry=1), "option must be"),
    ],
)
def test_a_malformed_call_is_refused(prices, option, message):
    with pytest.raises(jg.InputError, match=message):
        jg.implied_vol(prices, option, MARKET)


def test_an_unknown_device_is_refused_even_where_none_is_needed():
    with pytest.raises(ValueError, match="device must be"):
        jg.implied_vol(5, jg.European("put", strike=100, expiry=1), MARKET, device="gpu")
