"""Seeded Monte Carlo for barriers that are watched continuously."""

import numpy as np

import jumpgpu as jg


def _step(model, variance, dt, random):
    """The diffusion's move and its variance, the jumps, and the next variance."""
    count = len(variance)
    if isinstance(model, jg.VarianceGamma):
        clock = random.gamma(dt / model.nu, model.nu, count)
        drift = np.log(1 - model.nu * (model.theta + model.sigma**2 / 2)) / model.nu * dt
        return drift, 1e-12, random.normal(model.theta * clock, model.sigma * np.sqrt(clock)), variance
    used, shock = np.maximum(variance, 1e-10) * dt, random.standard_normal(count)
    if isinstance(model, jg.Bates):
        own = model.rho * shock + np.sqrt(1 - model.rho**2) * random.standard_normal(count)
        variance = variance + model.kappa * (model.theta * dt - used) + model.xi * np.sqrt(used) * own
    arrivals = random.poisson(model.intensity * dt, count)
    jumps = random.normal(arrivals * model.jump_mean, np.sqrt(arrivals) * model.jump_std)
    compensator = model.intensity * np.expm1(model.jump_mean + model.jump_std**2 / 2) * dt
    return np.sqrt(used) * shock - used / 2 - compensator, used, jumps, variance


def knock_out(option, model, market, paths=40_000, steps=100):
    """The price and its standard error under Merton, Bates or Variance Gamma.

    A Brownian bridge gives the chance of a touch between two steps.
    """
    random, dt = np.random.default_rng(7), option.expiry / steps
    x, alive, value = np.full(paths, np.log(market.spot)), np.ones(paths), np.zeros(paths)
    variance = np.full(paths, model.v0 if isinstance(model, jg.Bates) else model.sigma**2)
    walls = [(side, np.log(level)) for side, level in ((1, option.lower), (-1, option.upper)) if level]
    for step in range(steps):
        move, used, jumps, variance = _step(model, variance, dt, random)
        diffused, before = x + move + (market.rate - market.dividend_yield) * dt, alive
        for side, wall in walls:
            gaps = np.maximum(side * (x - wall), 0) * np.maximum(side * (diffused - wall), 0)
            alive = alive * -np.expm1(-2 * gaps / used) * (side * (diffused + jumps - wall) > 0)
        value += (before - alive) * option.rebate * np.exp(-market.rate * (step + 0.5) * dt)
        x = diffused + jumps
    payoff = np.maximum((np.exp(x) - option.strike) * (1 if option.kind == "call" else -1), 0)
    value += alive * payoff * np.exp(-market.rate * option.expiry)
    return value.mean(), value.std() / np.sqrt(paths)
