"""Option strike grids under jump-diffusion, Lévy and Bates models, to a stated tolerance."""

import sys as _sys
import typing as _typing

from jumpgpu_backends import DeviceError

from . import methods
from ._base.checks import InputError
from ._base.lazy import on_first_use as _on_first_use
from ._inputs.contracts import American, Barrier, Bermudan, Custom, Digital, European, Option, Touch
from ._inputs.curve import Curve
from ._inputs.dividends import Dividends
from ._inputs.fields import parameter
from ._inputs.market import Market
from ._inputs.models import (
    CGMY,
    NIG,
    Bates,
    BlackScholes,
    Heston,
    Kou,
    LevyModel,
    LocalVol,
    Merton,
    Model,
    VarianceGamma,
)
from ._inputs.units import UnitsWarning
from ._pricing.api import price
from ._pricing.result import Result, ToleranceWarning
from ._problem.status import Status

if _typing.TYPE_CHECKING:
    from . import plot
    from ._books.api import price_book, scenario_ladder
    from ._calibration import Calibration, CalibrationWarning, calibrate
    from ._implied import ImpliedVol, VolStatus, implied_vol
    from ._implied.chain import Chain
    from ._io.chains import read_chain
    from ._io.models import load_market, load_model, save_model
    from ._surface import Surface, surface
else:
    __getattr__, __dir__ = _on_first_use(
        __name__,
        {
            "._books.api": ("price_book", "scenario_ladder"),
            "._calibration": ("Calibration", "CalibrationWarning", "calibrate"),
            "._implied": ("ImpliedVol", "VolStatus", "implied_vol"),
            "._implied.chain": ("Chain",),
            "._io.chains": ("read_chain",),
            "._io.models": ("load_market", "load_model", "save_model"),
            "._surface": ("Surface", "surface"),
            ".plot": ("plot",),
        },
    )

__version__ = "0.2.0"

# Pickles name the module of each class. Those of 0.1.0 name these, whose classes are all found here.
for _module in (
    *("_chain", "_checks", "_contracts", "_curve", "_market", "_result", "_models.black_scholes"),
    *(f"_models.{name}" for name in ("merton", "kou", "variance_gamma", "cgmy", "nig", "heston", "bates")),
):
    _sys.modules[f"{__name__}.{_module}"] = _sys.modules[__name__]

__all__ = [
    "CGMY",
    "NIG",
    "American",
    "Barrier",
    "Bates",
    "Bermudan",
    "BlackScholes",
    "Calibration",
    "CalibrationWarning",
    "Chain",
    "Curve",
    "Custom",
    "DeviceError",
    "Digital",
    "Dividends",
    "European",
    "Heston",
    "ImpliedVol",
    "InputError",
    "Kou",
    "LevyModel",
    "LocalVol",
    "Market",
    "Merton",
    "Model",
    "Option",
    "Result",
    "Status",
    "Surface",
    "ToleranceWarning",
    "Touch",
    "UnitsWarning",
    "VarianceGamma",
    "VolStatus",
    "calibrate",
    "implied_vol",
    "load_market",
    "load_model",
    "methods",
    "parameter",
    "plot",
    "price",
    "price_book",
    "read_chain",
    "save_model",
    "scenario_ladder",
    "surface",
]
