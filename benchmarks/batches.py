"""Throughput and peak memory against the number of distinct models, each with 101 American strikes.

Every row runs in a process of its own, so that its peak memory is its own.
"""

import multiprocessing
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import jumpgpu as jg
from timing import best_seconds

STRIKES, TOL = np.linspace(80, 120, 101), 1e-5
MODELS = {
    "Merton": {"sigma": 0.15, "intensity": 0.1, "jump_mean": -0.9, "jump_std": 0.45},
    "Kou": {"sigma": 0.15, "intensity": 0.5, "p_up": 0.35, "eta_up": 8, "eta_down": 5},
    "VarianceGamma": {"sigma": 0.12, "nu": 0.17, "theta": -0.14},
    "CGMY": {"C": 0.42, "G": 4.37, "M": 50, "Y": 0.9},
    "NIG": {"alpha": 15, "beta": -5, "delta": 0.5},
}
ROWS = [("Merton", count, {}) for count in (1, 10, 100, 1000, 10_000, 100_000)]
ROWS += [("Merton", 2000, options) for options in ({}, {"threads": 1}, {"compiled": False})]
ROWS += [(name, 1000, {}) for name in ("Kou", "VarianceGamma", "CGMY", "NIG")]


def measure(name, count, options):
    rng = np.random.default_rng(0)
    parameters = {field: value * rng.uniform(0.7, 1.3, (count, 1)) for field, value in MODELS[name].items()}
    puts, market = jg.American("put", strike=STRIKES, expiry=0.25), jg.Market(spot=100, rate=0.05)

    def run(models, tol=TOL):
        model = getattr(jg, name)(**{field: values[:models] for field, values in parameters.items()})
        return jg.price(puts, model, market, tol=tol, device="cpu", **{"compiled": True} | options)

    truth = run(20, TOL / 30).price
    run(100)
    start = time.perf_counter()
    result = run(count)
    seconds = time.perf_counter() - start
    if seconds < 1:
        seconds = best_seconds(lambda: run(count), budget=2)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    assert result.ok.all()
    return seconds, peak, (np.abs(result.price[:20] - truth) / (TOL * STRIKES)).max()


if __name__ == "__main__":
    print(
        "| Model | Models | Options | Time, ms | Each model, µs | Prices a second | Peak MB | Error / `tol` |"
    )
    print("|---|--:|---|--:|--:|--:|--:|--:|")
    for name, count, options in ROWS:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            seconds, peak, error = pool.submit(measure, name, count, options).result()
        cells = [name, f"{count:,}", ", ".join(f"`{key}={value}`" for key, value in options.items())]
        cells += [
            f"{1e3 * seconds:,.1f}",
            f"{1e6 * seconds / count:,.0f}",
            f"{count * len(STRIKES) / seconds:,.0f}",
        ]
        print("| " + " | ".join([*cells, f"{peak:.0f}", f"{error:.2f}"]) + " |", flush=True)
