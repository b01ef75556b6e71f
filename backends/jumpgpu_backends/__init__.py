"""Array primitives for jumpgpu's solvers. Internal: this package knows nothing of finance."""

from .choice import choose_backend
from .errors import DeviceError
from .portable import Array, Backend
from .steps import Column, Contact, Coupling, FactoredSteps, Factors, Steps

__all__ = [
    "Array",
    "Backend",
    "Column",
    "Contact",
    "Coupling",
    "DeviceError",
    "FactoredSteps",
    "Factors",
    "Steps",
    "choose_backend",
]
