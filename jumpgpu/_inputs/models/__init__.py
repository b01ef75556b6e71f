"""A file a model: its parameters, characteristic exponent and jump measure."""

from .base import Model, has_stochastic_variance
from .bates import Bates
from .black_scholes import BlackScholes
from .cgmy import CGMY
from .heston import Heston
from .jump_diffusion import JumpDiffusion
from .kou import Kou
from .levy import LevyModel
from .merton import Merton
from .nig import NIG
from .variance_gamma import VarianceGamma

__all__ = [
    "CGMY",
    "NIG",
    "Bates",
    "BlackScholes",
    "Heston",
    "JumpDiffusion",
    "Kou",
    "LevyModel",
    "Merton",
    "Model",
    "VarianceGamma",
    "has_stochastic_variance",
]
