"""Array primitives for jumpgpu's solvers. Internal: this package knows nothing of finance."""

from .choice import choose_backend
from .errors import DeviceError
from .fusion import Table
from .interpolation import Points, Readings
from .portable import Backend
from .steps import (
    Array,
    Column,
    Contact,
    Coupling,
    Dates,
    Edge,
    FactoredColumn,
    FactoredSteps,
    GeometricTails,
    Lift,
    Matrices,
    Members,
    Row,
    State,
    Steps,
    Transfer,
)
from .work import Kernels, Work

__all__ = [
    "Array",
    "Backend",
    "Column",
    "Contact",
    "Coupling",
    "Dates",
    "DeviceError",
    "Edge",
    "FactoredColumn",
    "FactoredSteps",
    "GeometricTails",
    "Kernels",
    "Lift",
    "Matrices",
    "Members",
    "Points",
    "Readings",
    "Row",
    "State",
    "Steps",
    "Table",
    "Transfer",
    "Work",
    "choose_backend",
]
