"""Ladders that take time, Greeks and tables of scenarios."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

import jumpgpu as jg
from books.closed_form import black_scholes
from jumpgpu._books import groups
from jumpgpu._pricing.automatic import Automatic

pytestmark = pytest.mark.filterwarnings("ignore:(?!the scenarios have no|line):jumpgpu._io.notes.ReadingNote")

TERMS = {"model": "bs", "sigma": 0.2, "spot": 100}
BOOK = ("underlying,kind,strike,expiry,quantity", "AAA,put,100,1,2", "BBB,call,90,1,-1", "AAA,stock,,,3")
LADDER = "ladder --style european --model bs --sigma 0.2 --spot 100"


def later(days, scale=1, **row):
    book = pl.DataFrame({name: [value] for name, value in row.items()})
    terms = {name: value for name, value in TERMS.items() if name not in row}
    table = jg.scenario_ladder(book, shift={"days": days}, scale={"spot": scale}, greeks="delta", **terms)
    assert set(table["status"]) == {"ok"}
    return table


def worth(first=1, second=1, vol=0, days=0):
    put = black_scholes("put", 100, 1 - days / 365, 100 * first, 0.2 + vol)
    return 2 * put + 300 * first - black_scholes("call", 90, 1 - days / 365, 100 * second, 0.2)


def test_time_rolls_curves_on_and_ends_in_the_payoff():
    row = {"style": "e", "kind": "put", "strike": 110, "expiry": "100d", "rate": "10d:20% 100d:4.7%"}
    table = later([20, 100, 500], sigma="10d:90% 1y:20%", **row)
    np.testing.assert_allclose(
        table["value"], [black_scholes("put", 110, 80 / 365, 100, 0.2, 0.03), 10, 10], atol=2e-3
    )
    assert table["position_delta"].to_list()[1:] == [0, 0]


@pytest.mark.parametrize(
    ("row", "value"),
    [
        ({"style": "stock", "kind": None, "strike": None}, 100),
        ({"style": "european", "expiry": "1y"}, black_scholes("call", 50, 355 / 365, 95, 0.2)),
        ({"style": "european", "expiry": "3d"}, 50),
        ({"style": "european", "expiry": "7d"}, 45),
        ({"style": "american", "expiry": "1y"}, 50),
    ],
)
def test_the_spot_falls_on_an_ex_date_that_is_passed(row, value):
    table = later(10, **{"kind": "call", "strike": 50, "dividends": "5d:5"} | row)
    assert table["value"][0] == pytest.approx(value, abs=2e-3)


def test_dates_that_are_passed_are_decided_at_the_scenarios_spot():
    terms = {"kind": "put", "strike": 100, "rate": 0.1}
    values = later([10, 400], [0.5, 1.1], style="bermudan", dates="5d 1y", **terms)["value"]
    european = black_scholes("put", 100, 355 / 365, 110, 0.2, 0.1)
    np.testing.assert_allclose(values, [50, 50, european, 0], atol=2e-3)
    values = later(10, [0.5, 1.1], style="barrier", expiry=1, lower=80, dates="5d", **terms)["value"]
    np.testing.assert_allclose(values, [0, european], atol=2e-3)


def test_a_future_gains_and_loses_from_a_value_of_zero():
    table = later([0, 365], 1.1, style="future", kind=None, strike=None, expiry=1, rate=0.05, quantity=2)
    np.testing.assert_allclose(table["pnl"], [20 * np.exp(0.05), 220 - 200 * np.exp(0.05)])
    np.testing.assert_allclose(table["value"], table["pnl"])


def test_greeks_are_added_up_in_each_scenario(cli, saved):
    run = cli(f"{LADDER} --scale spot=0.9,1.1 --by underlying --greeks delta,cash_delta,vega", saved(*BOOK))
    scale = np.array([0.9, 1.1])
    delta = (worth(scale + 1e-4) - worth(scale - 1e-4)) / 2e-2
    np.testing.assert_allclose(run.numbers("position_delta")[:2], delta, rtol=1e-4)
    np.testing.assert_allclose(run.numbers("position_cash_delta")[:2], 100 * scale * delta, rtol=1e-4)
    vega = (worth(scale, vol=1e-4) - worth(scale, vol=-1e-4)) / 2e-4
    np.testing.assert_allclose(run.numbers("position_vega")[:2], vega, rtol=1e-3)


def test_each_underlying_has_its_own_shock(cli, saved):
    rows = ("crash,AAA,-20%,0.1", "crash,bbb,-0.1,", "calm,,1%,", "calm,AAA,,-2%", "crash,CCC,5%,")
    scenarios = saved("scenario,underlying,return,vol_shift", *rows, name="s.csv")
    run = cli(f"{LADDER} --shift days=0,5 --scenarios", scenarios, saved(*BOOK))
    assert run.table["scenario"].to_list() == ["crash", "crash", "calm", "calm"]
    values = [worth(*shock, days) for shock in ((0.8, 0.9, 0.1), (1.01, 1.01, -0.02)) for days in (0, 5)]
    np.testing.assert_allclose(run.numbers("pnl"), np.array(values) - worth(), atol=5e-3)


def test_a_history_of_returns_gives_the_value_at_risk(cli, saved, tmp_path):
    days = pd.date_range("2026-01-01", periods=100, name="date")
    returns = pd.DataFrame(np.random.default_rng(0).normal(0, 0.02, (100, 2)), days, ["AAA", "BBB"])
    pnl = worth(1 + returns["AAA"].to_numpy(), 1 + returns["BBB"].to_numpy()) - worth()
    table = jg.scenario_ladder(pd.read_csv(saved(*BOOK)), scenarios=returns, style="european", **TERMS)
    np.testing.assert_allclose(table["pnl"], pnl, atol=5e-3)
    returns.to_csv(tmp_path / "s.csv")
    losses = np.sort(-pnl)[::-1]
    run = cli(f"{LADDER} --scenarios", tmp_path / "s.csv", saved(*BOOK))
    assert f"{losses[5]:.2f} at 95%, {losses[1]:.2f} at 99%" in run.err


@pytest.mark.parametrize(
    ("lines", "code", "message"),
    [
        (["date,AAA", "1,0.01"], 0, "no shock for BBB"),
        (["date,AAA,BBB,note", ",%,%,", "1,2,-3,calm", "Total,2,-3,"], 0, "line 4 was skipped"),
        (["date,AAA,BBB", "1,101.5,99"], 2, "s.csv: column AAA must hold returns"),
        (["scenario,underlying,spot", "a,AAA,0.9"], 2, "must name a shock"),
        (["scenario,spot_scale,vol_shfit", "a,0.9,0.1"], 2, "got vol_shfit"),
        (["scenario,spot_scale", "a,0.9", "a,1.1"], 2, "line 3 repeats"),
        (["scenario,spot_scale", "a,-0.1"], 2, "line 2, column spot_scale: the scale of spot must be"),
        (["scenario,days", "a,soon"], 2, "must be a number, got 'soon'"),
    ],
)
def test_a_slip_in_the_scenarios_is_named(cli, saved, lines, code, message):
    run = cli(f"{LADDER} --scenarios", saved(*lines, name="s.csv"), saved(*BOOK))
    assert (run.code, message in run.err) == (code, True)


def test_scenarios_that_move_only_the_spot_share_their_solves(monkeypatch):
    solved, solve = [], Automatic._price
    monkeypatch.setattr(
        Automatic,
        "_price",
        lambda self, batch, *more: solved.append(len(batch.problems)) or solve(self, batch, *more),
    )
    monkeypatch.setattr(groups, "_PIECE_ROWS", 10)
    book = pl.DataFrame(
        {"underlying": list("ABAB"), "strike": [90, 90, 100, 100], "dividends": ["3m:1", "2m:2"] * 2}
    )
    returns = pl.DataFrame({"A": np.linspace(-0.1, 0.1, 30), "B": np.linspace(0.2, 0, 30)})
    jg.scenario_ladder(
        book, scenarios=returns, style="american", kind="put", expiry=0.5, rate=0.05, tol=1e-3, **TERMS
    )
    assert sum(solved) == len(book)


def test_a_surface_of_volatilities_comes_from_a_file_and_moves_as_a_whole(cli, saved, tmp_path):
    surface = jg.LocalVol(spots=[50, 200], times=[10 / 365, 1], vols=[[0.9, 0.9], [0.2, 0.2]])
    jg.save_model(surface, tmp_path / "model.json")
    words, book = "--style european --spot 100 --tol 1e-4 --model", saved(*BOOK[:2])
    run = cli(f"ladder --shift vol=5% --shift days=20 {words}", tmp_path / "model.json", book)
    assert run.numbers("value") == pytest.approx(
        [2 * black_scholes("put", 100, 345 / 365, 100, 0.25)], abs=0.02
    )
    assert "must come from a model file" in cli(f"price {words} localvol", book).err
