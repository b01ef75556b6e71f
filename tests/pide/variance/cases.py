"""Models and markets that the tests of the two-dimensional solver share."""

import numpy as np

import jumpgpu as jg

VARIANCE = {"v0": 0.04, "kappa": 2.0, "theta": 0.04, "xi": 0.25, "rho": -0.5}
JUMPS = {"intensity": 0.2, "jump_mean": -0.5, "jump_std": 0.4}
BATES = jg.Bates(**VARIANCE, **JUMPS)
MARKET = jg.Market(spot=100, rate=0.04, dividend_yield=0.01)
STRIKES = np.array([90.0, 100.0, 110.0])
KINDS = np.array([["put"], ["call"]])
PIDE = jg.methods.PIDE


def heston(**changes):
    return jg.Heston(**VARIANCE | changes)


def assert_within(result, expected, tol, strike=STRIKES):
    assert np.all(result.ok)
    assert np.max(np.abs(result.price - expected) / strike) <= tol
