"""Array primitives for jumpgpu's solvers. Internal: this package knows nothing of finance."""

from .choice import choose_backend
from .errors import DeviceError
from .portable import Array, Backend
from .steps import Column, Contact, Coupling, Steps

__all__ = ["Array", "Backend", "Column", "Contact", "Coupling", "DeviceError", "Steps", "choose_backend"]
