"""The estimated errors of the derivatives, against Merton's series differentiated by hand."""

import numpy as np
import pytest
from scipy import stats

import jumpgpu as jg
from jumpgpu._pricing.planning import plan
from jumpgpu._problem.method import Request, price_by

RATE, SPOTS = 0.04, np.array([0.3, 0.8, 0.97, 0.999, 1.01, 1.2, 4])


def mertons_put(sigma, intensity, mean, std, expiry):
    n = np.arange(120)[:, None]
    growth = intensity * np.expm1(mean + std**2 / 2)
    variance = sigma**2 * expiry + n * std**2
    share = SPOTS * np.exp(n * (mean + std**2 / 2) - growth * expiry)
    bond, deviation = np.exp(-RATE * expiry), np.sqrt(variance)
    d1 = np.log(share / bond) / deviation + deviation / 2
    slope, cash = -share * stats.norm.cdf(-d1), bond * stats.norm.cdf(deviation - d1)
    convexity = share * stats.norm.pdf(d1) / deviation
    ageing = (
        (n / expiry - intensity) * (cash + slope) - growth * slope - RATE * cash + sigma**2 / 2 * convexity
    )
    layers = {"x": slope, "xx": slope + convexity, "time": -ageing}
    layers |= {"sigma": sigma * expiry * convexity, "rate": -expiry * cash}
    return {name: (stats.poisson.pmf(n, intensity * expiry) * x).sum(axis=0) for name, x in layers.items()}


@pytest.mark.parametrize("bumps", [(), ("sigma", "rate")])
@pytest.mark.parametrize("tol", [1e-3, 1e-7])
@pytest.mark.parametrize("as_bates", [False, True])
@pytest.mark.parametrize(
    "case",
    [
        (0.2, 0, 0, 0.1, 1),
        (0.15, 0.8, -0.15, 0.2, 0.003),
        (0.003, 1, -0.2, 0.3, 0.01),
        (0.002, 2, 0.05, 0, 0.3),
    ],
    ids=["no jumps", "short", "little diffusion", "lattice"],
)
@pytest.mark.parametrize("backend", ["array"], indirect=True)
def test_each_derivative_is_within_its_error_which_is_small(backend, case, as_bates, tol, bumps):
    sigma, intensity, mean, std, expiry = case
    jumps = {"intensity": intensity, "jump_mean": mean, "jump_std": std}
    model = jg.Merton(sigma=sigma, **jumps)
    if as_bates:
        model, bumps = jg.Bates(v0=sigma**2, kappa=0, theta=0, xi=0, rho=0, **jumps), bumps[1:]
    job = plan(jg.European("put", strike=1, expiry=expiry), model, jg.Market(spot=SPOTS, rate=RATE), False)
    with np.errstate(all="ignore"):
        batch = job.batch(job.order, backend)[0]
        found = price_by(jg.methods.Fourier(), batch, Request(tol, ("x", "xx", "time"), bumps))
    expected = mertons_put(*case)
    for name in ("x", "xx", "time", *bumps):
        error, size = found[f"{name} error"][0], 1 + np.abs(expected[name]).max()
        assert (np.abs(found[name][0] - expected[name]) <= error + 1e-13 * size).all(), name
        # A difference has an error of its own, and the taper's check is coarse for a second derivative.
        coarse = name in bumps or (as_bates and name == "xx")
        assert error.max() < max(300 * tol, 1e-3 * coarse) * size, name
