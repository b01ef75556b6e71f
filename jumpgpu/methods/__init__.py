"""The numerical methods that `price` takes as `method=`."""

from ._fourier import Fourier
from ._pide import PIDE

__all__ = ["PIDE", "Fourier"]
