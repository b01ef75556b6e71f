"""Seeded problems on which three nested grids are likeliest to agree with one another, and be wrong."""

from dataclasses import replace

import numpy as np

import jumpgpu as jg
from random_problems import STRIKE, Problem, draw_model, log_uniform

MODELS = ("BlackScholes", "Merton", "Kou", "VarianceGamma", "CGMY", "NIG")
SPOTS = 31


def draw_hard(index, seed=0):
    """Problem number `index`: an ordinary one with a strip of spots, changed by one of the `TRAPS`."""
    rng = np.random.default_rng([seed, index, 1])
    expiry, vol = log_uniform(rng, 0.01, 5), log_uniform(rng, 0.03, 0.9)
    spread = vol * np.sqrt(expiry)
    market = jg.Market(
        spot=STRIKE * np.exp(spread * np.sort(rng.uniform(-2.5, 2.5, SPOTS))),
        rate=rng.uniform(-0.02, 0.12),
        dividend_yield=rng.choice([0, rng.uniform(-0.04, 0.08)]),
    )
    option = jg.American(rng.choice(["call", "put"]), strike=STRIKE, expiry=expiry)
    name, model = list(TRAPS)[index % len(TRAPS)], draw_model(rng, rng.choice(MODELS), vol)
    tol, batch = 10.0 ** -rng.choice([3, 4, 4, 5]), rng.choice([1, 1, 1, 8])
    return TRAPS[name](rng, Problem("American", option, model, market, tol, None, batch, name), vol)


def _digital(rng, problem, vol):
    option = jg.Digital(problem.option.kind, strike=STRIKE, expiry=problem.option.expiry)
    return replace(problem, style="Digital", option=option, method=jg.methods.PIDE())


def _barrier(rng, problem, vol, side=None, dates=None):
    option, side = problem.option, side or rng.choice([-1, 1])
    level = STRIKE * np.exp(side * rng.uniform(0.3, 2) * np.clip(vol * np.sqrt(option.expiry), 0.002, 0.6))
    terms = {"upper" if side > 0 else "lower": level, "rebate": rng.choice([0, rng.uniform(0, 8)])}
    option = jg.Barrier(option.kind, strike=STRIKE, expiry=option.expiry, dates=dates, **terms)
    return replace(problem, style="Barrier" if dates is None else "Barrier on dates", option=option), level


def _date_soon(rng, problem, vol):
    """The spots lie about a barrier that is watched before its jump can be smoothed."""
    dates = problem.option.expiry * np.array([log_uniform(rng, 1e-3, 0.1), rng.uniform(0.2, 0.9), 1])
    problem, level = _barrier(rng, problem, vol, dates=dates)
    return _with_market(problem, spot=level * np.exp(vol * np.sqrt(dates[0]) * rng.normal(size=SPOTS)))


def _dividend_at_an_end(rng, problem, vol):
    gap = log_uniform(rng, 1e-3, 0.1)
    time = problem.option.expiry * rng.choice([gap, 1 - gap])
    return _with_market(problem, dividends=[(time, log_uniform(rng, 0.2, 12))])


def _strong_drift(rng, problem, vol):
    """The forwards lie about a barrier that is many standard deviations from the spots."""
    expiry, side, growth = problem.option.expiry, rng.choice([-1, 1]), rng.uniform(0.02, 0.2)
    spread = growth * expiry / log_uniform(rng, 1.5, 20)
    vol = spread / np.sqrt(expiry)
    problem, level = _barrier(
        rng, replace(problem, model=draw_model(rng, rng.choice(MODELS), vol)), vol, side
    )
    spots = level * np.exp(spread * rng.uniform(-4, 4, SPOTS) - side * growth * expiry)
    problem = replace(problem, tol=max(problem.tol, 1e-4), batch=1)
    return _with_market(problem, spot=spots, rate=growth * (side > 0), dividend_yield=growth * (side < 0))


def _jumps_of_one_size(rng, problem, vol):
    intensity = log_uniform(rng, 0.3, 40)
    mean = rng.normal() * log_uniform(rng, 0.01, 0.25) / max(intensity, 1) ** 0.4
    std = abs(mean) * rng.choice([0, log_uniform(rng, 0.01, 0.5)])
    problem = replace(
        problem, model=jg.Merton(sigma=vol / 2, intensity=intensity, jump_mean=mean, jump_std=std)
    )
    return _digital(rng, problem, vol) if rng.random() < 0.4 else problem


def _steep_curves(rng, problem, vol):
    def curve(values):
        return jg.Curve(times=np.sort(problem.option.expiry * rng.uniform(0, 1.1, 3) ** 2), values=values)

    sigma, intensity = curve(vol * np.exp(rng.uniform(-2, 0.7, 3))), curve(rng.uniform(-2, 3, 3).clip(0))
    model = jg.Merton(sigma=sigma, intensity=intensity, jump_mean=-0.1, jump_std=0.15)
    problem = _with_market(replace(problem, model=model), rate=curve(rng.uniform(-0.01, 0.1, 3)))
    return _barrier(rng, problem, vol)[0] if rng.random() < 0.3 else problem


def _with_market(problem, **fields):
    return replace(problem, market=replace(problem.market, **fields))


TRAPS = {
    "American strip": lambda rng, problem, vol: problem,
    "Digital strip": _digital,
    "Barrier watched soon": _date_soon,
    "Dividend at an end": _dividend_at_an_end,
    "Strong drift": _strong_drift,
    "Jumps of one size": _jumps_of_one_size,
    "Steep curves": _steep_curves,
}
