"""Throughput and peak memory against the number of distinct models, each with 101 American strikes.

Every row runs in a process of its own, so that its peak memory is its own.
"""

import numpy as np

import jumpgpu as jg

from .timing import apart, duration, timed

STRIKES, TOL = np.linspace(80, 120, 101), 1e-5
MODELS = {
    "Merton": {"sigma": 0.15, "intensity": 0.1, "jump_mean": -0.9, "jump_std": 0.45},
    "Kou": {"sigma": 0.15, "intensity": 0.5, "p_up": 0.35, "eta_up": 8, "eta_down": 5},
    "VarianceGamma": {"sigma": 0.12, "nu": 0.17, "theta": -0.14},
    "CGMY": {"C": 0.42, "G": 4.37, "M": 50, "Y": 0.9},
    "NIG": {"alpha": 15, "beta": -5, "delta": 0.5},
}
ROWS = [("Merton", count, True) for count in (1000, 50_000)] + [("Merton", 1000, False)]
ROWS += [(name, 1000, True) for name in ("Kou", "VarianceGamma", "CGMY", "NIG")]


def measure(name, count, compiled):
    rng = np.random.default_rng(0)
    parameters = {field: value * rng.uniform(0.7, 1.3, (count, 1)) for field, value in MODELS[name].items()}
    puts, market = jg.American("put", strike=STRIKES, expiry=0.25), jg.Market(spot=100, rate=0.05)

    def run(models, tol=TOL):
        model = getattr(jg, name)(**{field: values[:models] for field, values in parameters.items()})
        return jg.price(puts, model, market, tol=tol, device="cpu", compiled=compiled)

    truth = run(10, TOL / 20).price
    result, seconds = timed(lambda: run(count), 3 if compiled and count <= 1000 else 1, 0)
    assert result.ok.all()
    return seconds, (np.abs(result.price[:10] - truth) / (TOL * STRIKES)).max()


def batches():
    yield "Models", "Time", "Peak MB", "Error / `tol`"
    for name, count, compiled in ROWS:
        (seconds, error), peak = apart(measure, name, count, compiled)
        label = f"{count:,} {name}" + ("" if compiled else ", `compiled=False`")
        yield label, duration(seconds), f"{peak:,.0f}", f"{error:.2f}"
