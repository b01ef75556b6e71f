"""From prices to Black-Scholes volatilities."""

from .inversion import implied_vol
from .result import ImpliedVol, VolStatus

__all__ = ["ImpliedVol", "VolStatus", "implied_vol"]
