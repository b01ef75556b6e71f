"""Time to a given accuracy, beside the fastest peer, in one run.

jumpgpu gets only a tolerance. Both sides' errors are measured from a solve 10 times tighter.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

import jumpgpu as jg
import peer_pricers as peers
from timing import best_seconds

STRIKES = np.linspace(80, 120, 101)
SCENARIOS = 2000
MERTON = {"sigma": 0.15, "intensity": 0.1, "jump_mean": -0.9, "jump_std": 0.45}
CGMY = {"C": 0.42, "G": 4.37, "M": 191.2, "Y": 1.0102}
GAMMA = {
    "sigma": (2 / (20.264 * 39.784 * 0.1686)) ** 0.5,
    "nu": 0.1686,
    "theta": (1 / 39.784 - 1 / 20.264) / 0.1686,
}
BATES = {"v0": 0.04, "kappa": 2, "theta": 0.04, "xi": 0.25, "rho": -0.5, "intensity": 0.2}
BATES |= {"jump_mean": -0.5, "jump_std": 0.4}


@dataclass(frozen=True)
class Row:
    name: str
    ours: object
    tol: float
    peer_name: str
    peer: object
    peer_calls: int = 1
    """How often the peer must run to do the same work."""


def pricer(model, parameters, expiry, rate, strike=STRIKES, spot=100.0, contract=jg.American, kind="put"):
    def run(tol):
        option, market = contract(kind, strike=strike, expiry=expiry), jg.Market(spot=spot, rate=rate)
        return jg.price(option, model(**parameters), market, tol=tol, device="cpu").price

    return run


def rows():
    shocks = np.random.default_rng(0).uniform(0.7, 1.3, (len(MERTON), SCENARIOS, 1))
    shocked = {name: value * shock for (name, value), shock in zip(MERTON.items(), shocks, strict=True)}
    merton, cgmy = partial(pricer, jg.Merton, MERTON, 0.25, 0.05), partial(pricer, jg.CGMY, CGMY, 0.25, 0.06)
    gamma, spots = partial(pricer, jg.VarianceGamma, GAMMA, 0.5, 0.05), [90.0, 100.0, 110.0]
    bates, black_scholes = (
        pricer(jg.Bates, BATES, 0.5, 0.03, 100, spots),
        pricer(jg.BlackScholes, {"sigma": 0.2}, 1, 0.05),
    )
    coarse = "QuantLib", partial(peers.quantlib_merton_strip, STRIKES, 70, 200, 24, 0.01, 2.0)
    fine = "QuantLib", partial(peers.quantlib_merton_strip, STRIKES, 200, 800, 64, 0.015, 2.8)
    fst_cgmy, fst_gamma = (
        ("cedardev", peers.fst_cgmy_put),
        ("cedardev", partial(peers.fst_variance_gamma_put, **GAMMA)),
    )
    qdfp, sinc = (
        partial(peers.quantlib_black_scholes_strip, STRIKES),
        partial(peers.sinc_merton_calls, STRIKES),
    )
    return [
        Row("Merton, 101 strikes", merton(), 1e-5, *coarse),
        Row("Merton, 101 strikes", merton(), 1e-6, *fine),
        Row(
            "Merton, 2,000 models x 101 strikes",
            pricer(jg.Merton, shocked, 0.25, 0.05),
            1e-5,
            *coarse,
            SCENARIOS,
        ),
        Row("CGMY, 101 strikes", cgmy(), 1e-6, *fst_cgmy, 101),
        Row("Variance Gamma, 101 strikes", gamma(), 1e-6, *fst_gamma, 101),
        Row("Bates, 3 spots", bates, 1e-5, "FE COS", partial(peers.cos_bates_puts, spots, 1, 64)),
        Row("Bates, 3 spots", bates, 1e-6, "FE COS", partial(peers.cos_bates_puts, spots, 6, 256)),
        Row("Merton, one price", merton(100), 1e-6, "FE PROJ", peers.proj_merton_put),
        Row("CGMY, one price", cgmy(98, 90), 1e-6, *fst_cgmy),
        Row("Variance Gamma, one price", gamma(100), 1e-6, *fst_gamma),
        Row("Black-Scholes, 101 strikes", black_scholes, 1e-6, "QuantLib QdFp", qdfp),
        Row("Merton, 101 European calls", merton(contract=jg.European, kind="call"), 1e-8, "FE SINC", sinc),
    ]


if __name__ == "__main__":
    print("| Workload | `tol` | jumpgpu, ms | Error | Peer | Peer, ms | Peer's error | Ratio |")
    print("|---|---|--:|--:|---|--:|--:|--:|")
    for row in rows():
        truth = row.ours(row.tol / 10)
        error = np.abs(row.ours(row.tol) - truth).max()
        assert error <= row.tol * STRIKES.max()
        theirs = f"{np.abs(row.peer() - truth).max():.0e}" if row.peer_calls == 1 else ""
        ours, peer = best_seconds(partial(row.ours, row.tol)), row.peer_calls * best_seconds(row.peer)
        cells = [row.name, f"{row.tol:.0e}", f"{1e3 * ours:.3g}", f"{error:.0e}", row.peer_name]
        print(
            "| " + " | ".join([*cells, f"{1e3 * peer:,.2f}", theirs, f"{peer / ours:,.1f}"]) + " |",
            flush=True,
        )
