"""A parameter set for each model, the example of a user's model among them."""

import runpy
from pathlib import Path

import jumpgpu as jg

MEIXNER_EXAMPLE = Path(__file__).parents[3] / "examples" / "meixner.py"
Meixner = runpy.run_path(str(MEIXNER_EXAMPLE))["Meixner"]

VARIANCE = {"v0": 0.04, "kappa": 1.5, "theta": 0.06, "xi": 0.6, "rho": -0.7}
JUMPS = {"intensity": 0.8, "jump_mean": -0.15, "jump_std": 0.2}

LEVY_MODELS = [
    jg.BlackScholes(sigma=0.25),
    jg.Merton(sigma=0.15, **JUMPS),
    jg.Kou(sigma=0.15, intensity=2, p_up=0.3, eta_up=8, eta_down=5),
    jg.VarianceGamma(sigma=0.2, nu=0.3, theta=-0.15),
    jg.CGMY(C=0.5, G=5, M=9, Y=0.7),
    jg.NIG(alpha=9, beta=-4, delta=0.3),
    Meixner(a=0.4, b=-1.5, d=0.35),
]
MODELS = [*LEVY_MODELS, jg.Heston(**VARIANCE), jg.Bates(**VARIANCE, **JUMPS)]


def name(model):
    return type(model).__name__
