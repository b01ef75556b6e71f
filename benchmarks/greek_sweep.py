"""Do the Greeks' error estimates hold? Prices random problems, and compares with independent methods.

A Greek is checked if its reference is sure to within the estimate. Vega and rho also have a target: 0.5% of
0.4 strike sqrt(T) and of 0.4 strike T. References are cached, as for sweep.py.
"""

import argparse
import sys
import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

import jumpgpu as jg
from desk_problems import DAY, draw_desk, draw_exotics
from greek_references import GREEKS, reference_greeks
from independent import quantlib
from independent.specs import Spec
from problems import Problem, log_uniform

LEAST_COVERED = 0.99


def draw_boundary(index, seed=0):
    """Black-Scholes Americans, one strike beside the exercise boundary, down to tiny volatilities and rates."""
    rng = np.random.default_rng([seed, index, 7])
    kind = str(rng.choice(["put", "call"]))
    expiry = log_uniform(rng, 2, 1095) * DAY
    sigma = log_uniform(rng, 0.05, 0.8)
    earned = log_uniform(rng, 1e-4, 0.01) if rng.random() < 0.2 else rng.uniform(0.01, 0.08)
    forgone = rng.choice([0, earned * rng.uniform(0, 1.5)])
    if rng.random() < 0.15:  # As an option on a rate future has.
        sigma, forgone = log_uniform(rng, 0.004, 0.03), earned
    rate, dividend_yield = (earned, forgone) if kind == "put" else (forgone, earned)

    spread, low, high = sigma * np.sqrt(expiry), 0.0, 8.0
    option, model = jg.American("put", strike=1, expiry=1), jg.BlackScholes(sigma=spread)
    for _ in range(20):
        spot = np.exp(-(middle := (low + high) / 2) * spread)
        market = jg.Market(spot=spot, rate=earned * expiry, dividend_yield=forgone * expiry)
        held = quantlib.american(option, model, market, "accurateScheme") > 1 - spot + 1e-9
        low, high = (middle, high) if held else (low, middle)
    depths = np.array(
        [low - log_uniform(rng, 0.003, 0.3) * rng.choice([1, 1, 1, -1]), rng.uniform(-1.5, low)]
    )
    strikes = np.round(100 * np.exp(depths * spread * (1 if kind == "put" else -1)), 4)
    market = Spec("Market", spot=100, rate=rate, dividend_yield=dividend_yield)
    option = Spec("American", kind=kind, strike=strikes, expiry=expiry)
    return Problem("Boundary", option, Spec("BlackScholes", sigma=sigma), market)


def draw_european(index, seed=0):
    """Under every model: by Fourier, or for an odd index on the grid."""
    problem = draw_desk(index, seed)
    expiry = problem.option.get("expiry") or problem.option.dates[-1]
    style = "Digital" if index % 5 == 0 else "European"
    option = Spec(style, kind=problem.option.kind, strike=problem.option.strike, expiry=expiry)
    return replace(problem, option=option, pide=bool(index % 2)).with_market(dividends=[])


FAMILIES = {
    "boundary": (draw_boundary, 300),
    "european": (draw_european, 200),
    "desk": (draw_desk, 200),
    "exotics": (draw_exotics, 100),
}


def judge(problem, greeks=GREEKS):
    """(4, greeks, strikes): whether each is checked, and its error over the estimate and over the target; and the
    estimate over the Greek's usual size. An error is less what the reference may be off by.
    """
    expected, unsure = reference_greeks(problem)[:, [GREEKS.index(name) for name in greeks]]
    arguments = [spec.build(jg) for spec in problem.arguments]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        method = jg.methods.PIDE() if problem.pide else None
        result = jg.price(*arguments, tol=problem.tol, greeks=greeks, method=method, compiled=True)
    found, estimate = (
        np.reshape([*each.values()], expected.shape) for each in (result.greeks, result.greek_errors)
    )
    error, expiry = np.maximum(np.abs(found - expected) - unsure, 0), arguments[0].expiry
    unit = problem.allowed / problem.tol
    targets = {"vega": 0.002 * unit * np.sqrt(expiry), "rho": 0.002 * unit * expiry}
    has_target = problem.tol <= 1e-5 and problem.option.name in ("American", "European", "Bermudan")
    target = np.array([targets.get(name, np.inf) if has_target else np.inf for name in greeks], object)
    target = np.array([np.broadcast_to(each, found.shape[1:]) for each in target], float)
    size = np.abs(expected).max(axis=1, keepdims=True) + unsure + 1e-300
    checked = (unsure <= estimate) | (unsure <= 1e-5 * size) | (error > estimate)
    return np.array(
        [checked, np.nan_to_num(error / (estimate + 1e-300), nan=np.inf), error / target, estimate / size]
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "families", nargs="*", metavar="FAMILY[:COUNT]", help=f"of {', '.join(FAMILIES)}; default: all"
    )
    parser.add_argument("--index", type=int, nargs="+", help="only these problems of each family")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--models", nargs="+", help="only these models")
    parser.add_argument("--greeks", nargs="+", choices=GREEKS, default=GREEKS)
    arguments, outcomes = parser.parse_args(), []
    with suppress(KeyboardInterrupt):
        for family, _, count in (word.partition(":") for word in arguments.families or FAMILIES):
            draw, usual = FAMILIES[family]
            for index in arguments.index or range(int(count or usual)):
                problem = draw(index, arguments.seed)
                if arguments.models and problem.model.name not in arguments.models:
                    continue
                outcomes.append(outcome := judge(problem, tuple(arguments.greeks)))
                for name, over, off in zip(arguments.greeks, *outcome[1:3].max(axis=2), strict=True):
                    if max(over, off) > 1:
                        case = f"{family} --index {index} ({problem.group}, {problem.model.name})"
                        print(
                            f"# {case}: {name} is off by {over:.2f} estimates, {off:.2f} targets", flush=True
                        )
    checked, over, off, share = np.concatenate(outcomes, axis=2)
    print(f"{len(outcomes)} problems, {checked.shape[1]} prices\n")
    print("| | checked | covered | worst error / estimate | worst error / target | median estimate / size |")
    print("|---|" + "--:|" * 5)
    covered = 1 - (over > 1).sum(axis=1) / np.maximum(checked.sum(axis=1), 1)
    for row, name in enumerate(arguments.greeks):
        worst = f"{over[row].max():.2f} | {f'{off[row].max():.2f}' if name in ('vega', 'rho') else ''}"
        print(
            f"| {name} | {checked[row].sum():.0f} | {covered[row]:.1%} | {worst} | {np.median(share[row]):.2%} |"
        )
    sys.exit(bool(covered.min() < LEAST_COVERED or off.max() > 1))


if __name__ == "__main__":
    main()
