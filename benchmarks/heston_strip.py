"""A strip of American puts under Heston, beside QuantLib's FdHestonVanillaEngine at equal accuracy, on one thread."""

import argparse
import time
from functools import partial

import numpy as np
import QuantLib as ql

import jumpgpu as jg
import tables
from independent import quantlib
from independent.specs import Spec
from problems import Problem
from references import reference
from speed.timing import duration, ratio, timed

STRIKES = np.round(100 * np.exp(0.3 * np.linspace(-2.5, 2, 41)), 2)
STRIP = Problem(
    "American",
    Spec("American", kind="put", strike=STRIKES, expiry=1.0),
    Spec("Heston", v0=0.07, kappa=3.0, theta=0.09, xi=1.0, rho=-0.6),
    Spec("Market", spot=100.0, rate=0.04, dividend_yield=0.02),
)
OPTION, MODEL, MARKET = (spec.build(jg) for spec in STRIP.arguments)


def quantlib_strip(steps, nodes, lines):
    """A solve for each strike. In C++, but not from Python, the engine can read them all from one."""
    engine = ql.FdHestonVanillaEngine(quantlib.process(MODEL, MARKET), steps, nodes, lines)
    exercise = ql.AmericanExercise(quantlib.TODAY, quantlib.date(OPTION.expiry))
    puts = [ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), exercise) for strike in STRIKES]
    for put in puts:
        put.setPricingEngine(engine)
    return np.array([put.NPV() for put in puts])


def quantlib_grids():
    """Its exercise is of first order in time, so the steps grow as the square of the nodes."""
    for rung in range(20):
        yield round(50 * 2 ** (rung / 2)), round(100 * 2 ** (rung / 4)), round(25 * 2 ** (rung / 4))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--patience", type=float, default=120, help="seconds, after which no finer grid is tried"
    )
    patience = parser.parse_args().patience
    expected, unsure = reference(STRIP, effort=8)

    def error(prices):
        return np.max((np.abs(prices - expected) - unsure) / STRIKES)

    rows, grids, theirs, their_time = [], quantlib_grids(), np.inf, 0.0
    for tol in (1e-3, 1e-4, 1e-5):
        ours, our_time = timed(
            partial(jg.price, OPTION, MODEL, MARKET, tol=tol, device="cpu", compiled=True, threads=1)
        )
        if not (ours.ok.all() and error(ours.price) <= tol):
            raise SystemExit(f"jumpgpu is outside tol={tol:g}")
        while theirs > tol and their_time < patience:
            grid, start = next(grids), time.perf_counter()
            theirs, their_time = error(quantlib_strip(*grid)), time.perf_counter() - start
        more, one_solve = "over " * int(theirs > tol), their_time / len(STRIKES)
        times = (more + duration(seconds) for seconds in (their_time, one_solve))
        ratios = (more + ratio(seconds / our_time) for seconds in (their_time, one_solve))
        rows.append(
            (f"{tol:.0e}", duration(our_time), " x ".join(map(str, grid)), f"{theirs:.1e}", *times, *ratios)
        )
    head = ["error / strike", "jumpgpu", "QuantLib's steps, spots, variances", "its error"]
    print(tables.markdown([*head, "its strip", "one solve of it", "strip / ours", "one solve / ours"], rows))
    print(f"The independent reference is good to {np.max(unsure / STRIKES):.0e} of the strike.")


if __name__ == "__main__":
    main()
