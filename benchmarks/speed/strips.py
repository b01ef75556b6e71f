"""Time to a given accuracy on one thread, beside the fastest peer, in one run.

jumpgpu gets only a tolerance. Both sides' errors are measured from known prices, or a solve 10 times tighter.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

import jumpgpu as jg

from . import fourier_stepping
from . import peer_pricers as peers
from .fourier_stepping import Grid
from .timing import ONE_CORE, duration, ratio, timed

STRIKES = np.linspace(80, 120, 101)
SCENARIOS = 200
MERTON = {"sigma": 0.15, "intensity": 0.1, "jump_mean": -0.9, "jump_std": 0.45}
CGMY = {"C": 0.42, "G": 4.37, "M": 191.2, "Y": 1.0102}
GAMMA = {
    "sigma": (2 / (20.264 * 39.784 * 0.1686)) ** 0.5,
    "nu": 0.1686,
    "theta": (1 / 39.784 - 1 / 20.264) / 0.1686,
}
BATES = {"v0": 0.04, "kappa": 2, "theta": 0.04, "xi": 0.25, "rho": -0.5, "intensity": 0.2}
BATES |= {"jump_mean": -0.5, "jump_std": 0.4}
EXPONENTS = {
    jg.Merton: fourier_stepping.merton,
    jg.CGMY: fourier_stepping.cgmy,
    jg.VarianceGamma: fourier_stepping.variance_gamma,
}


class Case(NamedTuple):
    model: type
    parameters: dict
    expiry: float
    rate: float
    strike: object = STRIKES
    spot: object = 100.0
    option: Callable = partial(jg.American, "put")
    known: list | None = None
    """Prices on which two other methods agree to about 1e-5, where a tighter solve is out of reach."""

    def price(self, tol):
        option = self.option(strike=self.strike, expiry=self.expiry)
        market = jg.Market(spot=self.spot, rate=self.rate)
        model = self.model(**self.parameters)
        return jg.price(option, model, market, tol=tol, **ONE_CORE).price

    def by_stepping(self, grid):
        """The baseline, for each model in turn."""
        models = zip(*map(np.ravel, self.parameters.values()), strict=True)
        exponents = (
            partial(EXPONENTS[self.model], **dict(zip(self.parameters, x, strict=True))) for x in models
        )
        terms = (self.strike, self.spot, self.expiry, self.rate, grid)
        return np.array([fourier_stepping.american_puts(exponent, *terms) for exponent in exponents])


def rows():
    """The workload's name, its case and tolerance, and the peer's name and call."""
    merton, cgmy = Case(jg.Merton, MERTON, 0.25, 0.05), Case(jg.CGMY, CGMY, 0.25, 0.06)
    gamma = Case(jg.VarianceGamma, GAMMA, 0.5, 0.05)
    shocks = np.random.default_rng(0).uniform(0.7, 1.3, (len(MERTON), SCENARIOS, 1))
    shocked = {name: value * shock for (name, value), shock in zip(MERTON.items(), shocks, strict=True)}
    for name, case, tol, grid in (
        ("Merton", merton, 1e-5, Grid(1024, 3.6, 3.0, 32, 4)),
        ("Merton", merton, 1e-6, Grid(4096, 3.2, 2.0, 512, 2)),
        (
            f"{SCENARIOS} Merton models, each a",
            merton._replace(parameters=shocked),
            1e-5,
            Grid(1024, 3.6, 3.0, 32, 4),
        ),
        ("CGMY", cgmy, 1e-6, Grid(8192, 2.0, 2.5, 512, 2)),
        ("Variance Gamma", gamma, 1e-5, Grid(1024, 0.6, 1.0, 32, 2)),
        ("Variance Gamma", gamma, 1e-6, Grid(8192, 0.6, 1.0, 1024, 2)),
    ):
        yield f"{name} strip", case, tol, "Stepping", partial(case.by_stepping, grid)

    bates = Case(jg.Bates, BATES, 0.5, 0.03, 100, [90.0, 100.0, 110.0], known=[11.619984, 6.714329, 4.261629])
    for tol, settings in ((1e-5, (1, 64)), (1e-6, (6, 256))):
        yield "Bates, 3 spots", bates, tol, "FE COS", partial(peers.cos_bates_puts, bates.spot, *settings)

    fst_gamma = partial(peers.fst_variance_gamma_put, **GAMMA)
    for name, case, peer_name, peer, settings in (
        ("Merton", merton._replace(strike=100), "FE PROJ", peers.proj_merton_put, (1, 4, 512, 5.0)),
        ("CGMY", cgmy._replace(strike=98, spot=90), "cedardev", peers.fst_cgmy_put, (4, 3, 256, 1.5)),
        ("Variance Gamma", gamma._replace(strike=100), "cedardev", fst_gamma, (8, 2, 256, 0.4)),
    ):
        yield f"{name}, one price", case, 1e-6, peer_name, partial(peer, *settings)

    black_scholes, qdfp = Case(jg.BlackScholes, {"sigma": 0.2}, 1, 0.05), peers.quantlib_black_scholes_strip
    yield "Black-Scholes strip", black_scholes, 1e-6, "QuantLib QdFp", partial(qdfp, STRIKES)
    calls = merton._replace(option=partial(jg.European, "call"))
    yield "Merton strip, European calls", calls, 1e-8, "FE SINC", partial(peers.sinc_merton_calls, STRIKES)


def strips():
    yield "Workload", "`tol`", "jumpgpu", "Error", "Peer", "Its error", "Speed-up"
    for name, case, tol, peer_name, peer in rows():
        truth = case.known or case.price(tol / 10)
        (ours, our_time), (theirs, their_time) = (
            timed(work, budget=0.7) for work in (partial(case.price, tol), peer)
        )
        our_error, their_error = (f"{np.abs(prices - truth).max():.0e}" for prices in (ours, theirs))
        gain = ratio(their_time / our_time)
        gain = gain if their_time > our_time else f"**{gain}**"
        yield name, f"{tol:.0e}", duration(our_time), our_error, peer_name, their_error, gain
