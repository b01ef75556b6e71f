"""What must hold for any parameters, on seeded random ones."""

from itertools import product
from unittest import mock

import numpy as np
import pytest

import jumpgpu as jg
from inputs.typical import MERTON, miss
from jumpgpu._pricing import api

COUNT, TOL = 6, 1e-5
STRIKES = np.linspace(60, 150, 19)
RANGES = {
    jg.BlackScholes: {"sigma": (0.05, 0.8)},
    jg.Merton: {"sigma": (0.05, 0.5), "intensity": (0, 4), "jump_mean": (-0.4, 0.2), "jump_std": (0.02, 0.4)},
    jg.Kou: {
        "sigma": (0.05, 0.5),
        "intensity": (0, 6),
        "p_up": (0, 1),
        "eta_up": (4, 40),
        "eta_down": (2, 30),
    },
    jg.VarianceGamma: {"sigma": (0.1, 0.4), "nu": (0.02, 0.3), "theta": (-0.4, 0.1)},
    jg.CGMY: {"C": (0.1, 1), "G": (3, 15), "M": (5, 30), "Y": (0.2, 1.6)},
    jg.NIG: {"alpha": (8, 30), "beta": (-6, 3), "delta": (0.1, 1)},
}


class Sample:
    """Prices by the PIDE, before they are moved onto any bound, indexed (put or call, problem, strike)."""

    def __init__(self, model_class):
        random = np.random.default_rng(list(RANGES).index(model_class))
        ranges = RANGES[model_class] | {
            "expiry": (0.1, 2),
            "rate": (-0.03, 0.1),
            "dividend_yield": (-0.02, 0.08),
        }
        self.fields = {name: random.uniform(*span, (COUNT, 1)) for name, span in ranges.items()}
        self.model_class, kinds = model_class, np.array(["put", "call"])[:, None, None]
        self.european, self.american = (self.price(style, kinds) for style in (jg.European, jg.American))
        self.share = 100 * np.exp(-self.fields["dividend_yield"] * self.fields["expiry"])
        self.bond = STRIKES * np.exp(-self.fields["rate"] * self.fields["expiry"])

    def price(self, style, kind, problem=slice(None), strike=STRIKES, **settings):
        fields = {name: values[problem] for name, values in self.fields.items()}
        option = style(kind, strike=strike, expiry=fields.pop("expiry"))
        market = jg.Market(spot=100, rate=fields.pop("rate"), dividend_yield=fields.pop("dividend_yield"))
        with mock.patch.object(api, "within_bounds", lambda batch, value: value):
            settings = {"method": jg.methods.PIDE()} | settings
            return jg.price(option, self.model_class(**fields), market, **settings).price


@pytest.fixture(scope="module", params=RANGES, ids=lambda model_class: model_class.__name__)
def sample(request):
    return Sample(request.param)


def test_calls_and_puts_are_in_parity(sample):
    puts, calls = sample.european
    assert miss(calls - puts, sample.share - sample.bond, STRIKES) < 2 * TOL


def test_europeans_agree_with_fourier_inversion(sample):
    exact = sample.price(jg.European, [[["put"]], [["call"]]], tol=1e-9, method=jg.methods.Fourier())
    assert miss(sample.european, exact, STRIKES) < TOL


def bounds(share, bond):
    """The least and the greatest European price, then those of an American, indexed as a sample's."""
    sign, received = np.array([-1, 1])[:, None, None], np.array([STRIKES, 100 + 0 * STRIKES])[:, None]
    low, high = np.maximum(sign * (share - bond), 0), np.where(sign < 0, bond, share)
    return low, high, np.maximum(low, sign * (100 - STRIKES)), np.maximum(high, received)


def test_the_solver_keeps_within_the_no_arbitrage_bounds(sample):
    low, high, american_low, american_high = bounds(sample.share, sample.bond)
    gaps = sample.european - low, high - sample.european, sample.american - american_low
    assert (np.array([*gaps, american_high - sample.american]) > -TOL * STRIKES).all()
    assert (sample.american >= sample.european - 2 * TOL * STRIKES).all()


def test_a_value_outside_the_bounds_is_moved_onto_them(monkeypatch):
    rate, dividend_yield, solve = np.c_[[0.05, -0.02]], np.c_[[-0.01, 0.04]], api.price_by
    market = jg.Market(spot=100, rate=rate, dividend_yield=dividend_yield)
    expected = iter(bounds(100 * np.exp(-dividend_yield), STRIKES * np.exp(-rate)))
    for style, wild in product((jg.European, jg.American), (-9.0, 9.0)):
        monkeypatch.setattr(api, "price_by", lambda *given, x=wild: solve(*given) | {"value": np.array(x)})
        result = jg.price(style([[["put"]], [["call"]]], strike=STRIKES, expiry=1), MERTON, market, tol=1e-2)
        assert miss(result.price, next(expected), STRIKES) < 1e-14


def test_prices_are_monotone_and_convex_in_the_strike(sample):
    for prices in (sample.european, sample.american):
        assert (np.diff(prices[0]) > -2 * TOL * STRIKES[1:]).all()
        assert (np.diff(prices[1]) < 2 * TOL * STRIKES[1:]).all()
        assert (np.diff(prices, n=2) > -4 * TOL * STRIKES[2:]).all()


def test_a_batch_equals_one_at_a_time(sample):
    for problem in range(COUNT):
        side, column = problem % 2, 4 + 2 * problem
        alone = sample.price(jg.American, ("put", "call")[side], problem, STRIKES[column], tol=TOL / 10)
        assert miss(sample.american[side, problem, column], alone, STRIKES[column]) < 1.1 * TOL
