"""The jobs that the benchmark prices. Each has a first axis of some length, along which no two share a solve."""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Floats, Ints
from .._inputs.contracts import American
from .._inputs.dividends import Dividends
from .._inputs.market import Market
from .._inputs.models import Heston, Merton, Model

Inputs = tuple[American, Model, Market]
Maker = Callable[[int], Inputs]
"""Its first element is the same at any length."""

STRIKES = np.linspace(80, 120, 101)
_KINDS = np.array(["call", "put"])[:, None]
_DAYS = np.array([730, 547, 364, 273, 182, 121, 91, 60, 45, 30, 14, 7, 2])
_JUMPS = {"intensity": 1.2, "jump_mean": -0.08, "jump_std": 0.12}


def strips(count: int) -> Inputs:
    model = Merton(
        sigma=np.linspace(0.15, 0.35, count)[:, None], intensity=0.1, jump_mean=-0.9, jump_std=0.45
    )
    return American("put", strike=STRIKES, expiry=0.25), model, Market(spot=100, rate=0.05)


def chain(expiries: int) -> Inputs:
    """Calls and puts on one share, which pays quarterly."""
    market = Market(spot=100, rate=0.04, dividends=[(0.1 + quarter / 4, 0.6) for quarter in range(8)])
    return _listed(100, _DAYS[:expiries, None, None], 41), Merton(sigma=0.24, **_JUMPS), market


def market(underlyings: int) -> Inputs:
    """Each has its own spot, volatility and dividends."""
    drawn = np.random.default_rng(0).uniform((20, 0.15, 0.01), (500, 0.45, 0.25), (underlyings, 3))
    spot, sigma, first = drawn.T[..., None, None, None]
    dividends = Dividends(times=first[..., None] + np.arange(4) / 4, cash=0.006 * spot[..., None])
    quotes = Market(spot=spot, rate=0.04, dividends=dividends)
    return _listed(spot, _DAYS[2::2, None, None], 21), Merton(sigma=sigma, **_JUMPS), quotes


def heston(count: int) -> Inputs:
    model = Heston(v0=0.07, kappa=3, theta=np.linspace(0.06, 0.12, count)[:, None], xi=0.6, rho=-0.6)
    return American("put", strike=STRIKES, expiry=0.25), model, Market(spot=100, rate=0.05)


def _listed(spot: float | Floats, days: Ints, strikes: int) -> American:
    expiry = days / 365
    return American(
        _KINDS, strike=spot * np.exp(0.3 * np.sqrt(expiry) * np.linspace(-2.5, 2, strikes)), expiry=expiry
    )


JOBS: dict[str, tuple[Maker, int]] = {
    "listed chain": (chain, len(_DAYS)),
    "market": (market, 200),
    "Heston batch": (heston, 32),
}
