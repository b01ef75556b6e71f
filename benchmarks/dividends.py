"""101 American strikes with two cash dividends, against QuantLib's finite differences at an error of 1e-3.

python benchmarks/dividends.py
"""

import itertools
import timeit

import numpy as np
import QuantLib as ql

import jumpgpu as jg

ERROR = 1e-3
STRIKES = np.linspace(80, 120, 101)
MARKET = jg.Market(spot=100, rate=0.05, dividends=[(0.25, 1.5), (0.75, 1.5)])
BLACK_SCHOLES = jg.BlackScholes(sigma=0.25)
MERTON = jg.Merton(sigma=0.2, intensity=0.5, jump_mean=-0.15, jump_std=0.2)
TODAY, DAY_COUNT = ql.Date(2, 1, 2025), ql.Actual360()
SIZES = [round(25 * 2 ** (k / 2)) for k in range(17)]


def quantlib(kind, strikes, steps, nodes):
    ql.Settings.instance().evaluationDate = TODAY
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(MARKET.spot)),
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, MARKET.rate, DAY_COUNT)),
        ql.BlackVolTermStructureHandle(
            ql.BlackConstantVol(TODAY, ql.NullCalendar(), BLACK_SCHOLES.sigma, DAY_COUNT)
        ),
    )
    times, amounts = zip(*MARKET.dividends, strict=True)
    dividends = ql.DividendVector([TODAY + round(360 * t) for t in times], amounts)
    engine = ql.FdBlackScholesVanillaEngine(process, dividends, steps, nodes)
    for strike in strikes:
        payoff = ql.PlainVanillaPayoff(getattr(ql.Option, kind.title()), strike)
        option = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, TODAY + 360))
        option.setPricingEngine(engine)
        yield option.NPV()


def cheapest_grid(kind, truth):
    """The first (steps, nodes) in order of work that passes at every strike, with its time and error."""
    order = np.argsort(np.arange(len(STRIKES)) * 37 % len(STRIKES))
    # A step costs about as much as 20 nodes.
    for grid in sorted(itertools.product(SIZES, SIZES), key=lambda grid: grid[0] * (grid[1] + 20)):
        start, errors = timeit.default_timer(), []
        for index, price in zip(order, quantlib(kind, STRIKES[order], *grid), strict=True):
            errors.append(abs(price - truth[index]))
            if errors[-1] > ERROR:
                order = np.concatenate([[index], order[order != index]])
                break
        else:
            return grid, timeit.default_timer() - start, max(errors)
    raise RuntimeError("no grid of QuantLib's passes")


def ours(kind, model, strikes, tol):
    result = jg.price(
        jg.American(kind, strike=strikes, expiry=1),
        model,
        MARKET,
        tol=tol,
        compiled=True,
        threads=1,
        device="cpu",
    )
    assert result.ok.all()
    return result.price


def measure(kind, model):
    """The prices at a far tighter tolerance, and the time and error at the one that promises ERROR."""
    tol = ERROR / STRIKES.max()
    truth = ours(kind, model, STRIKES, tol / 10)
    error = np.abs(ours(kind, model, STRIKES, tol) - truth).max()
    assert error <= ERROR
    return truth, min(timeit.repeat(lambda: ours(kind, model, STRIKES, tol), number=1, repeat=3)), error


def main():
    print(
        "| kind | engine | ms, one thread | worst error | time over jumpgpu's Black-Scholes |\n|---|---|---|---|---|"
    )
    for kind in ("put", "call"):
        truth, base, error = measure(kind, BLACK_SCHOLES)
        (steps, nodes), *peer = cheapest_grid(kind, truth)
        rows = {
            "jumpgpu, Black-Scholes": (base, error),
            "jumpgpu, Merton": measure(kind, MERTON)[1:],
            f"QuantLib, Black-Scholes, {steps} steps x {nodes} nodes": peer,
        }
        for engine, (seconds, error) in rows.items():
            print(
                f"| {kind} | {engine} | {1e3 * seconds:.1f} | {error:.1e} | {seconds / base:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
