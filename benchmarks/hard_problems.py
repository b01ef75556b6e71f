"""Seeded problems on which three nested grids are likeliest to agree with one another, and be wrong."""

from dataclasses import replace

import numpy as np

from independent.specs import Spec
from problems import Problem, log_uniform
from random_problems import STRIKE, draw_model

MODELS = ("BlackScholes", "Merton", "Kou", "VarianceGamma", "CGMY", "NIG")
SPOTS = 31


def draw_hard(index, seed=0):
    """Problem number `index`: an ordinary one with a strip of spots, changed by one of the `TRAPS`."""
    rng = np.random.default_rng([seed, index, 1])
    expiry, vol = log_uniform(rng, 0.01, 5), log_uniform(rng, 0.03, 0.9)
    spread = vol * np.sqrt(expiry)
    market = Spec(
        "Market",
        spot=STRIKE * np.exp(spread * np.sort(rng.uniform(-2.5, 2.5, SPOTS))),
        rate=rng.uniform(-0.02, 0.12),
        dividend_yield=rng.choice([0, rng.uniform(-0.04, 0.08)]),
    )
    option = Spec("American", kind=rng.choice(["call", "put"]), strike=STRIKE, expiry=expiry)
    name, model = list(TRAPS)[index % len(TRAPS)], draw_model(rng, rng.choice(MODELS), vol)
    tol, batch = rng.choice([1e-3, 1e-4, 1e-4, 1e-5]), rng.choice([1, 1, 1, 8])
    return TRAPS[name](rng, Problem(name, option, model, market, tol, batch=batch), vol)


def _digital(rng, problem, vol):
    option = Spec("Digital", kind=problem.option.kind, strike=STRIKE, expiry=problem.option.expiry)
    return replace(problem, option=option, pide=True)


def _barrier(rng, problem, vol, side=None, dates=None):
    option, side = problem.option, side or rng.choice([-1, 1])
    level = STRIKE * np.exp(side * rng.uniform(0.3, 2) * np.clip(vol * np.sqrt(option.expiry), 0.002, 0.6))
    terms = {"upper" if side > 0 else "lower": level, "rebate": rng.choice([0, rng.uniform(0, 8)])}
    option = Spec("Barrier", kind=option.kind, strike=STRIKE, expiry=option.expiry, dates=dates, **terms)
    return replace(problem, option=option), level


def _date_soon(rng, problem, vol):
    """The spots lie about a barrier that is watched before its jump can be smoothed."""
    dates = problem.option.expiry * np.array([log_uniform(rng, 1e-3, 0.1), rng.uniform(0.2, 0.9), 1])
    problem, level = _barrier(rng, problem, vol, dates=dates)
    return problem.with_market(spot=level * np.exp(vol * np.sqrt(dates[0]) * rng.normal(size=SPOTS)))


def _dividend_at_an_end(rng, problem, vol):
    gap = log_uniform(rng, 1e-3, 0.1)
    time = problem.option.expiry * rng.choice([gap, 1 - gap])
    return problem.with_market(dividends=[(time, log_uniform(rng, 0.2, 12))])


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
    return problem.with_market(spot=spots, rate=growth * (side > 0), dividend_yield=growth * (side < 0))


def _jumps_of_one_size(rng, problem, vol):
    intensity = log_uniform(rng, 0.3, 40)
    mean = rng.normal() * log_uniform(rng, 0.01, 0.25) / max(intensity, 1) ** 0.4
    std = abs(mean) * rng.choice([0, log_uniform(rng, 0.01, 0.5)])
    problem = replace(
        problem, model=Spec("Merton", sigma=vol / 2, intensity=intensity, jump_mean=mean, jump_std=std)
    )
    return _digital(rng, problem, vol) if rng.random() < 0.4 else problem


def _steep_curves(rng, problem, vol):
    def curve(values):
        return Spec(
            "Curve", times=np.sort(problem.option.expiry * rng.uniform(0, 1.1, 3) ** 2), values=values
        )

    sigma, intensity = curve(vol * np.exp(rng.uniform(-2, 0.7, 3))), curve(rng.uniform(-2, 3, 3).clip(0))
    model = Spec("Merton", sigma=sigma, intensity=intensity, jump_mean=-0.1, jump_std=0.15)
    problem = replace(problem, model=model).with_market(rate=curve(rng.uniform(-0.01, 0.1, 3)))
    return _barrier(rng, problem, vol)[0] if rng.random() < 0.3 else problem


def _huge_variance(rng, problem, vol):
    """Nearly every path ends near zero, and the rest carry the whole forward."""
    kind, expiry = problem.option.kind, problem.option.expiry
    model = draw_model(rng, rng.choice(MODELS[:3]), log_uniform(rng, 3, 40) / np.sqrt(expiry))
    bermudan = Spec("Bermudan", kind=kind, strike=STRIKE, dates=[expiry / 2, expiry])
    option = [problem.option, bermudan, Spec("European", **problem.option.fields)][rng.choice([0, 0, 1, 2])]
    problem = replace(problem, option=option, model=model, pide=True)
    return problem.with_market(spot=STRIKE * np.exp(np.sort(rng.uniform(-2, 2, SPOTS))))


def _dividend_near_the_spot(rng, problem, vol):
    """What is left is a small difference of large numbers, and the strike is far below the spot."""
    cash, expiry = STRIKE * log_uniform(rng, 0.5, 50), problem.option.expiry
    option = Spec(str(rng.choice(["European", "American"])), **problem.option.fields)
    spots = cash * np.exp(np.sort(rng.uniform(-0.1, 0.3, SPOTS)))
    return replace(problem, option=option).with_market(
        spot=spots, dividends=[(expiry * rng.uniform(0.05, 1), cash)]
    )


TRAPS = {
    "American strip": lambda rng, problem, vol: problem,
    "Digital strip": _digital,
    "Barrier watched soon": _date_soon,
    "Dividend at an end": _dividend_at_an_end,
    "Strong drift": _strong_drift,
    "Jumps of one size": _jumps_of_one_size,
    "Steep curves": _steep_curves,
    "Huge variance": _huge_variance,
    "Dividend near the spot": _dividend_near_the_spot,
}
