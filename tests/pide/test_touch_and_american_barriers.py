from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import jumpgpu as jg
from independent import pricing, quantlib
from independent.specs import Spec
from pide.cases import BLACK_SCHOLES, FLAT, HESTON, KINDS, KOU, MERTON, NIG, assert_within, each, name
from pide.test_barriers import kou_one_touch

CASH = ql.CashOrNothingPayoff


@pytest.mark.parametrize("pays", ["hit", "expiry", "miss"])
@pytest.mark.parametrize(
    ("side", "level", "kind"), [("lower", 85, ql.Option.Put), ("upper", 110, ql.Option.Call)]
)
def test_a_touch_matches_quantlib(side, level, kind, pays):
    engine = ql.AnalyticDigitalAmericanEngine(quantlib.process(BLACK_SCHOLES, FLAT))
    touch = ql.VanillaOption(
        CASH(kind, level, 1), ql.AmericanExercise(quantlib.TODAY, quantlib.date(0.5), pays != "hit")
    )
    touch.setPricingEngine(engine)
    expected = np.exp(-0.05 * 0.5) - touch.NPV() if pays == "miss" else touch.NPV()
    assert_within(
        jg.price(jg.Touch(expiry=0.5, pays=pays, **{side: level}), BLACK_SCHOLES, FLAT), expected, strike=1
    )


def test_a_double_no_touch_matches_quantlib():
    def closed_form(option, model, market):
        terms = (
            option.lower,
            option.upper,
            0,
            CASH(ql.Option.Call, 0, 1),
            ql.EuropeanExercise(quantlib.date(0.25)),
        )
        corridor = ql.DoubleBarrierOption(ql.DoubleBarrier.KnockOut, *terms)
        corridor.setPricingEngine(ql.AnalyticDoubleBarrierBinaryEngine(quantlib.process(model, market)))
        return corridor.NPV()

    option = jg.Touch(expiry=0.25, lower=[80, 90], upper=[[112], [130]], pays="miss")
    assert_within(
        jg.price(option, BLACK_SCHOLES, FLAT), each(closed_form, option, BLACK_SCHOLES, FLAT), strike=1
    )


def test_a_jump_across_the_level_is_a_touch():
    expected = [kou_one_touch(KOU, FLAT, level, 1) for level in (102, 130)]
    assert_within(jg.price(jg.Touch(expiry=1, upper=[102, 130]), KOU, FLAT), expected, strike=1)


@pytest.mark.parametrize(
    ("pays", "paid"), [("hit", [1, 1]), ("expiry", [1, np.exp(-0.05)]), ("miss", [0, 0])]
)
def test_a_touch_that_is_already_hit(pays, paid):
    option = jg.Touch(expiry=[0, 1], lower=90, upper=120, pays=pays)
    market = replace(FLAT, spot=[[70], [90], [120]])
    assert_within(jg.price(option, MERTON, market), paid, strike=1)


@pytest.mark.parametrize("knock", ["out", "in"])
@pytest.mark.parametrize("side", [{"lower": 88}, {"upper": 118}], ids=str)
def test_a_digital_barrier_matches_quantlib(side, knock):
    def closed_form(option, model, market):
        style = getattr(ql.Barrier, ("Down" if option.lower else "Up") + knock.title())
        payoff = CASH(ql.Option.Call if option.kind == "call" else ql.Option.Put, option.strike, 1)
        at_expiry = ql.AmericanExercise(quantlib.TODAY, quantlib.date(0.5), True)
        binary = ql.BarrierOption(style, option.lower or option.upper, 0, payoff, at_expiry)
        binary.setPricingEngine(ql.AnalyticBinaryBarrierEngine(quantlib.process(model, market)))
        return binary.NPV()

    option = jg.Barrier(KINDS, strike=[80, 103, 125], expiry=0.5, knock=knock, digital=True, **side)
    assert_within(
        jg.price(option, BLACK_SCHOLES, FLAT), each(closed_form, option, BLACK_SCHOLES, FLAT), strike=1
    )


def test_an_american_knock_in_reflects_as_dai_and_kwok_found():
    market = replace(FLAT, spot=np.array([80, 96, 110]), dividend_yield=0.09)
    option = jg.Barrier("call", strike=100, expiry=1, lower=95, knock="in", early_exercise=True)
    american = jg.American("call", strike=100, expiry=1)

    def closed_form(option, model, market):
        if market.spot <= 95:
            return quantlib.american(american, model, market)
        image, european = replace(market, spot=95**2 / market.spot), replace(option, early_exercise=False)
        premium = quantlib.american(american, model, image) - quantlib.value(
            jg.European("call", strike=100, expiry=1),
            ql.AnalyticEuropeanEngine(quantlib.process(model, image)),
        )
        power = 1 - 2 * (market.rate - market.dividend_yield) / model.sigma**2
        return (market.spot / 95) ** power * premium + quantlib.analytic_barrier(european, model, market)

    assert_within(jg.price(option, BLACK_SCHOLES, market), each(closed_form, option, BLACK_SCHOLES, market))


def test_an_american_digital_is_a_touch_of_its_strike():
    option = jg.Barrier("call", strike=108, expiry=1, lower=30, digital=True, early_exercise=True)
    assert_within(jg.price(option, KOU, FLAT), kou_one_touch(KOU, FLAT, 108, 1), strike=1)


def spec(record):
    return Spec(name(record), **record._given())


@pytest.mark.parametrize("knock", ["out", "in"])
@pytest.mark.parametrize(
    ("model", "terms", "tol"),
    [
        (MERTON, {"lower": 82, "rebate": 2}, 2e-5),
        (KOU, {"lower": 85, "upper": 112}, 2e-5),
        (MERTON, {"upper": 110, "dates": [0.1, 0.2, 0.3]}, 2e-5),
        (NIG, {"lower": 85, "dates": [0.1, 0.3]}, 1e-4),
        (HESTON, {"lower": 85}, 2e-4),
    ],
    ids=name,
)
def test_american_barriers_match_an_independent_method(model, terms, tol, knock):
    option = jg.Barrier(
        ["call", "put"], strike=[95, 105], expiry=0.4, knock=knock, early_exercise=True, **terms
    )
    market = jg.Market(spot=100, rate=0.08, dividends=[(0.2, 3)])
    market_spec = Spec("Market", spot=100, rate=0.08, dividends=[(0.2, 3)])
    expected, unsure = np.squeeze(pricing.price(spec(option), spec(model), market_spec, tol / 2, np.inf))
    assert_within(jg.price(option, model, market, tol=tol), expected, tol + unsure / 95, option.strike)


def test_a_surface_exercises_only_an_option_that_is_alive():
    option = jg.Barrier("put", strike=100, expiry=0.5, lower=80, rebate=1, early_exercise=True)
    out, knocked_in = (
        jg.surface(replace(option, knock=knock), BLACK_SCHOLES, FLAT, spots=[70, 82], times=[0.5]).values[0]
        for knock in ("out", "in")
    )
    np.testing.assert_allclose([out, knocked_in], [[1, 18], [30, 1]])


@pytest.mark.parametrize(
    ("fields", "field"),
    [({}, "lower"), ({"lower": 120, "upper": 90}, "lower"), ({"upper": 90, "pays": "never"}, "pays")],
)
def test_a_bad_touch_is_refused(fields, field):
    with pytest.raises(jg.InputError, match=field):
        jg.Touch(expiry=1, **fields)


@pytest.mark.parametrize(
    ("barriers", "market"),
    [
        ({"lower": 97}, {"rate": 0.02}),
        ({"lower": 96}, {"rate": 0.02, "dividend_yield": 0.3}),
        ({"upper": 104}, {"rate": 0.02}),
        ({"lower": 95, "upper": 106}, {"rate": 0.02}),
        ({"lower": 95}, {"rate": 0.02, "dividends": [(0.01, 1.5)]}),
    ],
    ids=str,
)
def test_a_touch_is_of_second_order_where_the_drift_outruns_the_jumps(barriers, market):
    """Variance Gamma over a week is an atom and a few jumps. At first order no grid in reach would vouch for these."""
    model = Spec("VarianceGamma", sigma=0.2, nu=0.3, theta=-0.15)
    specs = Spec("Touch", expiry=0.02, pays="miss", **barriers), model, Spec("Market", spot=100, **market)
    expected, unsure = pricing.price(*specs, 2e-6, budget=3)
    assert unsure.max() < 5e-6
    assert_within(jg.price(*(spec.build(jg) for spec in specs)), expected.item(), strike=1)


def test_an_american_knock_out_on_cells_that_the_drift_and_the_jumps_share():
    specs = (
        Spec(
            "Barrier",
            kind="put",
            strike=242.2,
            expiry=1.0005,
            upper=616.37,
            rebate=10.42,
            early_exercise=True,
        ),
        Spec("VarianceGamma", sigma=0.2453, nu=0.04315, theta=-0.1719),
        Spec("Market", spot=473.2, rate=0.0504, dividends=[(0.0005 + k / 4, 5.66) for k in range(4)]),
    )
    expected, doubt = pricing.price(*specs, 3e-6, budget=3)
    result = jg.price(*(spec.build(jg) for spec in specs))
    assert doubt.item() < 1e-3
    assert result.ok
    assert abs(result.price - expected.item()) <= result.error + doubt.item()
