"""Surfaces fitted to quotes that another model made."""

import csv
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jumpgpu as jg
from jumpgpu._calibration.local_vol.arbitrage import arbitrages
from jumpgpu._calibration.progress import Tracker

pytestmark = pytest.mark.filterwarnings("error::jumpgpu.CalibrationWarning")

CHAINS, EXAMPLES = Path(__file__).parents[1] / "io" / "chains", Path(__file__).parents[2] / "examples"
MARKET = jg.Market(spot=100, rate=0.04, dividend_yield=0.01)
BATES = jg.Bates(
    v0=0.03, kappa=2, theta=0.05, xi=0.7, rho=-0.7, intensity=0.3, jump_mean=-0.15, jump_std=0.15
)
KOU = jg.Kou(sigma=0.2, intensity=1, p_up=0.3, eta_up=20, eta_down=8)
EXPIRIES = np.array([[0.1], [0.4], [1]])


def quoted(model, style=jg.European, market=MARKET, count=21, noise=0.5):
    """Mids stray within spreads that grow with the price."""
    strikes = 100 * np.exp(0.2 * np.sqrt(EXPIRIES) * np.linspace(-3, 1.5, count))
    option = style(np.where(strikes < 100, "put", "call"), strike=strikes, expiry=EXPIRIES)
    fair = jg.price(option, model, market).price
    half = 0.004 + 0.003 * fair
    mid = fair + half * np.random.default_rng(0).uniform(-noise, noise, fair.shape)
    return {"option": option, "market": market, "prices": mid, "bid": mid - half, "ask": mid + half}


def inside(model, quotes):
    prices = jg.price(quotes["option"], model, quotes["market"]).price
    return (prices >= quotes["bid"]) & (prices <= quotes["ask"])


@pytest.fixture(scope="module")
def fit():
    return jg.calibrate(jg.LocalVol, **quoted(BATES))


def test_a_surface_prices_inside_the_spreads_where_merton_cannot(fit):
    assert fit.ok
    assert fit.inside_spread == inside(fit.model, quoted(BATES)).mean() == 1
    merton = jg.calibrate(jg.Merton, **quoted(BATES))
    assert merton.inside_spread == inside(merton.model, quoted(BATES)).mean() < 0.5
    assert f"{merton.inside_spread:.1%} are inside" in repr(merton)


def test_it_prices_the_strikes_between_and_gamma_has_one_peak(fit):
    assert inside(fit.model, quoted(BATES, count=41, noise=0))[:, 1::2].mean() > 0.95
    option = jg.European("put", strike=100, expiry=EXPIRIES)
    gamma = jg.price(
        option, fit.model, replace(MARKET, spot=np.linspace(80, 120, 161)), greeks="gamma"
    ).greeks["gamma"]
    assert np.all(
        np.abs(np.diff(gamma)).sum(axis=1) < 1.05 * (2 * gamma.max(axis=1) - gamma[:, 0] - gamma[:, -1])
    )


@pytest.mark.parametrize("error", [-0.25, 0.25])
def test_an_arbitrage_is_named_and_bends_nothing(fit, error):
    quotes, stale = quoted(BATES), np.zeros((3, 21), bool)
    stale[1, 10] = True
    quotes |= {name: quotes[name] + error * stale for name in ("prices", "bid", "ask")}
    with pytest.warns(jg.CalibrationWarning, match=r"1 quote held an arbitrage.*90.9\d* put of 0.4 years"):
        again = jg.calibrate(jg.LocalVol, **quotes)
    np.testing.assert_array_equal(again.arbitrage, stale)
    assert np.all(np.abs(again.price - fit.price) < (fit.ask - fit.bid) / 4)


def test_a_calendar_spread_for_less_than_nothing_is_an_arbitrage():
    strike, expiry = np.array([1.0, 0.9, 1.1]), np.array([0, 1, 1])
    for bid, found in ((0.079, False), (0.081, True)):
        quotes = np.array([[bid, 0.12, 0.02], [0.09, 0.13, 0.03]])
        assert arbitrages(expiry, strike, *quotes, np.array([3, 1, 2])).tolist() == [found, False, False]


@pytest.mark.parametrize("fixed", [{"intensity": 0}, {"intensity": 0.3, "jump_mean": -0.15}])
def test_jumps_may_be_fixed(fixed):
    fit = jg.calibrate(jg.LocalVol, **quoted(BATES), fixed=fixed)
    assert {name: getattr(fit.model, name) for name in fixed} == fixed
    assert fit.inside_spread == 1


def test_mertons_prices_alone_give_its_jumps_and_a_flat_surface():
    quotes = quoted(truth := jg.Merton(sigma=0.18, intensity=0.5, jump_mean=-0.2, jump_std=0.15))
    model = jg.calibrate(
        jg.LocalVol, quotes["option"], MARKET, jg.price(quotes["option"], truth, MARKET).price
    ).model
    assert [model.intensity, model.jump_mean, model.jump_std] == pytest.approx([0.5, -0.2, 0.15], rel=0.1)
    assert model.vols[:, abs(model.spots - 100) < 15] == pytest.approx(0.18, abs=0.01)


@pytest.mark.parametrize(
    ("style", "market"),
    [
        (jg.American, jg.Market(spot=100, rate=0.05, dividends=jg.Dividends(times=[0.3, 0.8], cash=1))),
        (jg.European, jg.Market(forward=100, rate=jg.Curve(times=[0.3, 1], values=[[[0.03, 0.05]]] * 3))),
    ],
)
def test_other_quotes_and_markets(style, market):
    quotes = quoted(KOU, style, market, count=9)
    assert inside(jg.calibrate(jg.LocalVol, **quotes).model, quotes).all()


def test_a_surface_has_one_underlying():
    with pytest.raises(jg.InputError, match="spot must be one number to fit a surface"):
        jg.calibrate(jg.LocalVol, **quoted(BATES, market=jg.Market(spot=[[99], [100], [101]])))


def test_a_rate_in_percent_is_doubted():
    with pytest.warns(jg.UnitsWarning, match="rate=4"):
        jg.calibrate(
            jg.BlackScholes, jg.European("call", strike=100, expiry=0.01), jg.Market(spot=100, rate=4), 4.5
        )


def test_american_quotes_imply_a_dividend_that_was_not_given():
    chain = jg.read_chain(CHAINS / "american_unstated_dividend.csv", rate=0)
    assert chain.forward == pytest.approx(99.70, abs=0.002)
    assert jg.calibrate(jg.BlackScholes, chain.out_of_the_money()).vol_rmse < 5e-4
    with pytest.warns(UserWarning, match=r"imply a forward of 99\.[67].* make it 100,"):
        assert (
            jg.read_chain(CHAINS / "american_unstated_dividend.csv", rate=0, dividend_yield=0).forward[0]
            == 100
        )


@pytest.mark.parametrize("days", [3, 20, 45, 58])
def test_the_calls_in_the_money_date_a_dividend_that_was_not_given(days):
    market = jg.Market(spot=100, rate=0.04, dividends=[(30 / 365 + days / 365, 1.2)])
    kind, expiry, strike = np.meshgrid(["call", "put"], np.array([30, 91]) / 365, np.arange(88.0, 113, 2))
    option = jg.American(kind.ravel(), strike=strike.ravel(), expiry=expiry.ravel())
    fair = jg.price(option, jg.BlackScholes(sigma=0.25), market).price
    table = pd.DataFrame(vars(option), columns=["kind", "strike", "expiry"])
    chain = jg.read_chain(table.assign(bid=fair - 0.01, ask=fair + 0.01), style="a", spot=100, rate=0.04)
    ((time, cash),) = chain.market.dividends
    assert (365 * time, cash) == (pytest.approx(30 + days, abs=5), pytest.approx(1.2, abs=0.1))


@pytest.mark.parametrize("borrow", [0, 0.03, 0.3])
def test_a_borrow_is_implied_through_early_exercise_and_none_is_invented(borrow):
    market = jg.Market(spot=100, rate=0.05, dividend_yield=borrow)
    kind, expiry, strike = (
        x.ravel() for x in np.meshgrid(["call", "put"], EXPIRIES, np.arange(70.0, 120, 5))
    )
    fair = jg.price(jg.American(kind, strike=strike, expiry=expiry), KOU, market).price
    table = pd.DataFrame(
        {"kind": kind, "strike": strike, "expiry": expiry, "bid": fair - 0.02, "ask": fair + 0.02}
    )
    given = {"style": "american", "spot": 100, "rate": 0.05}
    chain = jg.read_chain(table, **given)
    assert chain.forward == pytest.approx(
        100 * np.exp((0.05 - borrow) * chain.option.expiry), rel=borrow / 30 + 1e-12
    )
    assert chain.market.dividends == ()
    with warnings.catch_warnings(action="error"):
        jg.read_chain(table, **given, dividend_yield=borrow)


@pytest.mark.parametrize(
    "chain", [f"{CHAINS}/american_unstated_dividend.csv --rate 3%", f"{EXAMPLES}/index_cboe.csv"]
)
def test_a_saved_fit_alone_prices_its_quotes_as_a_book(chain, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli(f"calibrate {chain} --model localvol -o m.json --residuals r.csv --plot fit.svg")[0] == 0
    assert "% are inside bid and ask" in Path("fit.svg").read_text()
    assert cli("plot localvol m.json -o surface.svg")[0] == 0
    assert "local vol, %" in Path("surface.svg").read_text()
    quotes = pd.read_csv("r.csv")
    quotes[["kind", "strike", "expiry"]].to_csv("book.csv", index=False)
    code, out, err = cli(
        f"price book.csv --model m.json --style {'american' if 'american' in chain else 'european'}"
    )
    assert (code, "from the model file" in err) == (0, True)
    prices = np.array([float(row["price"]) for row in csv.DictReader(out.splitlines())])
    assert np.all((prices >= quotes["bid"]) & (prices <= quotes["ask"]))


def test_flags_take_the_place_of_a_saved_market_whose_dividends_keep_their_dates(cli, tmp_path):
    market = jg.Market(spot=100, rate=0.03, dividends=[(0.1, 5), (0.6, 2)])
    fit = jg.calibrate(jg.BlackScholes, jg.European("put", strike=100, expiry=1), market, 12)
    jg.save_model(replace(fit, date=pd.Timestamp("2027-01-01").date()), tmp_path / "ACME.json")
    put = "--underlying ACME --style european --kind put --strike 100 --expiry 0.5 --spot 90"
    for flags, paid in (
        ("--date 2027-03-15", {"dividends": [(0.4, 2)]}),
        ("--dividend-yield 1%", {"dividend_yield": 0.01}),
    ):
        (row,) = csv.DictReader(cli(f"price --model {tmp_path} {put} {flags}")[1].splitlines())
        later = jg.Market(spot=90, rate=0.03, **paid)
        expected = jg.price(jg.European("put", strike=100, expiry=0.5), fit.model, later).price
        assert float(row["price"]) == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("model", ["bates", "localvol"])
def test_ctrl_c_saves_the_best_model_so_far(model, cli, tmp_path, monkeypatch):
    show = Tracker.show

    def interrupted(tracker, stage):
        show(tracker, stage)
        if "grid prices" in stage:
            raise KeyboardInterrupt

    monkeypatch.setattr(Tracker, "show", interrupted)
    chain = f"{EXAMPLES}/acme_yfinance.csv --spot 100 --date 2026-03-02 --rate 4% --dividend-yield 1%"
    code, out, err = cli(f"calibrate {chain} --model {model} --starts 1 -o {tmp_path}/m.json")
    assert (code, "interrupted" in out, "unfinished" in err, "vol points" in err) == (130, True, True, True)
    call = jg.European("call", strike=110, expiry=0.75)
    found = jg.price(call, jg.load_model(tmp_path / "m.json"), jg.load_market(tmp_path / "m.json")).price
    made_from = jg.Merton(sigma=0.22, intensity=0.6, jump_mean=-0.16, jump_std=0.18)
    assert found == pytest.approx(jg.price(call, made_from, MARKET).price, abs=0.1)
