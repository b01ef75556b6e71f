"""Seeded problems like a desk's: one listed expiry, several strikes on one spot, and parameters as fits give them."""

from dataclasses import replace

import numpy as np
from scipy.special import gamma

from independent.laws import STOCHASTIC_VARIANCE
from independent.specs import Spec
from problems import Problem, log_uniform

DAY = 1 / 365
LISTED_DAYS = (1, 2, 7, 14, 21, 30, 45, 60, 91, 122, 182, 273, 365, 547, 730)
MODELS = ("BlackScholes", "Merton", "Kou") * 6 + ("VarianceGamma", "CGMY", "NIG") * 3 + STOCHASTIC_VARIANCE
STYLES = ("American",) * 7 + ("European", "Digital", "Bermudan", "Barrier", "Barrier on dates")
EXOTICS = ("Touch", "Touch", "Digital barrier", "American knock-out", "American knock-in")


def draw_desk(index, seed=0):
    rng = np.random.default_rng([seed, index, 2])
    return _listed(rng, rng.choice(STYLES), rng.choice(MODELS))


def draw_markets(index, seed=0):
    """Futures, and dividends that are proportional or escrowed."""
    rng = np.random.default_rng([seed, index, 3])
    problem = _listed(rng, rng.choice(STYLES), rng.choice(MODELS), payers=1)
    market, group = problem.market, ("Future", "Proportional", "Cash and proportional", "Escrowed")[index % 4]
    if group == "Future":
        return replace(problem, group=group, market=Spec("Market", forward=market.spot, rate=market.rate))
    # The first is already out of the spot, and the last comes after the expiry.
    times, cash = np.transpose([(0, 0.01 * market.spot), *market.dividends, (3.5, 0.01 * market.spot)])
    share = {"Proportional": 1, "Cash and proportional": rng.random(len(times)), "Escrowed": 0}[group]
    amounts = {"cash": (1 - share) * cash, "proportional": share * cash / market.spot}
    dividends = Spec("Dividends", times=times, **amounts, escrowed=group == "Escrowed")
    if group == "Escrowed" and problem.group == "Barrier" and "upper" in problem.option.fields:
        # Two continuous barriers are refused with escrow.
        terms = {name: x for name, x in problem.option.fields.items() if name != "lower"}
        problem = replace(problem, option=Spec("Barrier", **terms))
    return replace(problem, group=group).with_market(dividends=dividends)


def draw_exotics(index, seed=0):
    """Touches, and barriers with early exercise or a digital payoff."""
    rng = np.random.default_rng([seed, index, 4])
    return _listed(rng, rng.choice(EXOTICS), rng.choice(MODELS), payers=0.3)


def draw_local_vol(index, seed=0):
    rng = np.random.default_rng([seed, index, 5])
    return _listed(rng, rng.choice(STYLES + EXOTICS[1:]), "LocalVol")


def draw_heston(index, seed=0):
    """Heston and Bates over the whole range of real fits."""
    rng = np.random.default_rng([seed, index, 6])
    variances = {name: log_uniform(rng, 0.005, 0.5) for name in ("v0", "theta")}
    variances |= {
        "kappa": log_uniform(rng, 0.2, 10),
        "xi": rng.uniform(0.2, 2.5),
        "rho": rng.uniform(-0.95, 0.3),
    }
    model = Spec("Bates", **variances, **_jumps(rng)) if rng.random() < 0.4 else Spec("Heston", **variances)
    style = rng.choice(("American",) * 5 + ("Barrier",) * 3 + ("Barrier on dates", "Bermudan"))
    expiry = round(log_uniform(rng, 1, 1095)) * DAY
    faded = -np.expm1(-model.kappa * expiry) / model.kappa
    spread = np.sqrt(model.theta * expiry + (model.v0 - model.theta) * faded)
    market = _market(rng, expiry, payers=0.5)
    return Problem(
        str(style), _option(rng, style, market.spot, expiry, spread, rng.choice([1, 1, 2])), model, market
    )


def _listed(rng, style, model_name, payers=0.7):
    vol, expiry = log_uniform(rng, 0.1, 0.7), (rng.choice(LISTED_DAYS) + rng.uniform(0, 0.27)) * DAY
    market = _market(rng, expiry, payers)
    count = 2 if model_name in STOCHASTIC_VARIANCE else rng.integers(3, 9)
    option = _option(rng, style, market.spot, expiry, vol * np.sqrt(expiry), count)
    model = (
        _surface(rng, market.spot, vol) if model_name == "LocalVol" else _fitted(rng, str(model_name), vol)
    )
    return Problem(str(style), option, model, market, 1e-5 if rng.random() < 0.9 else 1e-4)


def _market(rng, expiry, payers):
    spot = round(log_uniform(rng, 8, 800), 2)
    rate = rng.uniform(-0.01, 0.002) if rng.random() < 0.15 else rng.uniform(0.005, 0.065)
    if rng.random() < 0.5:
        times = np.array([1, 3, 6, 12, 24]) / 12
        rate = Spec("Curve", times=times, values=rate + np.cumsum(rng.normal(0, 0.003, len(times))))
    borrow = rng.choice([0, rng.uniform(0, 0.03), rng.uniform(0.05, 0.4)], p=[0.6, 0.28, 0.12])
    dividends = {}
    if rng.random() < payers:
        today, tomorrow, on_expiry = rng.uniform(0.01, 0.25) * DAY, DAY, expiry
        anchor = rng.choice([today, tomorrow, on_expiry, rng.uniform(0, 0.25)], p=[0.12, 0.12, 0.16, 0.6])
        cash = round(spot * rng.uniform(0.001, 0.015), 2)
        dividends = {time: cash for time in anchor + np.arange(-12, 13) / 4 if 0 < time <= expiry}
        if rng.random() < 0.12:  # A special dividend.
            dividends[expiry * rng.uniform(0.02, 1)] = round(spot * rng.uniform(0.03, 0.25), 2)
    return Spec("Market", spot=spot, rate=rate, dividend_yield=borrow, dividends=sorted(dividends.items()))


def _option(rng, style, spot, expiry, spread, count):
    spread = min(spread, 0.5)
    strikes = np.sort(np.round(spot * np.exp(spread * rng.normal(-0.2, 1.2, count)), 2))
    kind = rng.choice(["call", "put"], count if rng.random() < 0.5 else None)
    terms = {"kind": kind, "strike": strikes}
    if style == "Bermudan":
        return Spec("Bermudan", **terms, dates=np.linspace(0, expiry, rng.choice([2, 4, 12]) + 1)[1:])
    if style in ("American", "European", "Digital"):
        return Spec(str(style), **terms, expiry=expiry)
    lower, upper = spot * np.exp(np.array([-1, 1]) * rng.uniform(0.2, 2, 2) * spread)
    barriers = [{"lower": lower}, {"upper": upper}, {"lower": lower, "upper": upper}][
        rng.choice([0, 0, 1, 1, 2])
    ]
    if style == "Touch":
        return Spec("Touch", expiry=expiry, **barriers, pays=rng.choice(["hit", "expiry", "miss"]))
    terms |= {
        "knock": rng.choice(["out", "out", "in"]),
        "rebate": rng.choice([0, 0, spot * rng.uniform(0, 0.03)]),
    }
    if style == "Barrier on dates" or (style != "Barrier" and rng.random() < 0.25):
        gap = rng.choice([DAY if expiry < 0.26 else 7 * DAY, expiry / 4, expiry / 12])
        terms["dates"] = np.arange(expiry, 1e-6, -gap)[::-1]
    if style == "Digital barrier":
        terms |= {"digital": True, "rebate": 0}
    if style.startswith("American"):
        terms |= {"early_exercise": True, "knock": style.split("-")[1]}
    return Spec("Barrier", **terms, expiry=expiry, **barriers)


def _jumps(rng):
    intensity = log_uniform(rng, 0.1, 5)
    size = rng.uniform(0.04, 0.25) / np.sqrt(max(intensity, 1))
    return {
        "intensity": intensity,
        "jump_mean": size * rng.uniform(-1.2, 0.2),
        "jump_std": size * rng.uniform(0.2, 1),
    }


def _fitted(rng, name, vol):
    down = log_uniform(rng, 1, 4) / vol
    up = max(down * rng.uniform(1.2, 4), 4)
    if name == "BlackScholes":
        earnings = Spec("Curve", times=[0.05, 0.05 + DAY, 1], values=[vol, 4 * vol, 0.9 * vol])
        return Spec(name, sigma=earnings if rng.random() < 0.2 else vol)
    if name == "Merton":
        return Spec(name, sigma=0.8 * vol, **_jumps(rng))
    if name == "Kou":
        jumps = {"intensity": log_uniform(rng, 0.3, 8), "p_up": rng.uniform(0.1, 0.5)}
        return Spec(name, sigma=0.8 * vol, **jumps, eta_up=rng.uniform(12, 50), eta_down=rng.uniform(5, 25))
    if name == "VarianceGamma":
        nu = log_uniform(rng, 0.03, 0.5)
        return Spec(name, sigma=0.9 * vol, nu=nu, theta=-vol * rng.uniform(0.1, 0.5) / np.sqrt(nu))
    if name == "CGMY":
        power = rng.uniform(0.2, 1.6)
        activity = vol**2 / (gamma(2 - power) * (down ** (power - 2) + up ** (power - 2)))
        return Spec(name, C=activity, G=down, M=up, Y=power)
    if name == "NIG":
        alpha = (up + down) / 2
        return Spec(name, alpha=alpha, beta=(down - up) / 2, delta=vol**2 * (up * down) ** 1.5 / alpha**2)
    variance = {"v0": vol**2, "kappa": log_uniform(rng, 0.5, 6), "theta": vol**2 * log_uniform(rng, 0.5, 2)}
    variance |= {"xi": rng.uniform(0.4, 1.5), "rho": rng.uniform(-0.85, -0.3)}
    return Spec(name, **variance, **(_jumps(rng) if name == "Bates" else {}))


def _surface(rng, spot, vol):
    """A skew that flattens with time, and a fit's roughness."""
    times = np.sort(rng.choice(LISTED_DAYS[2:], rng.integers(1, 6), replace=False)) * DAY
    logs = np.linspace(-2.5, 2, rng.integers(5, 26)) * vol
    reach = np.tanh(logs / (2 * vol * times[:, None] ** 0.3))
    shape = -rng.uniform(0.2, 1) * reach + rng.uniform(0, 0.6) * reach**2 + rng.normal(0, 0.02, reach.shape)
    jumps = _jumps(rng) if rng.random() < 0.6 else {}
    vols = np.round(0.85 * vol * np.exp(shape), 4)
    return Spec("LocalVol", spots=np.round(spot * np.exp(logs), 3), times=times, vols=vols, **jumps)
