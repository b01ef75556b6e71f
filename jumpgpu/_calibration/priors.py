"""Where a fit of each built-in model starts, and how far it may go."""

from typing import NamedTuple

from .._inputs.models import Model, has_stochastic_variance

REFERENCE_VOL = 0.2


class Prior(NamedTuple):
    typical: tuple[float, float]
    """Starts are drawn from here, for a market at the reference volatility."""
    power: float
    """Typical values scale as this power of the market's volatility."""
    limits: tuple[float, float]
    """Well beyond any market, but short of the degenerate models that are slow to price."""
    regimes: tuple[float, ...] = ()
    """Starts that are always tried, as each has its own minimum: rare crashes, many small jumps."""


_SIGMA = Prior((0.08, 0.2), 1, (0.002, 10))
_INTENSITY = Prior((0.1, 2), 0, (1e-4, 200), (0.02, 3))
_NORMAL_JUMPS = {
    "intensity": _INTENSITY,
    "jump_mean": Prior((-0.35, 0.1), 0.5, (-4, 2), (-1, -0.02)),
    "jump_std": Prior((0.06, 0.3), 0.5, (0.002, 3), (0.4, 0.05)),
}
_VARIANCE = {
    "v0": Prior((0.02, 0.05), 2, (1e-5, 25)),
    "kappa": Prior((0.7, 4), 0, (1e-3, 50)),
    "theta": Prior((0.02, 0.07), 2, (1e-5, 25)),
    "xi": Prior((0.25, 1), 1, (1e-3, 10)),
    "rho": Prior((-0.85, 0.1), 0, (-0.999, 0.999)),
}
_PRIORS = {
    "BlackScholes": {"sigma": Prior((0.16, 0.25), 1, _SIGMA.limits)},
    "Merton": {"sigma": _SIGMA, **_NORMAL_JUMPS},
    "Kou": {
        "sigma": _SIGMA,
        "intensity": _INTENSITY._replace(typical=(0.2, 4)),
        "p_up": Prior((0.1, 0.6), 0, (0, 1)),
        "eta_up": Prior((6, 40), -0.5, (1.05, 500)),
        "eta_down": Prior((3, 20), -0.5, (0.2, 500), (1.5, 25)),
    },
    "VarianceGamma": {
        "sigma": _SIGMA,
        "nu": Prior((0.08, 0.6), 0, (1e-3, 10)),
        "theta": Prior((-0.35, 0.05), 1, (-10, 10)),
    },
    "CGMY": {
        "C": Prior((0.05, 1.5), 2, (1e-5, 500)),
        "G": Prior((2, 10), 0, (0.05, 500)),
        "M": Prior((6, 30), 0, (1.05, 500)),
        "Y": Prior((0.3, 1.2), 0, (-2, 1.95)),
        "sigma": Prior((0.03, 0.12), 1, _SIGMA.limits),
    },
    "NIG": {
        "alpha": Prior((6, 25), 0, (0.55, 1000)),
        "beta": Prior((-8, 0.5), 0, (-1000, 1000)),
        "delta": Prior((0.12, 0.6), 2, (1e-3, 200)),
    },
    "LocalVol": {
        "intensity": Prior((0.1, 0.5), 0, (1e-4, 20)),
        "jump_mean": Prior((-0.15, -0.05), 0.5, (-2, 1)),
        "jump_std": Prior((0.08, 0.16), 0.5, (0.02, 1.5)),
    },
    "Heston": _VARIANCE,
    "Bates": {**_VARIANCE, **_NORMAL_JUMPS, "intensity": _INTENSITY._replace(typical=(0.03, 0.6))},
}
_ON_A_2D_GRID = {"xi": (1e-3, 4), "rho": (-0.95, 0.95), "intensity": (1e-4, 5), "jump_std": (0.04, 3)}
"""Beyond these limits the density has ridges or a row of peaks, and a grid price takes hundreds of times as long."""


def priors_of(kind: type[Model], on_grid: bool) -> dict[str, Prior]:
    """The priors of the built-in model that `kind` is or derives from."""
    names = (base.__name__ for base in kind.__mro__ if base.__module__.startswith("jumpgpu."))
    priors = next((_PRIORS[name] for name in names if name in _PRIORS), {})
    limits = _ON_A_2D_GRID if on_grid and has_stochastic_variance(kind) else {}
    return {name: prior._replace(limits=limits.get(name, prior.limits)) for name, prior in priors.items()}
