from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.optimize import brentq

import jumpgpu as jg
from independent import quantlib
from independent.propagator import reference
from pide.cases import (
    BLACK_SCHOLES,
    CURVED,
    FLAT,
    HESTON,
    KINDS,
    MERTON,
    MERTON_IN_PIECES,
    NIG,
    PAYING,
    each,
    name,
)

PUT = jg.American("put", strike=100, expiry=1)


def pasting_point(option, model, market, held_spots):
    """Where QuantLib's value touches the payoff: the root of the premium is smooth and falls to zero there."""
    values = each(quantlib.american, option, model, replace(market, spot=held_spots))
    return np.polyval(np.polyfit(np.sqrt(values - abs(held_spots - option.strike)), held_spots, 2), 0)


@pytest.mark.parametrize(("kind", "toward_strike"), [("put", 1), ("call", -1)])
def test_the_boundary_matches_quantlib(kind, toward_strike):
    option = jg.American(kind, strike=100, expiry=1)
    found = jg.surface(option, BLACK_SCHOLES, FLAT, times=[0, 0.5, 0.9])
    for time, spot in zip(found.times, found.exercise_boundary, strict=True):
        held = spot * (1 + toward_strike * np.array([0.005, 0.01, 0.015]))
        assert spot == pytest.approx(
            pasting_point(replace(option, expiry=1 - time), BLACK_SCHOLES, FLAT, held), rel=3e-3
        )
    assert np.isnan(found.far_boundary).all()


def test_negative_rates_give_two_boundaries():
    model, market = jg.BlackScholes(sigma=0.1), jg.Market(spot=100, rate=-0.02, dividend_yield=-0.05)
    found = jg.surface(PUT, model, market, times=[0])
    near, far = found.exercise_boundary[0], found.far_boundary[0]
    spots = np.array([0.98 * far, 1.02 * far, 0.98 * near, 1.02 * near])

    def tree(option, model, market):
        return quantlib.value(option, ql.BinomialVanillaEngine(quantlib.process(model, market), "crr", 500))

    premium = each(tree, PUT, model, replace(market, spot=spots)) - (100 - spots)
    assert (premium > 1e-6).tolist() == [True, False, False, True]


@pytest.mark.parametrize(
    "option",
    [jg.American(KINDS, strike=100, expiry=1), jg.Bermudan(KINDS, strike=100, dates=[0.5, 1])],
    ids=name,
)
def test_with_no_interest_and_no_dividends_there_is_no_boundary_before_expiry(option):
    boundary = jg.surface(option, MERTON, jg.Market(spot=100), times=[0, 0.5, 1]).exercise_boundary
    np.testing.assert_array_equal(boundary[:, 0], [[np.nan, np.nan, 100]] * 2)


def indifferent_spot(kind, model, dividend, low, high):
    """Where exercise is worth as much as a quarter-year European option on the spot less the dividend."""
    european = jg.European(kind, strike=100, expiry=0.25)
    return brentq(
        lambda s: reference(european, model, jg.Market(spot=s - dividend, rate=0.05)) - abs(s - 100),
        low,
        high,
        xtol=1e-3,
    )


@pytest.mark.parametrize("model", [MERTON, NIG], ids=name)
def test_a_call_has_a_boundary_on_its_ex_dates_only(model):
    found = jg.surface(jg.American("call", strike=100, expiry=1), model, PAYING, times=[0.5, 0.75, 0.8])
    np.testing.assert_allclose(
        found.exercise_boundary, [np.nan, indifferent_spot("call", model, 3, 100, 200), np.nan], rtol=2e-4
    )


def test_a_bermudan_has_a_boundary_on_its_dates():
    found = jg.surface(
        jg.Bermudan("put", strike=100, dates=[0.75, 1]), MERTON, jg.Market(spot=100, rate=0.05)
    )
    assert found.times.tolist() == [0, 0.75, 1]
    np.testing.assert_allclose(
        found.exercise_boundary, [np.nan, indifferent_spot("put", MERTON, 0, 60, 100), 100], rtol=2e-4
    )


def test_later_values_use_the_rest_of_each_curve():
    spots = np.array([80.0, 100, 120])
    found = jg.surface(
        jg.European("put", strike=100, expiry=1), MERTON_IN_PIECES, CURVED, spots=spots, times=[0.7, 1]
    )
    market = jg.Market(spot=spots, rate=0.05, dividend_yield=0.01)
    later = reference(jg.European("put", strike=100, expiry=0.3), replace(MERTON, sigma=0.15), market)
    np.testing.assert_allclose(found.values, [later, [20, 0, 0]], atol=1e-3)


def test_a_barrier_is_watched_on_the_date_shown():
    out = jg.Barrier("call", strike=100, expiry=1, upper=120, rebate=2, dates=[0.5, 1])
    european = reference(jg.European("call", strike=100, expiry=0.5), MERTON, replace(FLAT, spot=130))
    dead, alive = (
        jg.surface(option, MERTON, FLAT, spots=[130], times=[0.5, 1]).values[:, 0]
        for option in (out, replace(out, knock="in"))
    )
    np.testing.assert_allclose([dead, alive], [[2, 2], [european, 30]], atol=1e-3)


@pytest.mark.parametrize(("model", "market"), [(MERTON, FLAT), (MERTON, PAYING), (HESTON, FLAT)], ids=name)
def test_a_batch_leads_and_today_is_the_price(model, market):
    option = jg.American(KINDS, strike=[90, 110], expiry=0.5)
    found = jg.surface(option, model, market, spots=[100], times=None if model is MERTON else [0], tol=1e-3)
    assert found.ok.all()
    assert found.values.shape == (*found.times.shape, 1) == (*found.exercise_boundary.shape, 1)
    assert (0.25 in found.times) == (market is PAYING)
    np.testing.assert_allclose(
        found.values[..., 0, 0], jg.price(option, model, market, tol=1e-4).price, atol=0.09
    )


def test_rounding_in_single_precision_makes_no_second_boundary():
    option = jg.American(KINDS, strike=[83.3, 100, 117.7], expiry=1)
    found = jg.surface(option, MERTON, FLAT, times=[0, 0.5], dtype="float32", tol=1e-3)
    assert np.isfinite(found.exercise_boundary).all()
    assert np.isnan(found.far_boundary).all()


def test_shapes_that_do_not_broadcast_are_reported_as_given():
    with pytest.raises(jg.InputError, match=r"got strike \(2,\), sigma \(3,\)$"):
        jg.surface(
            jg.American("put", strike=[90, 100], expiry=1), jg.BlackScholes(sigma=[0.1, 0.2, 0.3]), FLAT
        )


def test_a_surface_prints_as_a_summary():
    lines = repr(jg.surface(jg.European("put", strike=100, expiry=1), MERTON, FLAT)).splitlines()
    assert lines[0] == "Surface of shape (25, 101), ending in times and spots: 2525 of 2525 ok"
    assert len(lines) == 4
