"""Strikes that cannot be scaled away share a mesh, and each keeps its own price."""

from dataclasses import replace

import numpy as np
import pytest

import jumpgpu as jg
from independent.propagator import reference
from pide.cases import HESTON, KINDS, MERTON, PAYING, assert_within, each, name

STRIKES = np.linspace(85, 125, 81)


@pytest.mark.parametrize(
    "option",
    [jg.Digital(KINDS, strike=STRIKES, expiry=0.5), jg.Bermudan(KINDS, strike=STRIKES, dates=[0.25, 0.5])],
    ids=name,
)
def test_each_price_of_a_strip_is_within_its_own_error(option):
    result, sample = jg.price(option, MERTON, PAYING), replace(option, strike=STRIKES[3::19])
    assert result.ok.all()
    error = np.abs(result.price[:, 3::19] - each(reference, sample, MERTON, PAYING))
    np.testing.assert_array_less(error, result.error[:, 3::19])


def test_mixed_spots_variances_and_expiries_keep_their_places():
    model, market = replace(HESTON, v0=[[[0.03]], [[0.06]]]), replace(PAYING, spot=[[[95]], [[105]]])
    strikes, expiries = np.array([110, 90, 100]), [0.3, 0.5]
    result = jg.price(jg.European("put", strike=strikes, expiry=np.c_[expiries]), model, market, tol=1e-3)
    for i, j in np.ndindex(2, 2):
        inputs = replace(model, v0=model.v0[i].item()), replace(market, spot=market.spot[i].item())
        alone = jg.price(jg.European("put", strike=strikes[i + j], expiry=expiries[j]), *inputs, tol=1e-3)
        assert_within(alone, result.price[i, j, i + j], 1e-3)
