import numpy as np
import pytest

import jumpgpu as jg
from jumpgpu._pricing.planning import plan
from jumpgpu.methods import DoubleDiscretization
from jumpgpu_backends.cpu.library import NumpyBackend
from published import CALL, MERTON, merton_series, observed_order

MARKET = jg.Market(spot=100, rate=0.05)
# With 64 steps up to A the stiffest node is the last before it: 0.25 * (0.15 * 63)^2 = 22.3 steps.
FEWEST = 23


def error(spot, kind="call", **grid):
    option, market = jg.European(kind, strike=100, expiry=0.25), jg.Market(spot=spot, rate=0.05)
    price = jg.price(option, MERTON, market, method=DoubleDiscretization(**grid)).price
    return price - merton_series(spot, kind=kind)


def test_the_limit_is_where_the_update_stops_being_non_negative():
    model = jg.Merton(sigma=0.15, intensity=0, jump_mean=-0.9, jump_std=0.45)
    generator = DoubleDiscretization(space_steps=64)._generator(plan(CALL, model, MARKET, None).problems)[0]
    least = [(np.eye(len(generator)) + 0.25 / steps * generator).min() for steps in (FEWEST - 1, FEWEST)]
    assert least[0] < 0 <= least[1]


@pytest.mark.parametrize("jump_mean", [-0.9, 0.5])
def test_every_node_stays_positive(jump_mean):
    model = jg.Merton(sigma=[0.0, 0.15, 0.8], intensity=3, jump_mean=jump_mean, jump_std=0.45)
    method, problems = DoubleDiscretization(space_steps=64), plan(CALL, model, MARKET, None).problems
    problems = problems.changed(steps=method._step_counts(problems))
    assert (method._march(problems, NumpyBackend()).value >= 0).all()


def test_vega_is_smooth_where_the_number_of_steps_changes():
    on_the_edge = np.sqrt(FEWEST / 0.25) / 63
    model = jg.Merton(sigma=[0.15, on_the_edge], intensity=0.1, jump_mean=-0.9, jump_std=0.45)
    vega = jg.price(CALL, model, MARKET, method=DoubleDiscretization(space_steps=64), greeks="vega").vega
    assert vega[1] == pytest.approx(vega[0], rel=1e-3)


def test_takes_the_longest_positive_step_and_refuses_a_longer():
    assert error(100, space_steps=64) == error(100, space_steps=64, time_steps=FEWEST)
    with pytest.raises(jg.InputError, match=rf"at least {FEWEST}, got {FEWEST - 1}.* up to 0\.0112"):
        error(100, space_steps=64, time_steps=FEWEST - 1)


@pytest.mark.parametrize("kind", ["call", "put"])
def test_converges_to_mertons_formula(kind):
    errors = [error(100, kind, space_steps=steps) for steps in (128, 256, 512)]
    assert observed_order(errors) == pytest.approx(2, abs=0.1)
    assert abs(errors[-1]) < 4e-3


def test_a_finer_outer_grid_helps_near_the_split_and_not_at_the_strike():
    at_strike, near_split = np.transpose(
        [error([100, 380], space_steps=256, outer_steps=steps) for steps in (4, 8, 16)]
    )
    assert observed_order(near_split) == pytest.approx(2, abs=0.15)
    np.testing.assert_allclose(at_strike, at_strike[0], rtol=1e-3)
