"""European and digital options by Fourier inversion."""

import math
from dataclasses import dataclass

from .._fourier import solve
from .._fourier.curves import theta_with_curves
from .._inputs.contracts import Digital, European
from .._problem.batch import Batch, Problems, Values
from .._problem.method import Method, Request
from .._problem.status import OK

_NODE_STEPS_PER_DIGIT = 2000
"""A problem takes some 40 terms for each digit, and a term costs about 50 node-steps."""


@dataclass(frozen=True, kw_only=True)
class Fourier(Method):
    """Inverts the characteristic function along Lewis's contour, for European and digital options.

    It serves every model, and is the default for these contracts. The spacing and the extent of the
    frequencies follow from `tol`, so there is nothing to set.
    """

    _contracts = (European, Digital)
    _takes_curves = True

    def _work(self, problems: Problems, tol: float) -> tuple[float, bool]:
        return len(problems) * _NODE_STEPS_PER_DIGIT * -math.log10(tol), False

    def _price(self, batch: Batch, request: Request) -> Values:
        if not request.bumps:
            return self._solve(batch, request)
        # Each bumped copy has a quadrature of its own, so their errors must be far below the differences.
        tighter = request._replace(tol=min(request.tol, max(1e-9, 100 * request.backend.epsilon)))
        values = super()._price(batch, tighter)
        values.status[values.error <= request.tol] = OK
        return values

    def _solve(self, batch: Batch, request: Request) -> Values:
        # The price depends on a curve only through its mean to expiry; theta depends on today's value too.
        if not (batch.problems.curves and "time" in request.derivatives):
            return solve(batch, request.tol, request.derivatives, request.backend)
        values = solve(batch, request.tol, tuple({*request.derivatives, "x", "xx"}), request.backend)
        values.derivatives["time"] = theta_with_curves(batch, values)
        return values
