"""American puts under Bates: the two schemes, a strike grid against three prices, and plain array code."""

from functools import partial

import numpy as np

import jumpgpu as jg
from timing import timed

MODEL = jg.Bates(v0=0.04, kappa=2, theta=0.04, xi=0.25, rho=-0.5, intensity=0.2, jump_mean=-0.5, jump_std=0.4)
SPOTS, STRIKES = np.array([90.0, 100.0, 110.0]), np.linspace(80, 120, 101)
# From an independent solver (Fourier in the spot, differences in the variance), good to 2e-4 in money.
THREE_PRICES, THEIR_ACCURACY = np.array([11.619984, 6.714329, 4.261629]), 2e-4
WANG = jg.methods.PIDE(scheme="bdf2", early_exercise="penalty")


def puts(strike, spot, **options):
    option = jg.American("put", strike=strike, expiry=0.5)
    return jg.price(option, MODEL, jg.Market(spot=spot, rate=0.03), device="cpu", **options)


def main():
    grid_prices = puts(STRIKES, 100, tol=3e-7, compiled=True).price
    three, grid = (100, SPOTS, THREE_PRICES, THEIR_ACCURACY), (STRIKES, 100, grid_prices, 3e-7 * STRIKES)
    cases = {
        "three prices": (*three, {}),
        "101 strikes": (*grid, {}),
        "three prices, array code": (*three, {"compiled": False}),
        "three prices, BDF2 with a penalty": (*three, {"method": WANG}),
    }
    print("| American Bates puts | tol | ms | times the first row | error / strike |\n|---|---|---|---|---|")
    for tol in (1e-5, 1e-6):
        first = None
        for name, (strike, spot, expected, accuracy, options) in cases.items():
            result, seconds = timed(
                partial(puts, strike, spot, tol=tol, **{"compiled": True} | options), 2, 0.5
            )
            miss = np.abs(result.price - expected)
            if not (result.ok.all() and np.all(miss <= tol * strike + accuracy)):
                raise SystemExit(f"{name} at tol {tol:g} is outside the tolerance")
            first = first or seconds
            cells = (
                name,
                f"{tol:g}",
                f"{1e3 * seconds:.0f}",
                f"{seconds / first:.1f}",
                f"{np.max(miss / strike):.1e}",
            )
            print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
