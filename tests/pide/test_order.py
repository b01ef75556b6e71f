"""Observed order of convergence, from the differences between successive grids."""

import numpy as np
import pytest

import jumpgpu as jg
from inputs.typical import CGMY, LEVY_MODELS, MARKET, VARIANCE_GAMMA, name_of

GREEKS = ("delta", "gamma", "theta")
STRIKES = np.linspace(85, 105, 41)
"""Clear of the exercise boundary, across which gamma jumps."""
IN_SPACE = [(steps, 32) for steps in (256, 512, 1024, 2048, 4096)]
IN_TIME = [(1024, steps) for steps in (32, 64, 128, 256)]
MODELS = [*LEVY_MODELS, jg.CGMY(C=0.1, G=5, M=5, Y=1.5)]


def orders(style, model, grids):
    """The order of the price and of each Greek, and the last change in the price."""
    puts, values = style("put", strike=STRIKES, expiry=0.5), []
    for space, time in grids:
        method = jg.methods.PIDE(space_steps=space, time_steps=time)
        result = jg.price(puts, model, MARKET, greeks=GREEKS, method=method, compiled=True)
        values.append([result.price, *result.greeks.values()])
    changes = np.sqrt((np.diff(values, axis=0) ** 2).mean(axis=2))
    return -np.polyfit(np.arange(len(changes)), np.log2(changes), 1)[0], changes[-1, 0]


@pytest.mark.parametrize("model", MODELS, ids=name_of)
@pytest.mark.parametrize("style", [jg.European, jg.American])
def test_second_order_in_time(style, model):
    observed, change = orders(style, model, IN_TIME)
    assert observed == pytest.approx([2] * 4, abs=0.15)
    assert change < 3e-4


@pytest.mark.parametrize("model", LEVY_MODELS, ids=name_of)
def test_a_european_is_second_order_in_space(model):
    observed, change = orders(jg.European, model, IN_SPACE)
    assert observed == pytest.approx([2] * 4, abs=0.15)
    assert change < 2e-5


@pytest.mark.parametrize("model", [x for x in MODELS if x is not VARIANCE_GAMMA], ids=name_of)
def test_an_american_price_and_delta_are_second_order_in_space(model):
    observed, change = orders(jg.American, model, IN_SPACE)
    assert observed[:2] == pytest.approx([2] * 2, abs=0.15)
    assert observed[2:].min() > 1.6
    assert change < 2e-5


def test_without_smooth_pasting_an_american_price_converges_more_slowly():
    observed, change = orders(jg.American, VARIANCE_GAMMA, IN_SPACE)
    assert observed[0] > 1.4
    assert change < 2e-5


@pytest.mark.parametrize("model", [LEVY_MODELS[1], CGMY], ids=name_of)
def test_the_grids_converge_to_the_fourier_price(model):
    puts = jg.European("put", strike=STRIKES, expiry=0.5)
    exact = jg.price(puts, model, MARKET, greeks=GREEKS, tol=1e-10, method=jg.methods.Fourier())
    errors = []
    for steps in (32, 64, 128, 256):
        method = jg.methods.PIDE(space_steps=16 * steps, time_steps=steps)
        found = jg.price(puts, model, MARKET, greeks=GREEKS, method=method, tol=1e-8, compiled=True)
        errors.append([np.abs(getattr(found, x) - getattr(exact, x)).max() for x in ("price", *GREEKS)])
    assert -np.polyfit(np.arange(4), np.log2(errors), 1)[0] == pytest.approx([2] * 4, abs=0.15)
