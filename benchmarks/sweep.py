"""Does the tolerance promise hold? Prices random problems, and compares with independent methods.

A silent miss is a price with status ok that is further from the reference than the tolerance plus the
reference's own error. References and prices are cached, so the same command resumes a sweep that was stopped.
"""

import argparse
import ast
import hashlib
import signal
import sys
import warnings
from collections import defaultdict
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np

import jumpgpu as jg
import jumpgpu_backends
import tables
from desk_problems import draw_desk, draw_exotics, draw_heston, draw_local_vol, draw_markets
from hard_problems import draw_hard
from jumpgpu._pide import tuning
from problems import DEFAULT_TOL, Problem
from random_problems import draw_wide
from references import reference, remembered

FAMILIES = {
    "desk": (draw_desk, 3200),
    "markets": (draw_markets, 700),
    "exotics": (draw_exotics, 600),
    "localvol": (draw_local_vol, 500),
    "wide": (draw_wide, 3200),
    "hard": (draw_hard, 1300),
    "heston": (draw_heston, 500),
}
"""How each is drawn, and how many of it a whole sweep has."""


@dataclass(frozen=True)
class Outcome:
    """The arrays have an entry for each price."""

    family: str
    index: int
    problem: Problem
    checked: np.ndarray
    """Whether the independent reference is itself within half the tolerance."""
    flagged: np.ndarray
    error: np.ndarray
    """The error over the tolerance, less what the reference may be off by; zero where flagged."""
    raised: bool = False
    complaint: str = ""


def judge(family, index, seed=0, references_only=False):
    problem = FAMILIES[family][0](index, seed)
    expected, unsure = reference(problem)
    checked = unsure < problem.allowed / 2
    outcome = Outcome(family, index, problem, checked, np.zeros_like(checked), np.zeros(len(checked)))
    if references_only:
        return outcome
    try:
        found, estimate, ok = solve(problem)
    except Exception as error:
        return replace(outcome, raised=True, complaint=f"raised {error!r}")

    def excess():
        # The estimates of a reference that has not converged pass through zero by chance, so each takes the greatest.
        doubt = unsure / problem.allowed
        doubt = np.where(doubt > 1, doubt.max(), doubt)
        return np.where(ok, np.maximum(np.abs(found - expected) / problem.allowed - doubt, 0), 0)

    for effort in (8, 64):  # A reference's error is estimated too, so look again before blaming the solver.
        if not excess().max() <= 1:
            expected, unsure = reference(problem, effort)
    error = np.nan_to_num(excess(), nan=np.inf)
    worst = np.argmax(error if error.max() > 1 else ok == 0)
    verdict = f"silent miss by {error.max():.2f} tol" if error.max() > 1 else "" if ok.all() else "flagged"
    detail = (
        f"{found[worst]:.10g} ± {estimate[worst]:.1e}, reference {expected[worst]:.10g} ± {unsure[worst]:.1e}"
    )
    complaint = verdict and f"{verdict}: price {worst} is {detail}"
    return replace(outcome, flagged=ok == 0, error=error, complaint=complaint)


def solve(problem):
    """The library's prices, error estimates and whether they are ok."""

    def compute():
        arguments = [spec.build(jg) for spec in problem.arguments]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            warnings.simplefilter("ignore", jg.ToleranceWarning)
            result = jg.price(
                *arguments,
                tol=problem.tol,
                method=jg.methods.PIDE() if problem.pide else None,
                compiled=True,
                threads=1,
            )
        return np.reshape([result.price, result.error, result.ok], (3, problem.batch, -1))[:, 0]

    return remembered(f"prices-{_library_version()}", str(problem), compute)


@cache
def _library_version():
    folders = (Path(package.__file__).parent for package in (jg, jumpgpu_backends))
    paths = sorted(
        path for folder in folders for path in folder.rglob("*.*") if "__pycache__" not in path.parts
    )
    constants = repr([value for name, value in vars(tuning).items() if name.isupper()]).encode()
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths) + constants).hexdigest()[:12]


def report(outcomes, by_group=False):
    rows = defaultdict(list)
    for outcome in outcomes:
        family = f"{outcome.family}: {outcome.problem.group}" if by_group else outcome.family
        for place, name in enumerate(
            [outcome.problem.model.name, _contract(outcome.problem.option), family, "All"]
        ):
            rows[place, name].append(outcome)
    heads = ["problems", "wholly checked", "prices checked", "silent misses", "worst error / tol", "raised"]
    table = []
    for (_, name), members in sorted(rows.items()):
        errors = np.concatenate([member.error for member in members])
        cells = [name, len(members), _share([[member.checked.all()] for member in members])]
        cells += [_share([member.checked for member in members]), (errors > 1).sum(), f"{errors.max():.2f}"]
        cells += [sum(member.raised for member in members), _share([member.flagged for member in members])]
        cells += [_share([member.flagged for member in members if member.problem.tol == DEFAULT_TOL])]
        table.append(cells)
    return tables.markdown(["", *heads, "flagged", "at the default tol"], table)


def _contract(option):
    if option.name in ("Barrier", "Touch"):
        return "Barrier, Touch"
    return option.name if option.name in ("American", "Custom") else "Other contracts"


def _share(arrays):
    return f"{np.concatenate(arrays).mean():.1%}" if arrays else ""


def _start_worker(constants):
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    vars(tuning).update(constants)


def _judge_task(task, **options):
    return judge(*task, **options)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "families", nargs="*", metavar="FAMILY[:COUNT]", help=f"of {', '.join(FAMILIES)}; default: all"
    )
    parser.add_argument("--index", type=int, nargs="+", help="only these problems of each family")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, default=1, help="how many processes")
    parser.add_argument("--references-only", action="store_true", help="fill the cache, and price nothing")
    parser.add_argument("--groups", action="store_true", help="split each family by contract or trap")
    parser.add_argument("--write", action="store_true", help="put the table in docs/performance.md")
    parser.add_argument(
        "--set",
        nargs="+",
        default=[],
        metavar="NAME=VALUE",
        help="try other values of the solver's fitted constants",
    )
    arguments = parser.parse_args()
    constants = {name: ast.literal_eval(value) for name, value in (x.split("=") for x in arguments.set)}
    if unknown := constants.keys() - vars(tuning).keys():
        parser.error(f"jumpgpu/_pide/tuning.py has no {', '.join(unknown)}")
    vars(tuning).update(constants)
    tasks, outcomes = [], []
    for family, _, count in (word.partition(":") for word in arguments.families or FAMILIES):
        if family not in FAMILIES or (count and not count.isdigit()):
            parser.error(f"give one of {', '.join(FAMILIES)}, with a count if you wish, as in desk:100")
        tasks += [(family, index) for index in arguments.index or range(int(count or FAMILIES[family][1]))]
    tasks = list(dict.fromkeys(tasks))
    judge_one = partial(_judge_task, seed=arguments.seed, references_only=arguments.references_only)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        each = map
        if arguments.workers > 1:
            each = stack.enter_context(Pool(arguments.workers, _start_worker, (constants,))).imap
        for outcome in each(judge_one, tasks):
            outcomes.append(outcome)
            if outcome.complaint:
                print(
                    f"# {outcome.family} --index {outcome.index}: {outcome.complaint}\n{outcome.problem}",
                    flush=True,
                )
            if len(outcomes) % 100 == 0:
                print(
                    f"# {len(outcomes)} of {len(tasks)}, at {outcome.family} {outcome.index}", file=sys.stderr
                )
    print(table := report(outcomes, arguments.groups))
    if arguments.write:
        tables.write("sweep", table)
    sys.exit(
        len(outcomes) < len(tasks) or any(outcome.raised or outcome.error.max() > 1 for outcome in outcomes)
    )


if __name__ == "__main__":
    main()
