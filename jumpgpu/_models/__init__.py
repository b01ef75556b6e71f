"""A file a model: its parameters, characteristic exponent and jump measure."""

from .base import Model
from .black_scholes import BlackScholes
from .jump_diffusion import JumpDiffusion
from .kou import Kou
from .levy import LevyModel
from .merton import Merton

__all__ = ["BlackScholes", "JumpDiffusion", "Kou", "LevyModel", "Merton", "Model"]
