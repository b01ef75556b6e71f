"""Brokers' files: which column is taken for what, and what the user is told of it."""

from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest

import jumpgpu as jg
from books.closed_form import black_scholes

FILES = Path(__file__).parent / "files"
DATED = "price --date 2027-01-04 --style european --rate 4%"
BS = f"{DATED} --spot 50 --model bs --sigma 25%"
VG = f"{DATED} --model vg --sigma 25%"
TERMS = {"date": "2027-01-04", "style": "european", "rate": 0.04, "spot": 50, "model": "bs", "sigma": 0.25}
T = 165 / 365
CALL, CALL_55, PUT_45 = (
    black_scholes(kind, strike, T, 50, 0.25, 0.04)
    for kind, strike in (("call", 50), ("call", 55), ("put", 45))
)
ROW = "C,50,2027-06-18"


def close(values):
    return pytest.approx(values, abs=1e-3, rel=1e-4, nan_ok=True)


def test_a_brokers_greeks_are_no_parameters(cli):
    run = cli(f"{VG} --nu 0.3 --theta -0.25", FILES / "broker_greeks.csv")
    assert run.numbers()[0] == close(3.9056)
    assert "Numeric columns not used: Delta, Gamma, Theta, Vega, Rho" in run.err
    unpriced = cli(f"{VG} --nu 0.3", FILES / "broker_greeks.csv")
    assert unpriced.code == 1
    assert "--column theta=Theta" in unpriced.err


@pytest.mark.parametrize(
    ("header", "cells", "flags"),
    [
        ("nu,theta", "0.3,-0.25", ""),
        ("nu,theta,price,error,status,delta,gamma,theta_result", "0.3,-0.25,1,0,ok,0.5,0.1,-4", ""),
        ("nu,theta,Delta,Gamma,Theta", "0.3,-0.25,0.5,0.1,-0.01", ""),
        ("nu,Delta,Theta", "0.3,0.5,-0.01", "--theta -0.25"),
        ("Theta", "-0.01", "--nu 0.3 --theta -0.25 --column theta="),
        ("Gamma,Theta", "0.1,-0.25", "--nu 0.3 --column theta=Theta"),
    ],
)
def test_a_parameter_is_told_from_a_greek_by_its_neighbours(cli, saved, header, cells, flags):
    run = cli(f"{VG} --spot 50 {flags}", saved(f"kind,strike,expiry,{header}", f"{ROW},{cells}"))
    assert run.numbers("price_result" if "price" in header else "price") == close([3.9056])


@pytest.mark.parametrize(
    ("header", "cell", "words", "cure"),
    [
        ("Theta", "-0.01", f"{VG} --spot 50 --nu 0.3 --theta -0.25", "--column theta="),
        ("Vol", "2", BS, "--column sigma="),
        ("Q", "0.1", f"{BS} --dividend-yield 0", "--column dividend_yield="),
        ("Leg", "Short", f"{BS} --quantity 1", "--column side=Leg"),
    ],
)
def test_a_column_in_doubt_stops_the_run_until_it_is_settled(cli, saved, header, cell, words, cure):
    book = saved(f"kind,strike,expiry,{header}", f"{ROW},{cell}")
    run = cli(words, book)
    assert (run.code, run.out) == (2, "")
    assert cure in run.err
    assert cli(f"{words} {cure}", book).code == 0


def test_a_volume_is_no_volatility_unless_it_is_said_to_be(cli, saved):
    assert cli(BS, FILES / "vol_is_volume.csv").numbers() == close([CALL, CALL_55, PUT_45])
    book = saved("kind,strike,expiry,Bid,Vol", f"{ROW},3.6,25")
    assert cli(f"{DATED} --spot 50 --model bs --percent sigma", book).numbers() == close([CALL])


def test_other_names_of_the_rates_and_the_multiplier_are_read_aloud(cli):
    run = cli("price --model bs", FILES / "unknown_rate_names.csv")
    assert run.numbers("value") == close([200 * black_scholes("call", 100, 1, 100, 0.2, 0.04, 0.03)])
    assert "rate from 'Risk Free', dividend_yield from 'Div Rate', multiplier from 'Contract Size'" in run.err
    flagged = cli("price --model bs --rate 0", FILES / "unknown_rate_names.csv")
    assert flagged.numbers() == close([black_scholes("call", 100, 1, 100, 0.2, 0, 0.03)])
    assert "not column 'Risk Free'" in flagged.err


def test_defaults_are_stated_beside_the_columns_that_might_have_given_them(cli, saved):
    book = saved("Art,Basis,Ende,Zins (%),Menge", "call,50,2027-06-18,4,2")
    words = "price --date 2027-01-04 --style e --spot 50 --model bs --sigma 0.25"
    words += " --column kind=Art --column strike=basis --column expiry=Ende --column quantity=Menge"
    assert cli(words, book).err.splitlines()[:3] == [
        "Columns read: kind from 'Art', strike from 'Basis', expiry from 'Ende', quantity from 'Menge'",
        "Not given, so taken as: rate 0, dividend_yield 0, multiplier 1",
        "Numeric columns not used: Zins (%)",
    ]
    assert cli(f"{words} --column 'rate=Zins (%)'", book).numbers() == close([CALL])
    assert "must be one of Art, Basis" in cli(f"{words} --column rate=Satz", book).err


def test_python_is_told_the_same_in_its_own_words():
    book = pd.DataFrame({"kind": ["C"], "strike": 50, "expiry": T, "Funding": 0.04})
    terms = {name: value for name, value in TERMS.items() if name not in ("rate", "date")}
    with pytest.warns(UserWarning, match="(?s)rate 0.*not used: Funding"):
        jg.price_book(book, **terms)
    assert jg.price_book(book, columns={"rate": "Funding"}, **terms)["price"][0] == close(CALL)
    with pytest.raises(jg.InputError, match=r"give date=$"):
        jg.price_book(book.assign(expiry="2027-06-18"), **terms)
    with pytest.raises(jg.InputError, match=r"percent='sigma'.*columns=\{'sigma': None\}"):
        jg.price_book(book.assign(Vol=2), **terms)


@pytest.mark.parametrize(
    ("header", "rows", "quantities"),
    [
        ("Side,Qty", ["Long,2", "SHORT,3", "Short,-4"], [2, -3, -4]),
        ("B/S,Qty", ["B,2", "S,3", "B,-1", ",1", "X,1"], [2, -3, np.nan, np.nan, np.nan]),
        ("Position,Quantity", ["Short,3", ",2"], [-3, 2]),
        ("Action,Contracts", ["Sell to Open,3", "Buy to Close,1"], [-3, 1]),
        ("Short,Qty", ["Yes,3", "No,1"], [-3, 1]),
        ("Long Qty,Short Qty", ["5,", ",3", "5,-2", ",", "x,1"], [5, -3, 3, np.nan, np.nan]),
        ("Term,Qty", ["Short,3", "Long,1"], [3, 1]),
        ("Side", ["Sell", "Buy"], [-1, 1]),
        ("Quantity", ["-1.0", "2.0"], [-1, 2]),
    ],
)
def test_short_positions(cli, saved, header, rows, quantities):
    run = cli(BS, saved(f"kind,strike,expiry,{header}", *(f"{ROW},{row}" for row in rows)))
    assert run.numbers("value") == close(CALL * np.array(quantities))


def test_a_column_of_sides(cli):
    assert "ZORB: value 19.50" in cli(f"{DATED} --model bs", FILES / "side_column.csv").err


@pytest.mark.parametrize(
    ("name", "values", "totals"),
    [
        ("occ_positions", [-100 * CALL, 200 * PUT_45], {"ZORB": [0, 1]}),
        ("tasty", [-100 * CALL, 200 * PUT_45], {"ZORB": [0, 1]}),
        ("ibkr_flex", [5000, -100 * CALL_55, 200 * PUT_45], {"ZORB": [0, 1], "QUUX": [2]}),
    ],
)
def test_positions_by_symbol(cli, name, values, totals):
    run = cli(BS, path := FILES / f"{name}.csv")
    assert (run.code, run.numbers("value")) == (0, close(values))
    for underlying, rows in totals.items():
        assert f"{underlying}: value {np.take(values, rows).sum():.2f}" in run.err
    assert ("one spot serves QUUX, ZORB" in run.err) == (len(totals) > 1)
    for read in (pd.read_csv, pl.read_csv):
        with pytest.warns(UserWarning):  # noqa: PT030
            assert list(jg.price_book(read(path), **TERMS)["value"]) == close(values)


@pytest.mark.parametrize(
    "symbol",
    [
        *("ZORB270618C00050000", "-ZORB270618C50", "ZORB 18JUN27 50 C", "ZORB 06/18/2027 50.00 C"),
        *("ZORB18Jun27C50.00", "ZORB\u00a0\u00a0270618C00050000", "ZORB Jun 18 '27 $50 Call"),
    ],
)
def test_symbols_as_brokers_write_them(cli, saved, symbol):
    run = cli(BS, saved("Holding,Qty", f"{symbol},1"))
    assert (run.numbers("value"), run.table["underlying"][0]) == (close([100 * CALL]), "ZORB")


def test_shares_cash_totals_and_slips_among_symbols(cli, saved):
    book = saved(
        "Description,Symbol,Quantity,Underlying Price",
        "Total Zorb Fund,ZO.B,30,",
        "A call,ZOB   270618C00050000,2,50",
        "A slip,ZOB   271318C00050000,2,50",
        "Gone,ZOB   261218C00050000,2,50",
        ",Cash & Cash Investments,,",
        ",ZO.B Total,34,",
        "Account Total,,34,",
    )
    run = cli(f"{DATED} --model bs --sigma 25% --multiplier 10 --greeks delta,gamma", book)
    assert run.numbers("value") == close([1500, 20 * CALL, np.nan, np.nan])
    assert (run.numbers("position_delta")[0], run.numbers("position_gamma")[0]) == (30, 0)
    assert "line 4, column Symbol: symbol must name an option" in run.err
    assert "line 5, column Symbol: expiry must not be before" in run.err
    assert f"ZO.B of priced rows: value {1500 + 20 * CALL:.2f}" in run.err


def test_a_symbol_must_agree_with_the_cells_beside_it(cli, saved):
    cells = [ROW, "P,50,2027-06-18", "C,50000,2027-06-18", "C,50,2027-07-18", ",,"]
    run = cli(BS, saved("symbol,kind,strike,expiry", *(f"ZORB270618C00050000,{row}" for row in cells)))
    assert run.numbers() == close([CALL, np.nan, np.nan, np.nan, CALL])


def test_the_root_of_a_symbol_gives_the_style(cli, saved):
    book = saved("symbol", "SPXW  270618P00100000", "ZORB  270618P00100000")
    run = cli("price --date 2027-01-04 --rate 4% --spot 50 --model bs --sigma 0.1", book)
    assert run.numbers() == close([100 * np.exp(-0.04 * T) - 50, 50])


@pytest.mark.parametrize(
    ("cells", "hours"),
    [("kind,strike,expiry\nC,100,2027-01-04", 6), ("kind,strike,expiry\nC,100,2027-01-05", 30)]
    + [(f"symbol\n{root}270105C00100000", hours) for root, hours in (("ZORB", 30), ("SPX", 23.5))],
)
@pytest.mark.parametrize("now", ["2027-01-04T10:00", "2027-01-04T15:00Z"])
def test_the_hours_left_are_those_of_a_chain(cli, saved, cells, hours, now):
    run = cli(f"price --date {now} --style e --spot 100 --model bs --sigma 0.2", saved(cells))
    assert run.numbers() == close([black_scholes("call", 100, hours / 24 / 365, 100, 0.2)])


def test_a_future_has_the_forwards_price_and_greeks_and_no_value(cli, saved):
    book = saved("ticker,type,strike,expiry,qty,multiplier", "X,Future,,2,3,50", "X,Stock,,,7,")
    words = "price --style e --model bs --sigma 0.2 --spot 100 --rate 0.04 --dividends 0.5:2"
    run = cli(f"{words} --greeks delta,rho,theta,vega", book)
    assert run.numbers() == close([100 * np.exp(0.08) - 2 * np.exp(0.06), 100])
    assert run.numbers("position_delta") == close([150 * np.exp(0.08), 7])
    assert run.numbers("rho") == close([200 * np.exp(0.08) - 3 * np.exp(0.06), 0])
    assert run.numbers("theta") == close([-4 * np.exp(0.08), 0])
    assert run.numbers("value").tolist() == [0, 700]


@pytest.mark.parametrize("asset_class", ["Equity", "Futures", "Bond"])
def test_the_class_of_an_options_underlying_does_not_make_it_one(cli, saved, asset_class):
    run = cli(BS, saved("asset_class,kind,strike,expiry,BS", f"{asset_class},{ROW},1", f"Equity,{ROW},3.7"))
    assert (run.numbers(), "value" in run.table) == (close([CALL, CALL]), False)


def test_a_book_of_shares_alone(cli, saved):
    assert cli(BS, saved("Symbol,Quantity", "ZORB,3", "QUUX,-1")).numbers("value").tolist() == [150, -50]
