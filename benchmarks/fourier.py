"""European strips by Fourier inversion: one model against a batch of distinct ones, at checked accuracy.

python benchmarks/fourier.py
"""

import timeit

import numpy as np

import jumpgpu as jg

TOL = 1e-8
STRIKES = np.linspace(80, 120, 101)
MARKET = jg.Market(spot=100, rate=0.05)
EXPIRIES = {"1 year": (1.0, 1_000), "1 week": (1 / 52, 100)}
"""Each with its batch size."""
VARIANCE = {"v0": 0.04, "kappa": 1.5, "theta": 0.06, "xi": 0.6, "rho": -0.7}
JUMPS = {"intensity": 0.5, "jump_mean": -0.15, "jump_std": 0.2}
MODELS = {
    jg.Merton: {"sigma": 0.15, **JUMPS},
    jg.Kou: {"sigma": 0.15, "intensity": 2, "p_up": 0.3, "eta_up": 8, "eta_down": 5},
    jg.VarianceGamma: {"sigma": 0.2, "nu": 0.3, "theta": -0.15},
    jg.CGMY: {"C": 0.5, "G": 5, "M": 9, "Y": 0.7},
    jg.NIG: {"alpha": 9, "beta": -4, "delta": 0.3},
    jg.Heston: VARIANCE,
    jg.Bates: VARIANCE | JUMPS,
}


def row(kind, fields, label):
    expiry, count = EXPIRIES[label]
    puts = jg.European("put", strike=STRIKES, expiry=expiry)
    random = np.random.default_rng(1)
    batch = kind(**{name: value * random.uniform(0.9, 1.1, (count, 1)) for name, value in fields.items()})
    model = kind(**fields)

    def price(model, tol=TOL):
        result = jg.price(puts, model, MARKET, tol=tol, device="cpu", threads=1)
        assert result.ok.all()
        return result.price

    miss = np.abs(price(model) - price(model, TOL / 1000)) / (TOL * STRIKES)
    alone = min(timeit.repeat(lambda: price(model), number=5, repeat=7)) / 5
    each = timeit.timeit(lambda: price(batch), number=1) / count
    times = f"{1e3 * alone:.2f} | {count} | {1e3 * each:.3f} | {alone / each:.1f}"
    return f"| {kind.__name__} | {label} | {times} | {miss.max():.3f} |"


if __name__ == "__main__":
    print(f"101 European puts at tol {TOL:g}, one thread.\n")
    print(
        "| Model | Expiry | Alone, ms | Batch | Each, ms | Ratio | Error / tol |\n|---|---|---|---|---|---|---|"
    )
    for kind, fields in MODELS.items():
        for label in EXPIRIES:
            print(row(kind, fields, label), flush=True)
