import io

import numpy as np
import polars as pl
import pytest

import jumpgpu as jg

BOOK = """style,kind,strike,lower,upper,pays,knock,early_exercise,digital,quantity
touch,,,85,120,miss,,,,10
barrier,put,100,85,,,in,true,,1
barrier,call,100,85,,,out,,true,-3
"""
OPTIONS = [
    jg.Touch(expiry=0.5, lower=85, upper=120, pays="miss"),
    jg.Barrier("put", strike=100, expiry=0.5, lower=85, knock="in", early_exercise=True),
    jg.Barrier("call", strike=100, expiry=0.5, lower=85, digital=True),
]


def test_touches_barriers_and_second_order_greeks_are_those_of_price():
    # On one backend, as these Greeks magnify the rounding in which two differ.
    settings = {"greeks": ("vanna", "volga", "charm"), "tol": 1e-3, "compiled": True}
    book = pl.read_csv(io.StringIO(BOOK))
    priced = jg.price_book(book, model="bs", sigma=0.25, spot=100, rate=0.05, expiry=0.5, **settings)
    for row, option in zip(priced.iter_rows(named=True), OPTIONS, strict=True):
        alone = jg.price(option, jg.BlackScholes(sigma=0.25), jg.Market(spot=100, rate=0.05), **settings)
        found = [row["value"], *(row[f"position_{name}"] for name in alone.greeks)]
        np.testing.assert_allclose(found, row["quantity"] * np.array([alone.price, *alone.greeks.values()]))


def test_a_word_in_a_cell_and_the_same_word_in_a_keyword_share_a_call():
    book = pl.DataFrame({"knock": ["in", None]})
    terms = {"style": "barrier", "kind": "put", "strike": 100, "expiry": 0.5, "lower": 100}
    priced = jg.price_book(book, **terms, knock="in", model="bs", sigma=0.2, spot=99, tol=1e-3)
    # Both are knocked in already, and so are Black and Scholes's put.
    np.testing.assert_allclose(priced["price"], 6.1231, atol=0.1)


def test_bermudans_whose_dates_become_the_same_as_days_pass():
    book = pl.DataFrame({"dates": ["10d 395d", "20d 395d"]})
    terms = {"style": "bermudan", "kind": "put", "strike": 100, "model": "bs", "sigma": 0.2, "spot": 100}
    ladder = jg.scenario_ladder(book, shift={"days": 30}, **terms, tol=1e-4)
    # With no interest neither is exercised early, and a year is left.
    np.testing.assert_allclose(ladder["value"], 2 * 7.9656, atol=0.02)


def test_a_dividend_with_no_time_is_not_passed_over():
    book = pl.DataFrame({"dividends": ["nan:3"]})
    with pytest.warns(jg.ToleranceWarning, match="dividends must be time:amount pairs"):
        jg.price_book(book, style="e", kind="put", strike=100, expiry=1, model="bs", sigma=0.2, spot=100)
