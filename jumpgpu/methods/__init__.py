"""The numerical methods that `price` takes as `method=`."""

from ._combined_compact import CombinedCompact
from ._double_discretization import DoubleDiscretization
from ._fourier import Fourier
from ._pide import PIDE
from ._stretched_mesh import StretchedMesh
from ._three_level import ThreeLevel

__all__ = ["PIDE", "CombinedCompact", "DoubleDiscretization", "Fourier", "StretchedMesh", "ThreeLevel"]
