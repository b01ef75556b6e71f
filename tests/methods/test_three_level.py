import numpy as np
import pytest

import jumpgpu as jg
from jumpgpu.methods import ThreeLevel
from published import (
    CALL,
    KOU,
    KWON_LEE_DISTANCES,
    KWON_LEE_GRIDS,
    KWON_LEE_PRICES,
    MERTON,
    three_level_distances,
)

both_models = pytest.mark.parametrize("model", [MERTON, KOU], ids=["merton", "kou"])


@both_models
def test_reproduces_the_price_tables(model):
    market = jg.Market(spot=[90, 100, 110], rate=0.05)
    prices = [jg.price(CALL, model, market, method=ThreeLevel(**grid)).price for grid in KWON_LEE_GRIDS]
    allowed = np.full((6, 3), 1e-6)
    allowed[0, 0] = 3e-5
    np.testing.assert_array_less(np.abs(np.array(prices) - KWON_LEE_PRICES[model]), allowed)


@both_models
def test_reproduces_the_rate_tables(model):
    distances = three_level_distances(model)
    np.testing.assert_allclose(distances, KWON_LEE_DISTANCES[model], rtol=1e-4)
    np.testing.assert_allclose(-np.diff(np.log2(distances)), [1.982, 2.003, 2.001, 2.000], atol=6e-4)


def test_kou_put_with_a_yield_matches_the_fourier_price():
    put = jg.European("put", strike=100, expiry=0.5)
    market = jg.Market(spot=95, rate=0.02, dividend_yield=0.04)
    on_grid = jg.price(put, KOU, market, method=ThreeLevel(space_steps=2048, time_steps=400))
    assert on_grid.price == pytest.approx(jg.price(put, KOU, market, tol=1e-9).price, abs=1e-4)


def test_refuses_a_step_beyond_the_stability_bound():
    model = jg.Merton(sigma=0.15, intensity=[0.1, 20], jump_mean=-0.1, jump_std=0.2)
    market = jg.Market(spot=100, rate=0.05)
    with pytest.raises(jg.InputError, match=r"time_steps must be at least 21, got 20.* 0\.01248"):
        jg.price(CALL, model, market, method=ThreeLevel(space_steps=64, time_steps=20))
    assert (jg.price(CALL, model, market, method=ThreeLevel(space_steps=64, time_steps=21)).price > 0).all()
