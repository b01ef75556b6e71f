import datetime as dt
from pathlib import Path

import numpy as np
import pytest

import jumpgpu as jg

EXAMPLES = Path(__file__).parents[2] / "examples"
SHARE = {"spot": 100, "date": "2026-03-02", "rate": 0.04}
AMERICAN = SHARE | {"style": "american"}
OLD_CBOE = """\
"^SPX (Standard & Poors 500, Index)",3426.96,-28.1
Sep 04 2020 @ 20:49 ET,Bid,3388.57,Ask,3464.29,Size,1x1,Vol,
Expiration Date,Calls,Last Sale,Net,Bid,Ask,Vol,IV,Delta,Gamma,Open Int,Strike,Puts,Last Sale,Net,Bid,Ask,Vol
09/04/2020,SPXW200904C03400000,0,0,26,27,0,0.02,1,0,0,3400.000,SPXW200904P03400000,0,0,0,0.05,0
10/16/2020,SPX201016C03400000,0,0,140,142,0,0.02,1,0,0,3400.000,SPX201016P03400000,0,0,120,121,0
10/16/2020,SPXW201016C03400000,0,0,141,143,0,0.02,1,0,0,3400.000,SPXW201016P03400000,0,0,122,123,0
"""


@pytest.fixture
def read(tmp_path):
    def read(text, **given):
        (tmp_path / "chain.csv").write_text(text, "utf-8")
        return jg.read_chain(tmp_path / "chain.csv", **given)

    return read


def test_a_cboe_table_needs_nothing_else():
    chain = jg.read_chain(EXAMPLES / "index_cboe.csv")
    assert isinstance(chain.option, jg.European)
    assert (chain.market.spot, chain.date) == (5000, dt.datetime(2026, 3, 2, 16))
    np.testing.assert_allclose(np.unique(chain.option.expiry) * 365, [46, 200, 382])
    assert (chain.option.kind[0], chain.bid[0], chain.ask[0]) == ("call", 1012.05, 1020.25)
    assert (chain.option.kind[1], chain.bid[1], chain.ask[1]) == ("put", 3.75, 3.85)
    np.testing.assert_allclose(chain.forward, 5000 * np.exp(0.027 * chain.option.expiry), rtol=2e-4)
    np.testing.assert_allclose(chain.discount, np.exp(-0.04 * chain.option.expiry), rtol=1e-3)


@pytest.mark.parametrize("time", ["20:49 ET", "19:49 CT", "21:49 GMT-3"])
def test_the_old_cboe_layout_and_settlement_at_the_open(read, time):
    chain = read(OLD_CBOE.replace("20:49 ET", time), rate=0)
    assert (chain.market.spot, chain.dropped) == (3426.96, {"expired": 2})
    hours = 42 * 24 - (20 + 49 / 60) + np.array([9.5, 9.5, 16, 16])
    np.testing.assert_allclose(chain.option.expiry * 365 * 24, hours)
    np.testing.assert_allclose(chain.forward, [3420.5, 3420.5, 3419.5, 3419.5])


def test_an_unknown_time_zone_is_asked_about(read):
    with pytest.raises(jg.InputError, match=r"time zone.*date="):
        read(OLD_CBOE.replace(" ET", " IST"))
    assert read(OLD_CBOE.replace(" ET", " IST"), rate=0, date="2020-09-04 12:00").dropped == {"zero bid": 1}


def test_yfinance_and_a_plain_table_give_the_same_chain():
    yahoo = jg.read_chain(EXAMPLES / "acme_yfinance.csv", **SHARE)
    plain = jg.read_chain(EXAMPLES / "acme_chain.csv", **AMERICAN)
    assert yahoo.option == plain.option
    assert isinstance(yahoo.option, jg.American)
    # The quotes were made with a yield of 1%.
    assert yahoo.forward == pytest.approx(100 * np.exp(0.03 * yahoo.option.expiry), abs=0.06)
    np.testing.assert_array_equal([yahoo.bid, yahoo.ask], [plain.bid, plain.ask])


@pytest.mark.parametrize(
    "text",
    [
        "symbol,bid,ask\nBRK1  260814P00097500,1.25,1.5",
        "Contract Name,Bid,Ask\nbrk260814p00097500,$1.25,$1.50",
        "symbol,Strike Price,Expiration,Type,Bid,Offer\nBRK,97.5,14-Aug-2026,P,1.25,1.5",
        "\ufeffQuotes\n\nStrike;Expiry;Kind;Bid;Ask\r\n97,5;14.08.2026; Put ;1,25;1,5\r\n;;;;\r\n",
        "strike,days,kind,bid,ask\n97.5,165,put,1.25,1.5",
        f"strike,expiry,kind,bid,ask\n97.5,{165 / 365},put,1.25,1.5",
        "expiry,strike,call_bid,call_ask,put_bid,put_ask\n2026-08-14,97.5,,,1.25,1.5",
        "expiry,bid,ask,strike,bid.1,ask.1\n20260814,-,-,97.5,1.25,1.5",
    ],
)
def test_one_quote_in_many_spellings(read, text):
    chain = read(text, **AMERICAN)
    assert (chain.option.kind, chain.option.strike, chain.bid, chain.ask) == ("put", 97.5, 1.25, 1.5)
    assert chain.option.expiry == pytest.approx(165 / 365)


def test_dropped_quotes_are_counted_by_reason(read):
    rows = [
        "symbol,bid,ask",
        "A260618C00100000,5,5.2",
        "A260618C00150000,0,0.05",
        "A260618C00160000,,0.05",
        "A260618P00100000,4.2,4",
        "A260618P00090000,1,0",
        "A260302P00090000,1,2",
        "A1260618P00090000,1,2",
        "A261318P00090000,1,2",
        "A260618P00080000,about 1,2",
        "A260618P00070000,1,000,2",
    ]
    with pytest.warns(UserWarning, match="line 9, 10, 11"):
        chain = read("\n".join(rows), **SHARE)
    assert len(chain) == 1
    assert chain.dropped == {
        "unreadable": 3,
        "adjusted": 1,
        "expired": 1,
        "zero bid": 2,
        "no ask": 1,
        "crossed": 1,
    }


@pytest.mark.parametrize("missing", ["spot", "date", "rate", "style"])
def test_what_the_file_does_not_say_is_asked_for(missing):
    with pytest.raises(jg.InputError, match=f"give {missing}=") as error:
        jg.read_chain(EXAMPLES / "acme_chain.csv", **AMERICAN | {missing: None})
    assert error.value.field == missing


@pytest.mark.parametrize(
    ("text", "message", "cure"),
    [
        ("symbol,price\nA260618C00100000,5\nB260618C00100000,6", "more than one root", {"root": "b"}),
        ("strike,expiry,kind,price\n100,06/07/2026,c,6", "date_order='dmy'", {"date_order": "dmy"}),
        ("strike,expiry,kind,price\n100,30,c,6", "name the column days", None),
        ("strike,expiry,kind,bid,ask\n100,1,c,0,1", r"no usable quote \(1 zero bid\)", None),
        ("strike,expiry,bid,ask\n100,1,1,2", "no header", None),
    ],
)
def test_a_doubtful_file_is_refused(read, text, message, cure):
    with pytest.raises(jg.InputError, match=message):
        read(text, **AMERICAN)
    if cure:
        assert read(text, **AMERICAN, **cure).mid == [6]


def test_columns_may_give_the_spot_and_the_day(read):
    text = "date,spot,symbol,price\n2026-03-02,100,A260618C00100000,5\n2026-03-03,101,A260618C00100000,6"
    with pytest.raises(jg.InputError, match="more than one date"):
        read(text, rate=0)
    chain = read(text, rate=0, date="2026-03-03")
    assert (chain.market.spot, chain.mid, chain.dropped) == (101, [6], {"of another day": 1})


def test_parity_ignores_a_stale_pair_and_fills_an_expiry_without_pairs(read):
    rows = ["strike,expiry,kind,bid,ask", "100,2,call,15,15.2"]
    for strike in range(70, 131, 10):
        call = 40 + 0.95 * (103 - strike) + 3 * (strike == 130)
        rows += [f"{strike},1,put,39.9,40.1", f"{strike},1,call,{call - 0.1},{call + 0.1}"]
    with pytest.warns(UserWarning, match="at 1 strike the call and the put break parity"):
        chain = read("\n".join(rows), spot=100, style="european")
    np.testing.assert_allclose(chain.discount, 0.95**chain.option.expiry)
    np.testing.assert_allclose(chain.forward, 100 * 1.03**chain.option.expiry)

    outside = chain.out_of_the_money()
    assert outside.option.kind.tolist() == ["put"] * 4 + ["call"] * 4
    assert outside.option.strike.tolist() == [*range(70, 131, 10), 100]
    with pytest.raises(jg.InputError, match="infer the forward"):
        read("\n".join(rows[:2]), spot=100, style="european")


def test_dividends_may_be_dated():
    paid = [("2026-02-01", 1), (dt.date(2026, 5, 14), 2), (0.7, 3)]
    chain = jg.read_chain(EXAMPLES / "acme_chain.csv", **AMERICAN, dividends=paid)
    assert chain.market.dividends == ((0.2, 2), (0.7, 3))


def test_a_wrong_spot_is_noticed():
    with pytest.warns(UserWarning, match="far from the spot"):
        jg.read_chain(EXAMPLES / "index_cboe.csv", spot=500)


def test_vols_and_fits_give_frames_under_the_callers_index():
    quotes = (
        jg.read_chain(EXAMPLES / "index_cboe.csv").out_of_the_money().to_frame().sort_values("strike")[:3]
    )
    option = jg.European(quotes["kind"], strike=quotes["strike"], expiry=quotes["expiry"])
    market = jg.Market(spot=5000, rate=0.04)
    prices = jg.price(option, jg.BlackScholes(sigma=0.3), market, tol=1e-10).price * [1, 1, np.nan]
    vols = jg.implied_vol(prices, option, market)
    joined = quotes.join(vols.to_frame(index=quotes.index))
    assert joined["status"].tolist() == ["ok", "ok", "missing"]
    np.testing.assert_allclose(joined["vol"], [0.3, 0.3, np.nan], rtol=1e-6)
    with pytest.warns(jg.CalibrationWarning):
        fitted = jg.calibrate(jg.BlackScholes, option, market, prices).to_frame(index=quotes.index)
    assert fitted["strike"].equals(quotes["strike"])
    np.testing.assert_allclose(fitted["model_price"], prices, rtol=1e-5)
    with pytest.raises(jg.InputError, match="index must have 3 labels"):
        vols.to_frame(index=[1])
