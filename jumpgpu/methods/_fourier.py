"""European and digital options by Fourier inversion."""

import math
from dataclasses import dataclass

from .._batch import Batch, Problems, Values
from .._contracts import Digital, European
from .._fourier import solve
from ._base import Method, Request

_NODE_STEPS_PER_DIGIT = 2000
"""A problem takes some 40 terms for each digit, and a term costs about 50 node-steps."""


@dataclass(frozen=True, kw_only=True)
class Fourier(Method):
    """Inverts the characteristic function along Lewis's contour, for European and digital options.

    It serves every model, and is the default for these contracts. The spacing and the extent of the
    frequencies follow from `tol`, so there is nothing to set.
    """

    _contracts = (European, Digital)

    def _work(self, problems: Problems, tol: float) -> tuple[float, bool]:
        return len(problems) * _NODE_STEPS_PER_DIGIT * -math.log10(tol), False

    def _solve(self, batch: Batch, request: Request) -> Values:
        return solve(batch, request.tol, request.derivatives, request.backend)
