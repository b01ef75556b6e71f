"""Option strike grids under jump-diffusion, Lévy and Bates models, to a stated tolerance."""

from jumpgpu_backends import DeviceError

from . import methods
from ._contracts import American, Digital, European
from ._fields import InputError, parameter
from ._market import Market
from ._models import BlackScholes, Kou, LevyModel, Merton
from ._pricing import price
from ._result import Result, Status, ToleranceWarning

__version__ = "0.1.0"

__all__ = [
    "American",
    "BlackScholes",
    "DeviceError",
    "Digital",
    "European",
    "InputError",
    "Kou",
    "LevyModel",
    "Market",
    "Merton",
    "Result",
    "Status",
    "ToleranceWarning",
    "methods",
    "parameter",
    "price",
]
