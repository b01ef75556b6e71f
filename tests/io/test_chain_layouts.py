"""The files in chains/ are invented, in vendors' layouts. Their prices are Black and Scholes's, rounded.

But for those in coin, they have a spot of 100, a rate of 4% and a vol of 25%, 165 days from 2027-01-04.
"""

import datetime as dt
import re
from pathlib import Path
from warnings import catch_warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest

import jumpgpu as jg

CHAINS = Path(__file__).parent / "chains"
EUROPEAN = {"style": "european", "spot": 100, "date": "2027-01-04"}
STRIKES = 90, 95, 100, 105, 110
CALLS = 13.74, 10.37, 7.57, 5.36, 3.67
PUTS = 2.12, 3.66, 5.78, 8.47, 11.70


def text_of(name):
    return (CHAINS / f"{name}.csv").read_text("utf-8")


def table(header, *forms):
    """A line for each strike in each form, which may use the strike k and the bids and asks cb, ca, pb, pa."""
    quotes = zip(STRIKES, CALLS, PUTS, strict=True)
    cells = [{"k": k, "cb": c - 0.05, "ca": c + 0.05, "pb": p - 0.05, "pa": p + 0.05} for k, c, p in quotes]
    rounded = [{name: round(value, 2) for name, value in row.items()} for row in cells]
    return "\n".join([header, *(form.format(**row) for form in forms for row in rounded)])


def assert_vol(chain, vol):
    quotes = chain.out_of_the_money()
    np.testing.assert_allclose(jg.implied_vol(quotes.mid, quotes.option, quotes.market).vol, vol, atol=1e-3)


@pytest.fixture
def read(tmp_path):
    """A note fails the test, unless the test waits for it."""

    def read(text, saved_as="utf-8", *, note=None, **given):
        (tmp_path / "chain.csv").write_text(text, saved_as)
        with (
            pytest.warns(UserWarning, match=note)
            if note
            else catch_warnings(action="error", category=UserWarning)
        ):
            return jg.read_chain(tmp_path / "chain.csv", **given)

    return read


@pytest.mark.parametrize(
    "save",
    [
        lambda text: (text, "utf-8"),
        lambda text: (text.replace(",", "\t").replace("\n", "\r\n"), "utf-16"),
        lambda text: (re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";")), "utf-8-sig"),
        lambda text: (re.sub(r"2027-(\d\d)-(\d\d)", r"\2.\1.2027", text), "utf-8"),
    ],
    ids=["plain", "unicode text", "semicolons", "day first"],
)
@pytest.mark.parametrize(
    ("name", "given", "vol"),
    [
        ("barchart", EUROPEAN, 0.25),
        ("cboe_french_date", {"style": "european"}, 0.25),
        ("ivydb", {"spot": 100, "note": "thousandths"}, 0.25),
        ("ivydb", {"note": "thousandths"}, 0.25),
        ("nse", EUROPEAN | {"expiry": "18-Jun-2027"}, 0.25),
        ("optionsdx", {"style": "european"}, 0.25),
        ("two_days", EUROPEAN, 0.25),
        ("coin_prices", EUROPEAN | {"spot": 50000, "note": "units of the underlying"}, 0.6),
        ("deribit", {"date": "2027-01-04 08:00Z", "note": "units of the underlying|50001 was taken"}, 0.6),
    ],
)
def test_a_vendors_file_however_it_is_saved(read, name, given, vol, save):
    assert_vol(read(*save(text_of(name)), **given), vol)


@pytest.mark.parametrize(
    "text",
    [
        table("Bid (Put),Ask (Put),Strike,Bid (Call),Ask (Call)", "{pb},{pa},{k},{cb},{ca}"),
        table("CE Bid,CE Offer,STRIKE_PR,PE Bid,PE Offer", "{cb},{ca},{k},{pb},{pa}"),
        table("Best Bid,Best Ask,Strike,Best Bid,Best Ask", "{pb},{pa},{k},{cb},{ca}"),
        table("CALLS,,PUTS\n,IV,BID,ASK,STRIKE,BID,ASK,IV,", ",-,{cb},{ca},{k},{pb},{pa},-,"),
        table("Type,Bid,Ask,Strike,Type,Bid,Ask", "Call,{cb},{ca},{k},Put,{pb},{pa}"),
        table("strike,bid_x,ask_x,bid_y,ask_y", "{k},{cb},{ca},{pb},{pa}"),
        table("Strike,Bid,Ask", "{k} C,{cb},{ca}", "P{k},{pb},{pa}"),
        table("strike,cp,bid,ask", "CHF {k},c,{cb},{ca}", "{k} GBP,p,{pb},{pa}"),
        table("strike,cp,bid1,ask1,bid2,ask2", "{k},c,{cb},{ca},1,20", "{k},p,{pb},{pa},1,20"),
        table("symbol,strike,cp,bid,ask", "ID{k}C,{k},c,{cb},{ca}", "ID{k}P,{k},p,{pb},{pa}"),
        table("ticker,bid,ask", "O:Z270618C{k:05}000,{cb},{ca}", "O:Z270618P{k:05}000,{pb},{pa}"),
        table("contractID,symbol,bid,ask", "Z270618C{k:05}000,Z,{cb},{ca}", "Z270618P{k:05}000,Z,{pb},{pa}"),
        table("ticker,stkPx,strike,cBidPx,cAskPx,pBidPx,pAskPx", "Z,100,{k},{cb},{ca},{pb},{pa}"),
    ],
    ids=lambda text: text.partition("\n")[0],
)
def test_other_headers_of_the_same_kinds(read, text):
    chain = read(text, **EUROPEAN, expiry="2027-06-18")
    np.testing.assert_allclose(chain.mid, np.ravel([CALLS, PUTS], "F"))
    assert_vol(chain, 0.25)


def test_last_trades_stand_in_for_quotes_aloud(read):
    chain = read(table("LTP,Strike,LTP", "{ca},{k},{pa}"), **EUROPEAN, expiry="165d", note="last trades")
    np.testing.assert_allclose(chain.mid - 0.05, np.ravel([CALLS, PUTS], "F"))


def test_kind_and_expiry_fill_in_or_pick(read):
    given = EUROPEAN | {"rate": 0.04, "dividend_yield": 0}
    assert_vol(read(table("strike,bid,ask", "{k},{pb},{pa}"), **given, kind="P", expiry=165 / 365), 0.25)
    chain = read(text_of("barchart"), **EUROPEAN, kind="Call", expiry=dt.date(2027, 6, 18))
    assert (set(chain.option.kind), chain.dropped) == ({"call"}, {"of another kind": 5})
    assert_vol(chain, 0.25)
    with pytest.raises(jg.InputError, match=r"expiry must be one that the file has \(2027-06-18\)"):
        read(text_of("barchart"), **given, expiry="2027-06-19")


def test_a_refusal_names_the_columns_and_any_can_be_named(read):
    text = table("Basis;Art;Geld;Brief;Bid", "{k};C;{cb};{ca};7", "{k};P;{pb};{pa};7")
    with pytest.raises(jg.InputError, match=r"(?s)for strike, expiry, kind, ask.*bid \('Bid'\).*'Geld'"):
        read(text, **EUROPEAN)
    named = {"strike": "basis", "kind": "Art", "bid": "Geld", "ask": "Brief"}
    chain = read(text, **EUROPEAN, expiry="165d", columns=named)
    assert_vol(chain, 0.25)
    assert "bid from 'Geld'" in repr(chain)
    assert "Numeric columns not used: Bid\n" in repr(chain)
    with pytest.raises(jg.InputError, match="the column for kind must be one of Basis, Art"):
        read(text, **EUROPEAN, columns=named | {"kind": "Typ"})


def test_a_named_price_goes_before_bid_and_ask(read):
    chain = read(text_of("optionsdx"), **EUROPEAN, columns={"call_price": "C_ASK", "put_price": "P_ASK"})
    np.testing.assert_allclose(chain.bid - 0.05, np.ravel([CALLS, PUTS], "F"))


def test_a_default_that_changes_the_price_is_stated(read):
    chain = read(text_of("cboe_french_date"), rate=0.04)
    assert "Not given, so taken as: dividend_yield 0" in repr(chain)
    assert max(map(len, repr(chain).splitlines())) <= 80


@pytest.mark.parametrize(
    "line",
    [
        "4. Januar 2027 um 22:00 MEZ",
        "4 de enero de 2027, 4:00 p. m. GMT-5",
        "4 gennaio 2027 alle ore 22:00 GMT+1",
        "4 January 2027 at 21:00 GMT",
        "4 janvier 2027 à 16:00 UTC?5",
        "January 4, 2027 at 1:00\u202fPM PST",
        "4 janvier 2027 à 16 h 00 HNE",
        "4. januar 2027 kl. 16.00 GMT-5",
        "4 января 2027 в 16:00 GMT-5",
        "2027年1月4日 GMT-5 下午4:00",
    ],
)
def test_cboes_date_in_the_browsers_language(read, line):
    text = re.sub("Date: [^,]*", f"Date: {line}", text_of("cboe_french_date"), count=1)
    np.testing.assert_allclose(read(text, rate=0.04).option.expiry, 165 / 365)


@pytest.mark.parametrize(
    "load",
    [
        pd.read_csv,
        pl.read_csv,
        lambda path: pl.read_csv(path, try_parse_dates=True),
        lambda path: pd.read_csv(path, parse_dates=["expiry"]).set_index(["expiry", "Strike"]),
        lambda path: pd.read_csv(path).pivot(
            index=["expiry", "Strike"], columns="Type", values=["Bid", "Ask"]
        ),
        lambda path: jg.read_chain(path, **EUROPEAN).to_frame(),
    ],
)
def test_a_frame_is_read_as_its_file_is(load):
    chain = jg.read_chain(load(CHAINS / "barchart.csv"), **EUROPEAN)
    np.testing.assert_allclose(chain.mid, np.ravel([CALLS, PUTS], "F"))
    assert_vol(chain, 0.25)


def test_a_parquet_chain_may_have_columns_of_any_type(tmp_path):
    others = {"age": pl.duration(days=3), "hash": pl.lit(b"\xff"), "venues": pl.lit([1, 2])}
    pl.read_csv(CHAINS / "barchart.csv").with_columns(**others).write_parquet(tmp_path / "chain.parquet")
    assert_vol(jg.read_chain(tmp_path / "chain.parquet", **EUROPEAN), 0.25)


def test_what_is_no_table_is_refused():
    with pytest.raises(jg.InputError, match="path must name a file, or be a pandas or polars frame, got 3"):
        jg.read_chain(3)


def two_markets(header, first, second):
    forms = [f"{first},{{k}},c,{{cb}},{{ca}}", f"{first},{{k}},p,{{pb}},{{pa}}"]
    return table(f"{header},strike,cp,bid,ask", *forms, f"{second},{{k}},c,1{{cb}},1{{ca}}")


@pytest.mark.parametrize("header", ["Symbol", "Ticker", "UnderlyingSymbol", "secid"])
def test_underlyings_are_never_mixed(read, header):
    text, given = two_markets(header, "1", "12"), EUROPEAN | {"expiry": "165d"}
    with pytest.raises(jg.InputError, match=r"more than one root \(1, 12\); give root="):
        read(text, **given)
    with pytest.raises(jg.InputError, match=r"root must be one that the file has \(1, 12\), got Z"):
        read(text, **given, root="z")
    assert_vol(read(text, **given, root="1"), 0.25)


def test_days_are_never_mixed_whatever_their_column_is_called(read):
    with pytest.raises(jg.InputError, match=r"more than one date \(2027-01-04, 2027-01-05\); give date="):
        read(text_of("two_days"), style="european")
    text, given = two_markets("Stichtag", "2027-01-04", "2027-01-05"), EUROPEAN | {"expiry": "165d"}
    with pytest.raises(jg.InputError, match=r"\(2027-01-04, 2027-01-05\).*columns={'date': 'Stichtag'}"):
        read(text, **given)
    assert_vol(read(text, **given, columns={"date": "Stichtag"}), 0.25)


def test_times_of_one_day_are_never_mixed(read):
    text = two_markets("timestamp", "2027-01-04 10:00", "2027-01-04 15:00")
    chain = read(
        text,
        **EUROPEAN | {"date": "2027-01-04 12:00"},
        expiry="165d",
        note="last quote up to 12:00 in New York was taken, and not those of 15:00",
    )
    assert chain.dropped == {"of another time": 5}
    assert_vol(chain, 0.25)


def test_a_column_called_underlying_may_hold_the_spot(read):
    text = table("Underlying,strike,cp,bid,ask", "100.0,{k},c,{cb},{ca}")
    assert read(text, style="american", rate=0.04, expiry="165d").market.spot == 100


def test_premiums_in_coin_follow_each_expirys_forward(read):
    """A coin premium is Black's undiscounted price over the forward, whatever the interest rate."""
    rows = ["instrument_name,timestamp,underlying_price,mark_price"]
    for day, years, forward in (("5JUL27", 182 / 365, 2100), ("4JAN28", 1, 2200)):
        for kind, strike in (("put", 1800), ("call", 2600)):
            option = jg.European(kind, strike=strike, expiry=years)
            cash = jg.price(option, jg.BlackScholes(sigma=0.7), jg.Market(spot=forward), tol=1e-9).price
            rows.append(f"ETH-{day}-{strike}-{kind[0]},1799049600000000,{forward},{cash / forward}")
    chain = read("\n".join(rows), rate=0.05, note="units of the underlying|runs from 2100 to 2200")
    np.testing.assert_allclose(chain.forward, [2100, 2100, 2200, 2200])
    assert_vol(chain, 0.7)


def test_small_cash_premiums_are_not_taken_for_coin(read):
    rows = [f"{k / 20},{c / 20},{p / 20}" for k, c, p in zip(STRIKES, CALLS, PUTS, strict=True)]
    assert_vol(read("\n".join(["strike,call,put", *rows]), spot=5, style="e", expiry="165d"), 0.25)
    chain = read(text_of("coin_prices"), **EUROPEAN | {"spot": 5e4, "style": "a"}, rate=0, premium="cash")
    assert chain.ask.max() == 0.2942


def test_stale_quotes_in_the_money_do_not_bend_parity(read):
    chain = read(text_of("stale_parity"), **EUROPEAN, note="at 5 strikes")
    np.testing.assert_allclose(chain.discount, 0.98208, atol=3e-4)
    np.testing.assert_allclose(chain.forward, 100 / 0.98208, atol=0.01)
    assert chain.dropped == {"stale": 5}
    assert chain.option.strike[chain.option.kind == "call"].min() == 95


@pytest.mark.parametrize("rate", [None, 0.04])
def test_fresh_quotes_at_the_money_outvote_more_stale_ones(read, rate):
    """Both wings are from a time when the spot was 103, so they lie on a line of their own."""
    option = jg.European([["call"], ["put"]], strike=np.arange(70, 135, 5), expiry=0.5)
    spots = np.where(abs(option.strike - 100) <= 10, 100, 103)
    prices = jg.price(option, jg.BlackScholes(sigma=0.25), jg.Market(spot=spots, rate=0.04)).price
    rows = [
        f"{k},{c - 0.02},{c + 0.02},{p - 0.02},{p + 0.02}"
        for k, c, p in zip(option.strike, *prices, strict=True)
    ]
    chain = read(
        "\n".join(["strike,bid,ask,bid,ask", *rows]), **EUROPEAN, expiry=0.5, rate=rate, note="at 8 strikes"
    )
    # With no rounding to cents, the fresh quotes give both exactly.
    np.testing.assert_allclose(chain.forward, 100 * np.exp(0.02), atol=1e-6)
    np.testing.assert_allclose(chain.discount, np.exp(-0.02), atol=1e-8)


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("index_stale_spot", {}, "implies a spot of 100, far from the spot of 101.2"),
        ("barchart", EUROPEAN | {"spot": 101, "rate": 0.04, "dividend_yield": 0}, "implies a spot of 100,"),
        (
            "barchart",
            EUROPEAN | {"rate": 0.08},
            r"implies a rate of (3\.9|4\.0)% .* far from the rate of 8.0%",
        ),
    ],
)
def test_parity_doubts_the_market_that_was_given(read, name, given, message):
    read(text_of(name), **given, note=message)


@pytest.mark.parametrize("stale", STRIKES)
def test_any_one_stale_quote_of_five_is_passed_over(read, stale):
    text = table("strike,bid,ask,bid,ask", "{k},{cb},{ca},{pb},{pa}")
    text = re.sub(
        rf"(?m)^{stale},([^,]*),([^,]*)", lambda x: f"{stale},{float(x[1]) + 1},{float(x[2]) + 1}", text
    )
    chain = read(text, **EUROPEAN, expiry="165d", note="at 1 strike")
    np.testing.assert_allclose(chain.forward, 100 / 0.98208, atol=0.01)
