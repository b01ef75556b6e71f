"""Does the tolerance promise hold? Prices random problems, and compares with much better answers.

A silent miss is a price with status ok that is further from the reference than the tolerance plus the
reference's own error.
"""

import argparse
import sys
import warnings
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

import jumpgpu as jg
from hard_problems import draw_hard
from random_problems import draw
from references import reference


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


def judge(index, seed=0, hard=False):
    problem = (draw_hard if hard else draw)(index, seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jg.ToleranceWarning)
        yields = problem.market.dividend_yield + 0.002 * np.arange(problem.batch)[:, None]
        market = replace(problem.market, dividend_yield=yields)
        result = jg.price(problem.option, problem.model, market, tol=problem.tol, method=problem.method)
        found, ok = result.price[0], result.ok[0]
        prices, errors, independent = reference(problem) if ok.any() else (np.nan, np.nan, False)
    error = np.where(ok, np.fmax(np.abs(found - prices) - errors, 0) / problem.allowed, 0)
    groups = (type(problem.model).__name__, problem.trap or problem.style, f"tol {problem.tol:.0e}", "All")
    return Outcome(index, groups, problem.tol, independent, ~ok, error, ok & (errors < problem.allowed / 2))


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
    parser.add_argument("--hard", action="store_true", help="aim at where a grid is likeliest to deceive")
    arguments = parser.parse_args()
    outcomes = []
    with ProcessPoolExecutor() as pool:
        judge_one = partial(judge, seed=arguments.seed, hard=arguments.hard)
        for outcome in pool.map(judge_one, range(arguments.count), chunksize=5):
            outcomes.append(outcome)
            if outcome.error.max() > 1:
                print(f"problem {outcome.index} is off by {outcome.error.max():.2f} tol", file=sys.stderr)
    report(outcomes)
    sys.exit(any(outcome.error.max() > 1 for outcome in outcomes))


if __name__ == "__main__":
    main()
