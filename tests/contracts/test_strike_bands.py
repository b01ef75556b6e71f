from dataclasses import replace

import numpy as np
import pytest

import jumpgpu as jg
from contracts.cases import HESTON, KINDS, MERTON, PAYING, assert_within, each, name
from independent.propagator import reference
from jumpgpu._pide import refinement

STRIKES = np.linspace(85, 125, 81)


@pytest.fixture
def solved(monkeypatch):
    """How many problems each call of the solver was given."""
    counts, solve = [], refinement.solve

    def counting(batch, *rest):
        counts.append(len(batch.problems))
        return solve(batch, *rest)

    monkeypatch.setattr(refinement, "solve", counting)
    return counts


@pytest.mark.parametrize(
    "option",
    [jg.Digital(KINDS, strike=STRIKES, expiry=0.5), jg.Bermudan(KINDS, strike=STRIKES, dates=[0.25, 0.5])],
    ids=name,
)
def test_a_strip_takes_few_solves(option, solved):
    result, sample = jg.price(option, MERTON, PAYING, threads=1), replace(option, strike=STRIKES[3::19])
    assert sum(solved) < result.price.size / 4
    assert result.ok.all()
    error = np.abs(result.price[:, 3::19] - each(reference, sample, MERTON, PAYING))
    np.testing.assert_array_less(error, result.error[:, 3::19])


def test_strikes_beside_the_exercise_boundary_are_solved_alone(solved):
    model, market = jg.BlackScholes(sigma=0.2), jg.Market(spot=100, rate=0.1, dividends=[(0.35, 2)])
    option = jg.American("put", strike=np.linspace(90, 150, 61), expiry=0.5)
    result = jg.price(option, model, market, greeks="gamma", threads=1)
    _, left_alone = solved
    assert left_alone < 30
    thirds = [replace(option, strike=strikes) for strikes in np.array_split(option.strike, 3)]
    alone = [jg.price(third, model, market, greeks="gamma", tol=3e-6) for third in thirds]
    assert_within(result, np.concatenate([part.price for part in alone]), strike=option.strike)
    np.testing.assert_allclose(result.gamma, np.concatenate([part.gamma for part in alone]), atol=1e-3)


def test_mixed_spots_variances_and_expiries_keep_their_places():
    model, market = replace(HESTON, v0=[[[0.03]], [[0.06]]]), replace(PAYING, spot=[[[95]], [[105]]])
    strikes = np.random.default_rng(0).permutation(STRIKES)
    strip, sample = (
        jg.price(
            jg.European("put", strike=k, expiry=[[0.3], [0.5]]),
            model,
            market,
            tol=1e-4,
            greeks="vega",
            threads=1,
        )
        for k in (strikes, strikes[:3])
    )
    assert_within(sample, strip.price[..., :3], 1e-4)
    np.testing.assert_allclose(strip.vega[..., :3], sample.vega, atol=0.05)
