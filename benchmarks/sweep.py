"""Does the tolerance promise hold? Prices random problems, and compares with much better answers.

A silent miss is a price with status ok that is further from the reference than the tolerance plus the
reference's own error.
"""

import argparse
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial

import numpy as np

import jumpgpu as jg
from random_problems import STRIKE, draw

TIGHTER = 10


@dataclass(frozen=True)
class Outcome:
    index: int
    groups: tuple[str, ...]
    tol: float
    independent: bool
    flagged: np.ndarray
    error: np.ndarray
    """The error over the tolerance, less what the reference may be off by; zero where flagged."""
    checked: np.ndarray
    """Whether the reference was itself within half the tolerance."""


def quantlib_american(problem):
    import QuantLib as ql

    # Time is rescaled so that the expiry is one whole year.
    option, market, today, days = problem.option, problem.market, ql.Date(1, 1, 2025), ql.Actual360()
    ql.Settings.instance().evaluationDate = today
    dividends, rates = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, float(rate * option.expiry), days))
        for rate in (market.dividend_yield, market.rate)
    )
    vol = ql.BlackConstantVol(today, ql.NullCalendar(), float(problem.model.sigma * option.expiry**0.5), days)
    spot = ql.SimpleQuote(1.0)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(spot), dividends, rates, ql.BlackVolTermStructureHandle(vol)
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if option.kind == "call" else ql.Option.Put, STRIKE)
    contract = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + 360))
    prices = []
    for scheme in (ql.QdFpAmericanEngine.highPrecisionScheme(), ql.QdFpAmericanEngine.accurateScheme()):
        contract.setPricingEngine(ql.QdFpAmericanEngine(process, scheme))
        prices.append([(spot.setValue(value), contract.NPV())[1] for value in market.spot.tolist()])
    return np.array(prices[0]), np.abs(np.subtract(*prices)) + 1e-9 * STRIKE


def reference(problem):
    """Prices, their errors, and whether they come from another method than the one under test."""
    option, model, market = problem.option, problem.model, problem.market
    plain = not market.dividends
    if plain and problem.method:
        result = jg.price(option, model, market, tol=1e-10)
        return result.price, result.error, True
    constant = not isinstance(market.rate, jg.Curve)
    one_boundary = constant and min(market.rate, market.dividend_yield) >= 0
    if plain and one_boundary and problem.style == "American" and isinstance(model, jg.BlackScholes):
        return *quantlib_american(problem), True
    result = jg.price(option, model, market, tol=problem.tol / TIGHTER)
    return result.price, result.error, False


def judge(index, seed=0):
    problem = draw(index, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jg.ToleranceWarning)
        result = jg.price(
            problem.option, problem.model, problem.market, tol=problem.tol, method=problem.method
        )
        prices, errors, independent = reference(problem) if result.ok.any() else (np.nan, np.nan, False)
    allowed = problem.tol * (1 if problem.style == "Digital" else STRIKE)
    error = np.where(result.ok, np.fmax(np.abs(result.price - prices) - errors, 0) / allowed, 0)
    groups = (type(problem.model).__name__, problem.style, f"tol {problem.tol:.0e}", "All")
    return Outcome(
        index, groups, problem.tol, independent, ~result.ok, error, result.ok & (errors < allowed / 2)
    )


def report(outcomes):
    groups = defaultdict(list)
    for outcome in outcomes:
        for place, name in enumerate(outcome.groups):
            groups[place, name].append(outcome)
    print(
        "| | problems | by another method | prices checked | silent misses | worst error / tol | flagged | at 1e-5 |"
    )
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    for (_, name), members in sorted(groups.items()):
        errors = np.concatenate([member.error for member in members])
        default = [member.flagged for member in members if member.tol == 1e-5]
        cells = [name, len(members), sum(member.independent for member in members)]
        cells += [sum(member.checked.sum() for member in members), (errors > 1).sum(), f"{errors.max():.2f}"]
        cells += [
            f"{np.mean([member.flagged for member in members]):.1%}",
            f"{np.mean(default):.1%}" if default else "",
        ]
        print("| " + " | ".join(map(str, cells)) + " |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        outcomes = list(pool.map(partial(judge, seed=arguments.seed), range(arguments.count), chunksize=10))
    report(outcomes)
    missed = [outcome.index for outcome in outcomes if outcome.error.max() > 1]
    if missed:
        raise SystemExit(f"silent misses in problems {missed}")


if __name__ == "__main__":
    main()
