"""A model and a market for each underlying, and totals by underlying."""

import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.stats import norm

import jumpgpu as jg
from books.closed_form import black_scholes
from jumpgpu._books import valuation

pytestmark = pytest.mark.filterwarnings("ignore::jumpgpu._io.notes.ReadingNote")

BOOK = {"underlying": ["AAA", "bbb", "AAA"], "kind": ["put", "call", "stock"], "strike": [100, 50, None]}
BOOK |= {"expiry": [1, 1, None], "quantity": [2, -3, 10]}
MODELS = {
    "AAA": jg.BlackScholes(sigma=0.2),
    "BBB": jg.Merton(sigma=0.3, intensity=0, jump_mean=0, jump_std=0.1),
}
CURVE = jg.Curve.from_zero_rates([0.5, 1], [0.01, 0.03])
MARKETS = {"AAA": jg.Market(spot=100, rate=CURVE), "BBB": jg.Market(spot=55, dividend_yield=0.01)}
PRICES = [
    black_scholes("put", 100, 1, 100, 0.2, 0.03),
    black_scholes("call", 50, 1, 55, 0.3, 0.05, 0.01),
    100,
]
TABLE = ("Ticker,Price,Curve,Yield (%)", "AAA,100,6m:1% 1y:3%,", "BBB,55,,1")


@pytest.fixture
def words(tmp_path):
    pl.DataFrame(BOOK).write_csv(tmp_path / "book.csv")
    (tmp_path / "models").mkdir()
    for name, model in MODELS.items():
        jg.save_model(model, tmp_path / "models" / f"{name}.json")
    return f"price {tmp_path}/book.csv --style european --rate 5% --model {tmp_path}/models --market"


@pytest.mark.parametrize(
    "market",
    [
        MARKETS,
        pd.DataFrame({"spot": [100, 55], "rate": ["6m:1% 1y:3%", None], "q": [0, 0.01]}, ["AAA", "BBB"]),
    ],
)
def test_mappings_take_the_place_of_the_books_columns(market):
    book = pl.DataFrame(BOOK).with_columns(spot=1.0, sigma=0.9)
    with pytest.warns(UserWarning, match="in place of the book's"):
        priced = jg.price_book(book, style="european", model=MODELS, market=market, rate=0.05)
    np.testing.assert_allclose(priced["price"], PRICES, atol=1e-3)


@pytest.mark.parametrize(("what", "field"), [("model", "model"), ("market", "spot")])
def test_an_underlying_that_is_left_out_spoils_no_other(what, field):
    given = {"model": MODELS, "market": MARKETS}
    given[what] = {"AAA": given[what]["AAA"]}
    with pytest.warns(jg.ToleranceWarning, match=f"no {field} is given for bbb"):
        priced = jg.price_book(pl.DataFrame(BOOK), style="european", **given)
    np.testing.assert_allclose(priced["price"].to_numpy(), [PRICES[0], np.nan, 100], atol=1e-3)


def test_a_mapping_needs_underlyings_and_objects():
    with pytest.raises(jg.InputError, match="underlying is missing"):
        jg.price_book(pl.DataFrame(BOOK).drop("underlying"), style="european", model=MODELS, spot=1)
    with pytest.raises(jg.InputError, match="model must be one such as"):
        jg.price_book(pl.DataFrame(BOOK), style="european", model={"AAA": "bs"}, spot=1)


def test_a_folder_of_models_and_a_table_of_markets_give_totals_in_cash(cli, saved, words, tmp_path):
    run = cli(
        words, saved(*TABLE, name="m.csv"), "--greeks", "delta,gamma", "--totals", tmp_path / "t.parquet"
    )
    np.testing.assert_allclose(run.numbers(), PRICES, atol=1e-3)
    d1 = np.array([0.03 / 0.2 + 0.1, (np.log(1.1) + 0.04) / 0.3 + 0.15])
    held = np.array([2, -3 * np.exp(-0.01)]) * [100, 55]
    cash_delta, cash_gamma = held * (norm.cdf(d1) - [1, 0]) + [1000, 0], held * norm.pdf(d1) / [20, 30]
    totals = pl.read_parquet(tmp_path / "t.parquet")
    assert totals["underlying"].to_list() == ["AAA", "bbb", "total"]
    assert totals["position_delta"][2] is None
    np.testing.assert_allclose(totals["position_cash_delta"], [*cash_delta, cash_delta.sum()], rtol=1e-4)
    np.testing.assert_allclose(totals["position_cash_gamma"], [*cash_gamma, cash_gamma.sum()], rtol=1e-3)
    assert f"cash_delta {cash_delta.sum():.2f}" in run.err.splitlines()[-1]


def test_a_bad_market_is_laid_at_its_own_file(cli, saved, words, tmp_path):
    run = cli(words, saved(*TABLE[:2], "BBB,-55,,1", name="m.csv"))
    assert run.table["status"].to_list()[::2] == ["ok", "ok"]
    assert "m.csv, line 3, spot must be a finite number above 0, got '-55'" in run.err
    run = cli(
        words, saved(*TABLE, TABLE[1], name="m.csv"), "-o", tmp_path / "a.csv", "--totals", tmp_path / "b.csv"
    )
    assert "m.csv: each underlying must have one row, but AAA" in run.err
    assert cli(words, saved(*TABLE, name="m.csv"), "-o", tmp_path / "m.csv").code == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["book.csv", "m.csv", "models"]


@pytest.mark.parametrize("dividends", [[("2027-01-01", 9), ("2027-03-15", 2.0)], {dt.date(2027, 3, 15): 2}])
def test_dividends_may_be_dated(dividends):
    terms = {"style": "e", "kind": "call", "expiry": 1, "spot": 100, "model": "bs", "sigma": 0.05}
    priced = jg.price_book(pl.DataFrame({"strike": [50]}), dividends=dividends, date="2027-01-01", **terms)
    assert priced["price"][0] == pytest.approx(48, abs=1e-3)


def test_names_with_their_own_dividends_and_curves_go_in_one_call(monkeypatch):
    schedules = [[(0.3, 1.0)], [(0.1, 2.0), (0.6, 2.0)], jg.Dividends(times=0.5, cash=3, proportional=0.1)]
    markets = {
        f"N{i}": jg.Market(
            spot=100 + i, rate=jg.Curve(times=[0.5, 1], values=[0, 0.02 * i]), dividends=dividends
        )
        for i, dividends in enumerate(schedules)
    }
    calls, price = [], valuation.price_quietly
    monkeypatch.setattr(valuation, "price_quietly", lambda *x, **y: calls.append(x) or price(*x, **y))
    book = pl.DataFrame({"underlying": ["N2", "N0", "N1", "N0"], "strike": [30, 30, 30, 40]})
    priced = jg.price_book(book, style="e", kind="call", expiry=1, model="bs", sigma=0.1, market=markets)
    assert len(calls) == 1
    # So deep in the money, a call is the share less its dividends and the strike.
    expected = [0.9 * 102 - 3 - 30 * np.exp(-0.02), 69, 99 - 2 * np.exp(-0.002) - 30 * np.exp(-0.01), 59]
    np.testing.assert_allclose(priced["price"], expected, atol=5e-4)


def test_a_bad_schedule_spoils_no_row_that_shares_its_call():
    rows = [("6m:20% 1y:20%", "6m:10%"), ("6m:-1% 1y:20%", "6m:10%"), ("6m:20% 1y:20%", "6m:120%")]
    book = pl.DataFrame([*rows, ("6m:30% 1y:30%", "escrowed 6m:10")], ["sigma", "dividends"], orient="row")
    with pytest.warns(jg.ToleranceWarning, match="2 of 4"):
        priced = jg.price_book(book, style="e", kind="call", strike=100, expiry=1, model="bs", spot=100)
    first, last = (black_scholes("call", 100, 1, 90, sigma) for sigma in (0.2, 0.3))
    np.testing.assert_allclose(priced["price"].to_numpy(), [first, np.nan, np.nan, last], atol=1e-3)


def test_options_on_futures(cli, saved):
    rows = ("FOP,C,100,,1", "OPT,C,,100,1", "OPT,C,100,999,1", "FUT,,,104,1")
    words = "price --style e --strike 100 --expiry 1 --rate 5% --dividend-yield 1% --model bs --sigma 0.2"
    run = cli(words, saved("class,kind,spot,forward,qty", *rows))
    black, on_spot = (black_scholes("call", 100, 1, 100, 0.2, 0.05, carry) for carry in (0.05, 0.01))
    np.testing.assert_allclose(run.numbers(), [black, black, on_spot, 104], atol=1e-3)
    terms = {"style": "e", "kind": "call", "expiry": 1, "model": "bs", "sigma": 0.2, "scale": {"spot": 2}}
    book = pl.DataFrame({"strike": [100], "spot": 1})
    table = jg.scenario_ladder(book, market=jg.Market(forward=50, rate=0.05), **terms)
    assert table["value"][0] == pytest.approx(black, abs=1e-3)
