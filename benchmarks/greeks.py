"""What the bumped Greeks of 101 American puts cost, over the price, for each parameter bumped.

python benchmarks/greeks.py
"""

import timeit
from dataclasses import replace
from functools import partial

import numpy as np

import jumpgpu as jg

PUTS = jg.American("put", strike=np.linspace(80, 120, 101), expiry=0.5)
FLAT = jg.Market(spot=100, rate=0.05, dividend_yield=0.01)
MERTON = jg.Merton(sigma=0.2, intensity=0.5, jump_mean=-0.15, jump_std=0.2)
CASES = {
    "Black-Scholes": (jg.BlackScholes(sigma=0.25), FLAT),
    "Merton": (MERTON, FLAT),
    "Merton, a cash dividend": (MERTON, replace(FLAT, dividends=[(0.25, 1.5)])),
    "Kou": (jg.Kou(sigma=0.15, intensity=2, p_up=0.4, eta_up=12, eta_down=8), FLAT),
    "NIG": (jg.NIG(alpha=15, beta=-5, delta=0.5), FLAT),
    "Heston": (jg.Heston(v0=0.04, kappa=2, theta=0.05, xi=0.4, rho=-0.6), FLAT),
}
RATE_BUMP = 1e-3

price = partial(jg.price, PUTS, compiled=True, threads=1, device="cpu")


def seconds(model, market, greeks):
    first = timeit.timeit(lambda: price(model, market, greeks=greeks), number=1)
    repeat = 1 if first > 0.5 else 5
    return min(first, *timeit.repeat(lambda: price(model, market, greeks=greeks), number=1, repeat=repeat))


def main():
    print(
        "| model | price, ms | rho alone | all Greeks | parameters bumped | all, for each | rho against repricing |"
    )
    print("|---|---|---|---|---|---|---|")
    for label, (model, market) in CASES.items():
        result = price(model, market, greeks="all")
        assert result.ok.all()
        down, up = (
            price(model, replace(market, rate=market.rate + bump)).price for bump in (-RATE_BUMP, RATE_BUMP)
        )
        gap = np.abs(result.rho - (up - down) / (2 * RATE_BUMP)).max() / np.abs(result.rho).max()
        # The derivative in v0 is read off the grid; the rate and the yield are bumped too.
        bumped = 2 + sum(name.startswith("d_") and name != "d_v0" for name in result.greeks)
        base, rho, every = (seconds(model, market, greeks) for greeks in ((), "rho", "all"))
        cells = [
            f"{1e3 * base:.1f}",
            f"{rho / base:.1f}x",
            f"{every / base:.1f}x",
            bumped,
            f"{every / base / bumped:.1f}x",
        ]
        print("|", " | ".join(map(str, [label, *cells, f"{gap:.1%}"])), "|", flush=True)


if __name__ == "__main__":
    main()
