"""Seeded random pricing problems over every model and contract, well past the usual ranges."""

import numpy as np
from scipy.special import gamma

from independent.laws import STOCHASTIC_VARIANCE
from independent.specs import Legs, Spec
from problems import Problem, log_uniform

STRIKE = 100.0
HOUR = 1 / (365 * 24)
MODELS = ("BlackScholes", "Merton", "Kou", "VarianceGamma", "CGMY", "NIG") * 4 + ("Heston", "Bates")
STYLES = (
    "European",
    "Digital",
    "American",
    "American",
    "American",
    "Bermudan",
    "Barrier",
    "Barrier on dates",
    "Custom",
)

PAYOFFS = (
    lambda width: [(1, 1, 1), (-1, 1, width)],
    lambda width: [(1, -1, 1), (-1, -1, 1 / width)],
    lambda width: [(1, -1, 1 / width), (1, 1, width)],
    lambda width: [(1, 1, 1 / width), (-2, 1, 1), (1, 1, 2 - 1 / width)],
)
"""A call spread, a put spread, a strangle and a butterfly."""


def draw_wide(index, seed=0):
    """Problem number `index`. It has three spots: at random, near the forward, and near the strike."""
    rng = np.random.default_rng([seed, index])
    expiry, vol = log_uniform(rng, HOUR, 30), log_uniform(rng, 0.001, 3)
    if rng.random() < 0.5:  # Half are drawn from where the markets are.
        expiry, vol = log_uniform(rng, 0.02, 3), rng.uniform(0.08, 0.6)
    rate, dividend_yield = rng.uniform(-0.05, 0.2), rng.choice([0, rng.uniform(-0.05, 0.1)])
    style, spread = rng.choice(STYLES), vol * np.sqrt(expiry)
    near = rng.uniform(-2, 2, 2) * spread - [(rate - dividend_yield) * expiry, 0]
    spots = STRIKE * np.clip([log_uniform(rng, 0.2, 5), *np.exp(near)], 0.2, 5)
    dividends = []
    if rng.random() < 0.15:
        dividends = [(time, rng.uniform(0, 4)) for time in expiry * rng.uniform(0.05, 1, rng.integers(1, 4))]
    if rng.random() < 0.1:
        rate = Spec(
            "Curve", times=expiry * np.array([0.2, 0.5, 1]), values=rate + rng.uniform(-0.02, 0.02, 3)
        )
    market = Spec("Market", spot=spots, rate=rate, dividend_yield=dividend_yield, dividends=dividends)
    model = draw_model(rng, rng.choice(MODELS), vol)
    tol = rng.choice([1e-3, 1e-3, 1e-4, 1e-4, 1e-5, 1e-5, 1e-5, 1e-5, 1e-6, 1e-7])
    pide = style in ("European", "Digital") and rng.random() < 0.5
    option = _option(rng, style, expiry, spread)
    batched = rng.random() < 0.25 and model.name not in STOCHASTIC_VARIANCE
    return Problem(str(style), option, model, market, tol, pide, 8 if batched else 1)


def _option(rng, style, expiry, spread):
    kind = rng.choice(["call", "put"])
    count = rng.choice([2, 4, 12])
    dates = np.linspace(0, expiry, count + 1)[1:]
    if style == "Bermudan":
        return Spec("Bermudan", kind=kind, strike=STRIKE, dates=dates)
    if style == "Custom":
        legs = PAYOFFS[rng.integers(len(PAYOFFS))]
        payoff = Legs(legs(float(np.exp(rng.uniform(0.3, 2) * np.clip(spread, 0.01, 0.6)))))
        return Spec("Custom", payoff=payoff, strike=STRIKE, expiry=expiry, early_exercise=rng.random() < 0.5)
    if not style.startswith("Barrier"):
        return Spec(str(style), kind=kind, strike=STRIKE, expiry=expiry)
    lower, upper = STRIKE * np.exp(np.array([-1, 1]) * rng.uniform(0.3, 2.5, 2) * np.clip(spread, 0.01, 0.6))
    barriers = [{"lower": lower}, {"upper": upper}, {"lower": lower, "upper": upper}][rng.integers(3)]
    terms = {"knock": rng.choice(["out", "out", "in"]), "rebate": rng.choice([0, 0, rng.uniform(0, 5)])}
    return Spec(
        "Barrier",
        kind=kind,
        strike=STRIKE,
        expiry=expiry,
        dates=dates if "dates" in style else None,
        **barriers,
        **terms,
    )


def draw_model(rng, name, vol):
    """A model whose diffusion, or whole volatility if it has none, is about `vol`."""
    intensity = log_uniform(rng, 0.02, 50)
    size = log_uniform(rng, 0.03, 0.5) / np.sqrt(max(intensity, 1))
    jumps = {
        "intensity": intensity,
        "jump_mean": rng.uniform(-2, 1) * size,
        "jump_std": size * rng.uniform(0.2, 1),
    }
    down, up = (log_uniform(rng, 2, 40) * max(1, 0.2 / vol) for _ in range(2))
    variance = {"v0": vol**2, "kappa": log_uniform(rng, 0.2, 8), "theta": vol**2 * log_uniform(rng, 0.4, 2.5)}
    variance |= {"xi": min(vol * rng.uniform(0.3, 4), 2), "rho": rng.uniform(-0.95, 0.5)}
    if name == "BlackScholes":
        return Spec("BlackScholes", sigma=vol)
    if name == "Merton":
        return Spec("Merton", sigma=vol, **jumps)
    if name == "Kou":
        eta_up, eta_down = rng.uniform(1, 2, 2) / size
        return Spec(
            "Kou", sigma=vol, intensity=intensity, p_up=rng.random(), eta_up=eta_up, eta_down=eta_down
        )
    if name == "VarianceGamma":
        nu = 2 / (vol**2 * down * up)
        return Spec("VarianceGamma", sigma=vol, nu=nu, theta=(1 / up - 1 / down) / nu)
    if name == "CGMY":
        power = rng.choice([rng.uniform(-0.5, 1.9), rng.uniform(0.2, 1.6)])
        activity = vol**2 / (gamma(2 - power) * (down ** (power - 2) + up ** (power - 2)))
        return Spec("CGMY", C=activity, G=down, M=up, Y=power, sigma=rng.choice([0, 0, vol / 2]))
    if name == "NIG":
        alpha = (up + down) / 2
        return Spec("NIG", alpha=alpha, beta=(down - up) / 2, delta=vol**2 * (up * down) ** 1.5 / alpha**2)
    return Spec("Heston", **variance) if name == "Heston" else Spec("Bates", **variance, **jumps)
