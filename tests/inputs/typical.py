"""Ordinary inputs, and Black and Scholes's formula."""

import numpy as np
from scipy.special import ndtr

import jumpgpu as jg

MARKET = jg.Market(spot=100, rate=0.05)
STRIKES = np.linspace(80, 120, 9)
PUTS = jg.American("put", strike=STRIKES, expiry=0.5)

BLACK_SCHOLES = jg.BlackScholes(sigma=0.2)
MERTON = jg.Merton(sigma=0.15, intensity=0.1, jump_mean=-0.9, jump_std=0.45)
KOU = jg.Kou(sigma=0.15, intensity=3, p_up=0.35, eta_up=12, eta_down=8)
VARIANCE_GAMMA = jg.VarianceGamma(sigma=0.12, nu=0.1, theta=-0.14)
CGMY = jg.CGMY(C=1, G=5, M=5, Y=0.5)
NIG = jg.NIG(alpha=15, beta=-5, delta=0.5)
HESTON = jg.Heston(v0=0.04, kappa=2, theta=0.04, xi=0.3, rho=-0.6)
LEVY_MODELS = [BLACK_SCHOLES, MERTON, KOU, VARIANCE_GAMMA, CGMY, NIG]


def name_of(value):
    """A test id for a record."""
    return (
        type(value).__name__
        if hasattr(value, "__dataclass_fields__") and not isinstance(value, type)
        else None
    )


def black_scholes(kind, strike, expiry, sigma, spot=100, rate=0.05, dividend_yield=0):
    sign, width = np.where(np.asarray(kind) == "call", 1, -1), sigma * np.sqrt(expiry)
    share, bond = spot * np.exp(-dividend_yield * expiry), strike * np.exp(-rate * expiry)
    d1 = np.log(share / bond) / width + width / 2
    return sign * (share * ndtr(sign * d1) - bond * ndtr(sign * (d1 - width)))


def miss(found, expected, strike=STRIKES):
    """The largest difference, in the units of `tol`."""
    return np.max(np.abs(found - expected) / strike)
