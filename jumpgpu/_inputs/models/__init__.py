"""A file a model: its parameters, and the `Law` that they make."""

from .base import Model, has_local_vol, has_stochastic_variance, law_of, state_field, vega_powers
from .black_scholes import BlackScholes
from .cgmy import CGMY
from .heston import Bates, Heston
from .kou import Kou
from .law import FiniteJumps, Jumps, Law, VolSurface
from .levy import LevyModel
from .local_vol import SHIFT, LocalVol
from .merton import Merton, NormalJumps
from .nig import NIG
from .variance import VarianceProcess
from .variance_gamma import VarianceGamma

__all__ = [
    "CGMY",
    "NIG",
    "SHIFT",
    "Bates",
    "BlackScholes",
    "FiniteJumps",
    "Heston",
    "Jumps",
    "Kou",
    "Law",
    "LevyModel",
    "LocalVol",
    "Merton",
    "Model",
    "NormalJumps",
    "VarianceGamma",
    "VarianceProcess",
    "VolSurface",
    "has_local_vol",
    "has_stochastic_variance",
    "law_of",
    "state_field",
    "vega_powers",
]
