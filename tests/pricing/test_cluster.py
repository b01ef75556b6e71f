import os
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from distributed import Client, LocalCluster, WorkerPlugin

import jumpgpu as jg
from jumpgpu._pricing.cluster import _tasks
from jumpgpu._pricing.planning import plan
from pide import markets

TOL = 1e-3
STRIKES = np.linspace(80, 120, 5)[:, None]
OPTION = jg.American(["put", "call"] * 6, strike=STRIKES, expiry=0.5)
MODEL = jg.Merton(sigma=np.linspace(0.2, 0.4, 12), intensity=0.3, jump_mean=-0.1, jump_std=0.2)
MARKET = jg.Market(spot=100, rate=0.05, dividend_yield=0.03)
SETTINGS = {"tol": TOL, "compiled": False, "greeks": "delta"}


@pytest.fixture(scope="module")
def client():
    private = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **private) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def alone():
    return jg.price(OPTION, MODEL, MARKET, **SETTINGS)


def assert_matches(result, alone):
    assert result.ok.shape == (5, 12)
    assert result.ok.all()
    assert (np.abs(result.price - alone.price) <= TOL * STRIKES).all()
    np.testing.assert_allclose(result.delta, alone.delta, atol=1e-2)


def test_a_task_holds_every_strike_of_its_problems():
    paying = replace(MARKET, dividends=[(0.2, 1)])
    tasks = list(_tasks(plan(OPTION, MODEL, paying, False), least=6))
    assert len(tasks) == 6
    assert sorted(np.concatenate(tasks)) == list(range(60))
    assert sum(len(set(task % 12)) for task in tasks) == 12


def test_prices_match_one_process_and_are_made_on_the_workers(client, alone, monkeypatch):
    monkeypatch.setattr("jumpgpu._pricing.devices.choose_backend", None)
    assert_matches(jg.price(OPTION, MODEL, MARKET, client=client, **SETTINGS), alone)


@pytest.mark.parametrize("market", markets.MARKETS)
def test_each_underlying_takes_its_own_market_data_to_its_worker(client, market):
    option = markets.OPTIONS["American"]
    model = markets.MODELS["BlackScholes"]
    market = markets.MARKETS[market]
    markets.check(option, model, market, TOL, client=client, compiled=False)


def test_one_option_and_none(client):
    model = jg.BlackScholes(sigma=0.2)
    one = jg.price(
        jg.European("call", strike=40, expiry=0.5), model, jg.Market(spot=42, rate=0.1), client=client
    )
    assert (one.price, one.status) == (pytest.approx(4.76, abs=5e-3), "ok")
    assert jg.price(jg.European("call", strike=[], expiry=1), model, MARKET, client=client).price.shape == (
        0,
    )


def test_the_caller_gets_one_warning_and_the_workers_errors(client):
    european = jg.European("put", strike=100, expiry=1)
    with pytest.warns(jg.ToleranceWarning, match="12 of 12") as caught:
        jg.price(european, MODEL, MARKET, client=client, dtype="float32", tol=1e-12)
    assert len(caught) == 1
    with pytest.raises((jg.DeviceError, jg.InputError), match="device"):
        jg.price(european, MODEL, MARKET, client=client, device="abacus")


def test_books_and_the_command_line(client, cli, tmp_path):
    book = pl.DataFrame({"kind": ["put", "call", "put"], "sigma": [0.2, 0.3, 0.4], "strike": [90, 100, 110]})
    book = book.with_columns(style=pl.lit("european"), model=pl.lit("bs"), spot=100, expiry=1)
    book.write_csv(tmp_path / "book.csv")
    expected = jg.price_book(book)["price"]
    np.testing.assert_allclose(jg.price_book(book, client=client)["price"], expected, atol=1e-3)
    run = cli("price --scheduler", client.scheduler.address, tmp_path / "book.csv")
    np.testing.assert_allclose(run.numbers(), expected, atol=1e-3)


def test_a_worker_killed_mid_run_loses_nothing(client, alone, tmp_path):
    marker = tmp_path / "killed"

    class DieOnce(WorkerPlugin):
        started = 0

        def transition(self, key, start, finish, **details):
            self.started += finish == "executing"
            if self.started == 2 and not marker.exists():
                marker.mkdir()  # Only one worker can make it.
                os._exit(1)

    client.register_plugin(DieOnce())
    assert_matches(jg.price(OPTION, MODEL, MARKET, client=client, **SETTINGS), alone)
    assert marker.exists()
