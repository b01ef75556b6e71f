"""From quotes to a model's parameters."""

from .fitting import calibrate
from .result import Calibration, CalibrationWarning

__all__ = ["Calibration", "CalibrationWarning", "calibrate"]
