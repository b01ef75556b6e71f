import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import QuantLib as ql
from scipy.stats import norm

CHAINS = Path(__file__).parents[1] / "io" / "chains"
EUROPEAN = "--style european --spot 100 --date 2027-01-04"


@pytest.fixture
def iv(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(text, flags=""):
        Path("quotes.csv").write_text(text)
        return cli(f"iv quotes.csv {flags}")

    return run


def black(kind, strike, years, vol, spot=100, rate=0.04):
    """The price and the delta."""
    sign, deviation = np.where(np.asarray(kind) == "call", 1, -1), vol * np.sqrt(years)
    d = (np.log(spot / strike) + rate * years) / deviation + deviation / 2
    delta = sign * norm.cdf(sign * d)
    return spot * delta - sign * strike * np.exp(-rate * years) * norm.cdf(sign * (d - deviation)), delta


def american_put(spot, strike, vol):
    """QuantLib's, for a year at a rate of 4%."""
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    rate, nothing = (ql.YieldTermStructureHandle(ql.FlatForward(today, x, days)) for x in (0.04, 0.0))
    vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, days))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(spot)), nothing, rate, vols)
    put = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.AmericanExercise(today, today + 365)
    )
    put.setPricingEngine(ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.highPrecisionScheme()))
    return put.NPV()


def test_each_vol_of_a_chain_reprices_its_quote(cli):
    run = cli(f"iv {EUROPEAN} --rate 4% --dividend-yield 0", CHAINS / "barchart.csv")
    assert (run.code, set(run.table["status"]), set(run.table["expiry"])) == (0, {"ok"}, {"2027-06-18"})
    terms = run.table["kind"].to_numpy(), run.numbers("strike"), 165 / 365
    for name in ("bid", "mid", "ask"):
        np.testing.assert_allclose(black(*terms, run.numbers(f"{name}_vol"))[0], run.numbers(name))
    np.testing.assert_allclose(black(*terms, run.numbers("mid_vol"))[1], run.numbers("delta"), atol=1e-4)
    assert "kind from 'Type'" in run.err


def test_each_quote_without_a_vol_has_a_reason(iv):
    rows = [
        "100,1,p,7,8",
        "60,1,p,0,0.1",
        "90,1,p,5,4",
        "150,1,p,40,50",
        "70,1,p,80,90",
        "80,0,p,1,2",
        "x,1,p,1,2",
    ]
    run = iv(
        "\n".join(["strike,expiry,kind,bid,ask", *rows]), "--spot 100 --style e --rate 4% --dividend-yield 0"
    )
    assert run.table.sort("line").select("bid_status", "status", "ask_status").rows() == [
        ("ok", "ok", "ok"),
        ("zero_bid", "zero_bid", "ok"),
        ("ok", "crossed", "ok"),
        ("too_low", "ok", "ok"),
        ("too_high",) * 3,
        ("expired",) * 3,
        ("unreadable",) * 3,
    ]
    for name, status in (("bid_vol", "bid_status"), ("mid_vol", "status"), ("delta", "status")):
        assert (run.table[name].is_not_null() == (run.table[status] == "ok")).all()
    assert run.code == 1


def test_an_american_chain(iv):
    rows = [f"{k},1,put,{american_put(100, k, 0.24)},{american_put(100, k, 0.26)}" for k in (90, 110)]
    run = iv("\n".join(["strike,expiry,kind,bid,ask", *rows]), "--spot 100 --style american --rate 4%")
    np.testing.assert_allclose(
        [run.numbers("bid_vol"), run.numbers("ask_vol")], [[0.24] * 2, [0.26] * 2], atol=5e-5
    )


def test_a_book_keeps_its_rows_and_each_has_its_own_market(iv):
    rows = [
        "underlying,style,kind,strike,expiry,quantity,spot,rate,sigma,Mark",
        f"A,american,put,45,1,-2,50,4%,0.9,{american_put(50, 45, 0.4)}",
        f"B,european,call,210,0.5,1,200,1%,0.9,{black('call', 210, 0.5, 0.15, 200, 0.01)[0]}",
        "B,european,call,100,0.5,1,200,1%,0.9,3",
        "B,digital,call,200,0.5,1,200,1%,0.9,0.5",
        "B,european,call,200,0.5,1,200,1%,0.9,",
        "B,european,call,-1,0.5,1,200,1%,0.9,3",
    ]
    run = iv("\n".join(rows))
    np.testing.assert_allclose(run.numbers("mid_vol")[:2], [0.4, 0.15], atol=5e-5)
    assert run.table["status"].to_list()[:5] == ["ok", "ok", "too_low", "not_vanilla", "missing"]
    assert run.table["status"][5].startswith("invalid: line 7, column strike")
    assert (run.code, run.table.columns[:10], "price from 'Mark'" in run.err) == (1, rows[0].split(","), True)


def test_positions_by_symbol_take_a_table_of_markets_and_a_named_price(iv):
    Path("market.csv").write_text("underlying,spot,rate\nA,50,4%\nB,80,4%")
    rows = ["Symbol,Quantity,Paid", "A,100,50"]
    rows += [f"{x}280104P00060000,1,{american_put(spot, 60, 0.3)}" for x, spot in (("A", 50), ("B", 80))]
    flags = "--date 2027-01-04 --market market.csv --greeks none"
    assert "--column price=HEADER" in iv("\n".join(rows), flags).err
    run = iv("\n".join(rows), f"{flags} --column price=Paid")
    np.testing.assert_allclose(run.numbers("mid_vol"), [np.nan, 0.3, 0.3], atol=1e-4)
    assert run.code == 0


@pytest.mark.parametrize(("name", "load"), [("v.parquet", pl.read_parquet), ("v.xlsx", pl.read_excel)])
def test_the_output_follows_its_name(iv, name, load):
    assert iv((CHAINS / "deribit.csv").read_text(), f"--date 2027-01-04 -o {name}").code == 0
    np.testing.assert_allclose(load(name)["mid_vol"], 0.6, atol=2e-3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "more than one date"),
        ("--greeks speed", "greeks must be"),
        ("--chain --percent rate", "for a book"),
    ],
)
def test_a_mistake_leaves_no_file(iv, flags, message):
    run = iv((CHAINS / "two_days.csv").read_text(), f"--spot 100 --style e -o vols.csv {flags}")
    assert (run.code, message in run.err, [path.name for path in Path().iterdir()]) == (
        2,
        True,
        ["quotes.csv"],
    )


def test_the_table_fits_a_terminal(iv, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "dumb")
    lines = iv((CHAINS / "stale_parity.csv").read_text(), EUROPEAN).out.splitlines()
    assert max(map(len, lines)) <= 80
    assert {"strike", "bid_vol", "mid_vol", "ask_vol", "delta"} <= set(lines[0].split())
    assert lines[1].split()[-1] == "too_low"
