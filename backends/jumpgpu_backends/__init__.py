"""Array primitives for jumpgpu's solvers. Internal: this package knows nothing of finance."""

from .choice import Kernels, Work, choose_backend
from .errors import DeviceError
from .fusion import Table
from .interpolation import Points, Readings
from .portable import Backend
from .steps import Advance, Array, Column, Contact, Coupling, FactoredSteps, Matrices, State, Steps

__all__ = [
    "Advance",
    "Array",
    "Backend",
    "Column",
    "Contact",
    "Coupling",
    "DeviceError",
    "FactoredSteps",
    "Kernels",
    "Matrices",
    "Points",
    "Readings",
    "State",
    "Steps",
    "Table",
    "Work",
    "choose_backend",
]
