import datetime as dt
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import jumpgpu as jg
from jumpgpu._books import groups
from jumpgpu._pricing.automatic import Automatic

EXAMPLE = Path(__file__).parents[2] / "examples" / "book.csv"
# Hull, Options, Futures and Other Derivatives: the call is worth 4.76 and the put 0.81.
HULL = {
    "style": "european",
    "model": "bs",
    "spot": 42,
    "rate": 0.1,
    "sigma": 0.2,
    "expiry": 0.5,
    "strike": 40,
}
KINDS = pl.DataFrame({"kind": ["call", "put"]})


def without(*names):
    return {name: value for name, value in HULL.items() if name not in names}


def test_each_row_is_priced_as_it_would_be_alone():
    book = pl.read_csv(EXAMPLE)
    for row in jg.price_book(book, greeks="delta", compiled=False).iter_rows(named=True):
        model = getattr(jg, row["model"])
        alone = jg.price(
            getattr(jg, row["style"])(row["kind"], strike=row["strike"], expiry=row["expiry"]),
            model(**{name: row[name] for name in model._ranges}),
            jg.Market(spot=row["spot"], rate=row["rate"], dividend_yield=row["dividend_yield"]),
            greeks="delta",
            compiled=False,
        )
        assert row["status"] == "ok"
        assert row["price"] == pytest.approx(alone.price, abs=2e-5 * row["strike"])
        assert row["value"] == row["quantity"] * row["price"]
        assert row["position_delta"] == pytest.approx(row["quantity"] * alone.delta, rel=1e-2)


def test_a_pandas_frame_keeps_its_index_columns_and_types():
    book = pd.DataFrame(
        {"Kind": pd.Categorical(["C", "P"]), 7: [{"a": 1}, None], "price": [5, 1], "Vol": ["20%", 0.2]},
        index=["x", "x"],
    )
    before = book.copy()
    priced = jg.price_book(book, **without("sigma"))
    pd.testing.assert_frame_equal(book, before)
    pd.testing.assert_frame_equal(priced.iloc[:, :4], before)
    assert list(priced.columns[4:]) == ["price_result", "error", "status"]
    np.testing.assert_allclose(priced["price_result"], [4.76, 0.81], atol=5e-3)


@pytest.mark.parametrize("frame", [pl.DataFrame, pd.DataFrame])
@pytest.mark.parametrize(
    "expiry", [dt.date(2027, 3, 15), dt.datetime(2027, 3, 15), "73d", dt.timedelta(73), 20270315]
)
def test_dates_count_365_days_a_year(frame, expiry):
    priced = jg.price_book(
        frame({"kind": ["put"], "expiry": [expiry]}), date="2027-01-01", **without("expiry")
    )
    assert priced["price"][0] == pytest.approx(jg.price_book(KINDS, **HULL | {"expiry": 0.2})["price"][1])


def test_bad_rows_spoil_no_other_and_raise_one_warning():
    book = pl.DataFrame(
        {"kind": ["call", "x", "put", "put", "put", "put"], "sigma": [0.2, 0.2, -0.2, None, 20, 0.2]}
    )
    with pytest.warns(jg.ToleranceWarning, match="4 of 6 rows") as caught:
        priced = jg.price_book(book, **without("sigma"))
    assert len(caught) == 1
    np.testing.assert_allclose(priced["price"].to_numpy(), [4.76, *[np.nan] * 4, 0.81], atol=5e-3)
    starts = [
        "row 1, column kind: kind must be one of",
        "row 2, column sigma: sigma must be a finite",
        "row 3, column sigma: sigma is missing",
        "row 4, column sigma: sigma looks like a percentage",
    ]
    for status, start in zip(priced["status"][1:5], starts, strict=True):
        assert status.startswith("invalid: " + start)


def test_a_condition_between_parameters_marks_only_its_rows():
    book = pl.DataFrame({"kind": "put", "alpha": [15.0, 2.0], "beta": -5.0, "delta": 0.5})
    with pytest.warns(jg.ToleranceWarning):
        priced = jg.price_book(book, greeks="delta", **without("sigma") | {"model": "nig"})
    assert [status[:14] for status in priced["status"]] == ["ok", "invalid: row 1"]
    assert priced["delta_result"][0] < 0 < priced["delta"][0]


def test_a_model_object_prices_every_row():
    with pytest.warns(UserWarning, match="in place of the book's sigma"):
        priced = jg.price_book(
            KINDS.with_columns(sigma=0.5), **without("sigma") | {"model": jg.BlackScholes(sigma=0.2)}
        )
    np.testing.assert_allclose(priced["price"], [4.76, 0.81], atol=5e-3)


def test_scattered_rows_of_one_problem_share_a_solve(monkeypatch):
    solved, solve = [], Automatic._price
    monkeypatch.setattr(
        Automatic,
        "_price",
        lambda self, batch, request: solved.append(len(batch.problems)) or solve(self, batch, request),
    )
    monkeypatch.setattr(groups, "_PIECE_ROWS", 300)
    random = np.random.default_rng(0)
    sigma, strike = random.choice(np.linspace(0.1, 0.4, 20), 1000), random.uniform(30, 50, 1000)
    priced = jg.price_book(
        pl.DataFrame({"sigma": sigma, "strike": strike}), kind="put", **without("sigma", "strike")
    )
    assert sum(solved) == 20
    assert len(solved) > 1
    whole = jg.price(
        jg.European("put", strike=strike, expiry=0.5),
        jg.BlackScholes(sigma=sigma),
        jg.Market(spot=42, rate=0.1),
    )
    np.testing.assert_allclose(priced["price"], whole.price, atol=1e-3)


@pytest.mark.parametrize("frame", [pl.DataFrame, pd.DataFrame])
def test_an_empty_book_gives_an_empty_result(frame):
    priced = jg.price_book(frame({"kind": []}), **HULL)
    assert (len(priced), list(priced.columns)) == (0, ["kind", "price", "error", "status"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sigma": -1}, "sigma must be"),
        ({"sgima": 1}, "sgima is not a field"),
        ({"spot": None}, "spot is missing"),
        ({"spot": [1, 2]}, "spot must be one value"),
        ({"greeks": ["foo"]}, "greeks must be"),
        ({"tol": 0}, "tol must be"),
        ({"method": "pide"}, "method must be"),
        ({"expiry": "2027-03-19"}, "valuation date"),
    ],
)
def test_a_mistake_in_the_call_raises(change, message):
    with pytest.raises(jg.InputError, match=message):
        jg.price_book(KINDS, **HULL | change)
