"""A market on a Dask cluster that has a worker for each emulated GPU."""

import sys

import array_api_compat
import numpy as np
from distributed import Client, LocalCluster

import jumpgpu as jg
from cuda_emulator.modules import MODULES, machine, xp
from jumpgpu._pricing import api

SPOTS = 20.0 * np.arange(1, 9).reshape(-1, 1, 1)
PUTS = jg.American("put", strike=SPOTS * [0.9, 1, 1.1], expiry=[[0.25], [0.5]])
MODEL = jg.Merton(sigma=0.2 + SPOTS / 1000, intensity=0.5, jump_mean=-0.1, jump_std=0.1)
MARKET = jg.Market(
    spot=SPOTS, rate=0.05, dividends=jg.Dividends(times=0.1 + SPOTS[..., None] / 2000, cash=0.3)
)
TOL = 1e-3

spots_of_tasks = []


def take_a_gpu(dask_worker):
    def plan(option, model, market, *rest, plain=api.plan):
        spots_of_tasks.append(np.unique(market.spot).tolist())
        return plain(option, model, market, *rest)

    sys.modules.update(MODULES)
    array_api_compat.cupy, machine.current, api.plan = xp, dask_worker.name, plan


def tasks_done():
    return spots_of_tasks


def test_a_market_is_cut_by_underlying_and_gives_the_same_prices(emulated):
    private = {
        "host": "127.0.0.1",
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None, **private) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.run(take_a_gpu)
        result = jg.price(PUTS, MODEL, MARKET, tol=TOL, device="cuda", client=client)
        tasks = [spots for done in client.run(tasks_done).values() for spots in done]
    assert result.device == "cuda:0, cuda:1"
    assert sorted(tasks) == SPOTS.reshape(-1, 1).tolist()
    for index, spot in enumerate(SPOTS.ravel()):
        market = jg.Market(spot=spot, rate=0.05, dividends=[(0.1 + spot / 2000, 0.3)])
        puts = jg.American("put", strike=PUTS.strike[index], expiry=PUTS.expiry)
        model = jg.Merton(sigma=MODEL.sigma[index], intensity=0.5, jump_mean=-0.1, jump_std=0.1)
        alone = jg.price(puts, model, market, tol=TOL / 10, device="cpu", compiled=False)
        assert (abs(result.price[index] - alone.price) < TOL * puts.strike).all()
