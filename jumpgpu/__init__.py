"""Option strike grids under jump-diffusion, Lévy and Bates models, to a stated tolerance."""

from jumpgpu_backends import DeviceError

from . import methods
from ._calibration import Calibration, CalibrationWarning, calibrate
from ._chain import Chain
from ._books.api import price_book, scenario_ladder
from ._contracts import American, Digital, European
from ._fields import InputError, parameter
from ._implied import ImpliedVol, VolStatus, implied_vol
from ._io.chains import read_chain
from ._io.models import load_model, save_model
from ._market import Market
from ._models import CGMY, NIG, Bates, BlackScholes, Heston, Kou, LevyModel, Merton, VarianceGamma
from ._pricing import price
from ._result import Result, Status, ToleranceWarning

__version__ = "0.1.0"

__all__ = [
    "CGMY",
    "NIG",
    "American",
    "Bates",
    "BlackScholes",
    "Calibration",
    "CalibrationWarning",
    "Chain",
    "DeviceError",
    "Digital",
    "European",
    "Heston",
    "ImpliedVol",
    "InputError",
    "Kou",
    "LevyModel",
    "Market",
    "Merton",
    "Result",
    "Status",
    "ToleranceWarning",
    "VarianceGamma",
    "VolStatus",
    "calibrate",
    "implied_vol",
    "load_model",
    "methods",
    "parameter",
    "price",
    "price_book",
    "scenario_ladder",
    "read_chain",
    "save_model",
]
