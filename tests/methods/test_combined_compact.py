import numpy as np
import pytest

import jumpgpu as jg
from jumpgpu.methods import CombinedCompact
from published import CALL, MERTON, merton_series, observed_order

SPOTS = [90, 100, 130]


def error(space_steps, time_steps, model=MERTON, spots=SPOTS):
    method = CombinedCompact(space_steps=space_steps, time_steps=time_steps)
    prices = jg.price(CALL, model, jg.Market(spot=spots, rate=0.05), method=method).price
    return np.abs(prices - merton_series(spots, model)).max()


def test_prices_the_call_of_the_report():
    assert error(256, 2000) < 1e-7


def test_is_of_sixth_order_in_space():
    assert observed_order([error(steps, 10_000) for steps in (64, 128, 256)]) > 5.8


def test_is_of_second_order_in_time():
    assert observed_order([error(256, steps) for steps in (10, 20, 40, 80)]) == pytest.approx(2, abs=0.05)


def test_keeps_the_integral_beyond_the_grid():
    upward = jg.Merton(sigma=0.15, intensity=0.1, jump_mean=0.9, jump_std=0.45)
    assert error(256, 2000, upward) < 1e-5


def test_gamma_does_not_ring_after_few_long_steps():
    market = jg.Market(spot=np.linspace(90, 110, 201), rate=0.05)
    method = CombinedCompact(space_steps=512, time_steps=10)
    gamma = jg.price(CALL, MERTON, market, method=method, greeks="gamma").gamma
    assert np.count_nonzero(np.diff(np.sign(np.diff(gamma)))) == 1
