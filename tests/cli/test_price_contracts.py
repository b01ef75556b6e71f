"""Cells and flags make the same objects that a caller of the library would."""

import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import jumpgpu as jg
from jumpgpu._cli.fields import build

DESK_BOOK = Path(__file__).parents[2] / "examples" / "desk_book.csv"
BASE = {
    "style": "european",
    "kind": "put",
    "strike": "100",
    "spot": "100",
    "model": "bs",
    "sigma": "0.2",
    "date": "2027-01-01",
}
TERMS = {
    "kind": "put",
    "strike": 100,
    "spot": 100,
    "model": "bs",
    "sigma": 0.2,
    "tol": 1e-3,
    "compiled": False,
}


@pytest.mark.parametrize(
    "dates",
    [
        "0.2 1",
        "0.2,1",
        "0.2, 1",
        "0,2 1",
        "[0.2, 1.0]",
        "73d|1y",
        "2026-06-01 2027-03-15 2028-01-01",
        "15 Mar 2027; Jan 1, 2028",
    ],
)
def test_lists_of_dates(dates):
    option, _, _ = build(BASE | {"style": "bermudan", "dates": dates})
    assert option.dates == pytest.approx((0.2, 1))


@pytest.mark.parametrize("dates", ["1,2", "soon", "03/04/2027 05/06/2027"])
def test_unclear_dates_are_refused(dates):
    with pytest.raises(jg.InputError, match="dates"):
        build(BASE | {"style": "bermudan", "dates": dates})


def test_a_barrier_with_dividends_curves_and_steps():
    fields = {
        "style": "barrier",
        "expiry": "1",
        "lower": "80",
        "upper": "130",
        "knock": "Knock-In",
        "rebate": "2",
        "dates": "6m,1y",
    }
    fields |= {
        "rate": "0.5:4%,2:0.05",
        "dividend_yield": "df 0:1 1:0.99",
        "dividends": "2027-01-01:9 2027-03-15:1,5",
    }
    option, model, market = build(BASE | fields | {"sigma": "3m:25% 1y:0.2"})
    assert option == jg.Barrier(
        "put", strike=100, expiry=1, lower=80, upper=130, knock="in", rebate=2, dates=[0.5, 1]
    )
    assert model.sigma == jg.Curve(times=[0.25, 1], values=[0.25, 0.2])
    assert market.rate == jg.Curve.from_zero_rates([0.5, 2], [0.04, 0.05])
    assert market.dividend_yield == jg.Curve.from_discount_factors([1], [0.99])
    assert market.dividends == ((0.2, 1.5),)


def test_the_desk_book(cli):
    run = cli("price --date 2027-01-04 --tol 1e-4", DESK_BOOK)
    assert run.code == 0
    rate = jg.Curve.from_zero_rates([0.5, 2], [0.041, 0.038])
    american = jg.price(
        jg.American("put", strike=100, expiry=165 / 365),
        jg.Merton(sigma=0.22, intensity=0.3, jump_mean=-0.15, jump_std=0.2),
        jg.Market(spot=101.5, rate=rate, dividends=[(65 / 365, 0.8), (156 / 365, 0.8)]),
    )
    barrier = jg.price(
        jg.Barrier("call", strike=1300, expiry=1, lower=1100, rebate=5),
        jg.BlackScholes(sigma=0.18),
        jg.Market(spot=1280, rate=rate),
    )
    assert run.numbers()[0] == pytest.approx(american.price, abs=0.011)
    assert run.numbers("value")[3] == pytest.approx(20 * barrier.price, abs=20 * 0.15)


@pytest.mark.parametrize("frame", [pl.DataFrame, pd.DataFrame])
def test_list_columns(frame):
    book = frame({"dates": [[dt.date(2027, 3, 15), dt.date(2028, 1, 1)]], "dividends": [[[0.5, 2.0]]]})
    listed = jg.price_book(book, style="bermudan", date="2027-01-01", **TERMS)
    given = jg.price_book(frame({"id": [1]}), style="bermudan", dates=[0.2, 1], dividends=[(0.5, 2)], **TERMS)
    assert listed["price"][0] == given["price"][0] > 8.5  # 7.97 with no dividend


def test_terms_that_a_row_cannot_have_are_not_ignored():
    rows = [
        ("european", "1", None, 80, None, "column lower: lower must be empty for the style European"),
        ("bermudan", "2", "0.5 1", None, None, "column expiry: expiry must be the last of the dates"),
        ("bermudan", None, "-1", None, None, "column dates: "),
        ("barrier", "1", None, None, None, "a Barrier needs lower, upper or both"),
        ("european", "1", None, None, "0.5:-1", "column dividends: dividends must be amounts of at least 0"),
        ("european", "1", None, None, "1.5", "column dividends: dividends must be time:amount pairs"),
        ("european", "1", "-", 0, "0", "ok"),
    ]
    book = pl.DataFrame(rows, ["style", "expiry", "dates", "lower", "dividends", "expected"], orient="row")
    with pytest.warns(jg.ToleranceWarning):
        priced = jg.price_book(book, **TERMS)
    for expected, status in priced.select("expected", "status").rows():
        assert expected in status


def test_a_ladder_moves_a_curve_as_a_whole():
    book = pl.DataFrame({"rate": ["0.5:2% 1:3%"]})
    terms = TERMS | {"style": "european", "expiry": 1, "tol": 1e-6}
    ladder = jg.scenario_ladder(book, shift={"rate": [0, 0.01]}, **terms)
    np.testing.assert_allclose(
        ladder["value"], jg.price_book(pl.DataFrame({"rate": [0.03, 0.04]}), **terms)["price"], atol=2e-4
    )
