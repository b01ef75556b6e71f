"""Models and markets shared by these tests, and the promise as an assertion."""

import numpy as np

import jumpgpu as jg

KINDS = [["call"], ["put"]]
BLACK_SCHOLES = jg.BlackScholes(sigma=0.25)
MERTON = jg.Merton(sigma=0.2, intensity=0.5, jump_mean=-0.15, jump_std=0.2)
KOU = jg.Kou(sigma=0.15, intensity=2, p_up=0.4, eta_up=12, eta_down=8)
NIG = jg.NIG(alpha=15, beta=-5, delta=0.5)
VARIANCE_GAMMA = jg.VarianceGamma(sigma=0.2, nu=0.1, theta=-0.15)
HESTON = jg.Heston(v0=0.04, kappa=2, theta=0.05, xi=0.4, rho=-0.6)
BATES = jg.Bates(v0=0.04, kappa=2, theta=0.05, xi=0.4, rho=-0.6, intensity=0.5, jump_mean=-0.15, jump_std=0.2)
MERTON_IN_PIECES = jg.Merton(
    sigma=jg.Curve(times=[0.4, 1], values=[0.35, 0.15]),
    intensity=jg.Curve(times=[0.3, 0.6, 1], values=[2, 0, 0.5]),
    jump_mean=-0.15,
    jump_std=0.2,
)
RATES = jg.Curve(times=[0.2, 0.6, 2], values=[0.07, -0.01, 0.05])
YIELDS = jg.Curve(times=[0.3, 2], values=[0.06, 0.01])

FLAT = jg.Market(spot=100, rate=0.05, dividend_yield=0.02)
CURVED = jg.Market(spot=100, rate=RATES, dividend_yield=YIELDS)
PAYING = jg.Market(spot=100, rate=0.05, dividends=[(0.25, 2), (0.75, 3)])


def name(value):
    return type(value).__name__


def assert_within(result, expected, tol=1e-5, strike=100):
    assert np.all(result.ok)
    np.testing.assert_array_less(np.abs(result.price - expected) / strike, tol)


def each(function, option, model, market):
    """`function(option, model, market)` for every element of a batch."""
    records = (option, model, market)
    shape = np.broadcast_shapes(*(np.shape(x) for record in records for x in record._arrays().values()))

    def element(record, index):
        fields = {name: np.broadcast_to(getattr(record, name), shape)[index] for name in record._arrays()}
        return type(record)(**{k: v for k, v in (record._given() | fields).items() if k in record._given()})

    found = [function(*(element(record, index) for record in records)) for index in np.ndindex(shape)]
    return np.reshape(found, shape)
