"""The numerical methods that `price` takes as `method=`."""

import typing as _typing

from .._base.lazy import on_first_use as _on_first_use
from ._fourier import Fourier
from ._pide import PIDE

if _typing.TYPE_CHECKING:
    from ._combined_compact import CombinedCompact
    from ._double_discretization import DoubleDiscretization
    from ._stretched_mesh import StretchedMesh
    from ._three_level import ThreeLevel
else:
    __getattr__, __dir__ = _on_first_use(
        __name__,
        {
            "._combined_compact": ("CombinedCompact",),
            "._double_discretization": ("DoubleDiscretization",),
            "._stretched_mesh": ("StretchedMesh",),
            "._three_level": ("ThreeLevel",),
        },
    )

__all__ = ["PIDE", "CombinedCompact", "DoubleDiscretization", "Fourier", "StretchedMesh", "ThreeLevel"]
