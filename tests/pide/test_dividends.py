from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import jumpgpu as jg
from independent import quantlib
from independent.propagator import reference
from pide.cases import (
    BATES,
    BLACK_SCHOLES,
    FLAT,
    HESTON,
    KINDS,
    KOU,
    MERTON,
    NIG,
    PAYING,
    VARIANCE_GAMMA,
    assert_within,
    each,
    name,
)

AROUND_A_DATE = [0.2, 0.25, 1]


def test_americans_match_quantlib():
    option = jg.American(KINDS, strike=[90, 100, 115], expiry=[0.2, 0.5, 1])
    expected = each(quantlib.finite_differences, option, BLACK_SCHOLES, PAYING)
    assert_within(jg.price(option, BLACK_SCHOLES, PAYING), expected, strike=option.strike)


def test_bermudans_match_quantlib():
    option = jg.Bermudan(KINDS, strike=[90, 110], dates=[0.1, 0.5, 0.7, 1])
    expected = each(quantlib.finite_differences, option, BLACK_SCHOLES, PAYING)
    assert_within(jg.price(option, BLACK_SCHOLES, PAYING), expected, strike=option.strike)


def test_heston_matches_quantlib():
    def finite_differences(option, model, market):
        dividends = quantlib.dividends(market)
        return quantlib.value(
            option, ql.FdHestonVanillaEngine(quantlib.process(model, market), dividends, 100, 200, 40)
        )

    option = jg.European(["call", "put"], strike=100, expiry=0.5)
    # The margin is for QuantLib's grid.
    assert_within(
        jg.price(option, HESTON, PAYING, tol=2e-5), each(finite_differences, option, HESTON, PAYING), 5e-5
    )


@pytest.mark.parametrize("model", [MERTON, KOU, NIG, VARIANCE_GAMMA], ids=name)
@pytest.mark.parametrize(
    "option",
    [
        jg.European(KINDS, strike=[90, 100, 110], expiry=AROUND_A_DATE),
        jg.Digital(KINDS, strike=[90, 100, 110], expiry=AROUND_A_DATE),
        jg.Bermudan(KINDS, strike=[90, 110], dates=[0.25, 0.5, 0.75]),
    ],
    ids=name,
)
def test_jump_models_match_the_exact_propagator(option, model):
    scale = 1 if isinstance(option, jg.Digital) else option.strike
    assert_within(jg.price(option, model, PAYING), each(reference, option, model, PAYING), strike=scale)


def test_bates_with_a_still_variance_is_merton():
    model, option = replace(BATES, theta=0.04, xi=0), jg.Bermudan(KINDS, strike=95, dates=[0.25, 0.5])
    assert_within(jg.price(option, model, PAYING, tol=1e-4), each(reference, option, MERTON, PAYING), 1e-4)


@pytest.mark.parametrize("model", [MERTON, NIG], ids=name)
def test_a_call_is_exercised_just_before_a_dividend_and_at_no_other_time(model):
    bermudan = jg.Bermudan("call", strike=[80, 100], dates=[0.25, 0.75])
    result = jg.price(jg.American("call", strike=[80, 100], expiry=0.75), model, PAYING)
    assert_within(result, each(reference, bermudan, model, PAYING), strike=bermudan.strike)


def test_the_spot_does_not_drop_below_zero():
    market = jg.Market(spot=100, rate=0.05, dividends=[(0.5, 90)])
    option = jg.European(KINDS, strike=[20, 100], expiry=1)
    assert_within(
        jg.price(option, MERTON, market), each(reference, option, MERTON, market), strike=option.strike
    )


@pytest.mark.parametrize("model", [MERTON, NIG, HESTON], ids=name)
def test_a_dividend_of_zero_or_after_expiry_changes_nothing(model):
    option = jg.American("put", strike=100, expiry=[0, 0.5])
    plain, zero, late = (
        jg.price(option, model, replace(FLAT, dividends=paid), tol=1e-4, compiled=True)
        for paid in ([], [(0.2, 0)], [(0.6, 5)])
    )
    np.testing.assert_array_equal(zero.price, plain.price)
    assert_within(late, plain.price, 1e-9)


@pytest.mark.parametrize(
    "given", [{0.75: 3, 0.25: 2}, np.array([[0.75, 3], [0.25, 2]]), zip([0.25, 0.75], [2, 3], strict=True)]
)
def test_dividends_come_in_any_order_and_container(given):
    assert replace(PAYING, dividends=given) == PAYING


def test_a_dividend_on_the_expiry_raises_the_strike():
    strikes, market = np.linspace(70, 100, 7), jg.Market(spot=100, rate=0.05)
    expected = jg.price(jg.Digital(KINDS, strike=strikes + 15, expiry=0.5), MERTON, market, tol=1e-9).price
    market = replace(market, dividends=[(0.5, 15)])
    assert_within(jg.price(jg.Digital(KINDS, strike=strikes, expiry=0.5), MERTON, market), expected, strike=1)
    custom = jg.Custom(payoff=lambda s, k: k * (s > k), strike=strikes, expiry=0.5)
    assert_within(jg.price(custom, MERTON, market), strikes * expected[0], strike=strikes)


def test_far_in_the_money_a_put_is_the_bond_less_the_forward():
    """Such spots lie beyond the mesh, on lines that are carried from date to date."""
    spots, dates, rate, dividend_yield = np.array([5.0, 20]), np.array([0.3, 0.7]), 0.08, 0.02
    paid = jg.Dividends(times=dates, cash=0.5)
    market = jg.Market(spot=spots, rate=rate, dividend_yield=dividend_yield, dividends=paid)
    share = spots * np.exp(-dividend_yield) - 0.5 * np.exp(-rate * dates - dividend_yield * (1 - dates)).sum()
    result = jg.price(jg.European("put", strike=100, expiry=1), jg.BlackScholes(sigma=0.1), market)
    assert_within(result, 100 * np.exp(-rate) - share)
