"""European and digital options by Fourier inversion."""

import math
from dataclasses import dataclass

from .._base.checks import InputError, brief
from .._fourier import solve
from .._inputs.contracts import Digital, European, Option
from .._inputs.market import Market
from .._inputs.models import Model, has_local_vol
from .._problem.batch import Batch, Values
from .._problem.bumps import central_differences
from .._problem.escrow import at_modelled_spot, drops_by_cash
from .._problem.method import Method, Request
from .._problem.problems import Problems

_NODE_STEPS_PER_DIGIT = 2000
"""A problem takes some 40 terms for each digit, and a term costs about 50 node-steps."""


@dataclass(frozen=True, kw_only=True)
class Fourier(Method):
    """Inverts the characteristic function along Lewis's contour, for European and digital options.

    It serves every model but LocalVol, and is the default for these contracts. The spacing and the extent of the
    frequencies follow from `tol`, so there is nothing to set.
    """

    _contracts = (European, Digital)
    _takes_dividends = True
    _takes_curves = True

    def _check(self, option: Option, model: Model, market: Market) -> None:
        super()._check(option, model, market)
        if has_local_vol(model):
            message = "model must have a characteristic function for Fourier, got LocalVol; PIDE prices it"
            raise InputError(message, "model")

    def _work(self, problems: Problems, tol: float) -> tuple[float, bool]:
        return len(problems) * _NODE_STEPS_PER_DIGIT * -math.log10(tol), False

    def _price(self, batch: Batch, request: Request) -> Values:
        if batch.problems.dividends and drops_by_cash(batch.problems).any():
            allowed = "proportional or escrowed for Fourier, or else after the expiry"
            cash = batch.problems.dividends.cash.max(axis=0).tolist()
            raise InputError(
                f"dividends must be {allowed}, got cash of {brief(cash)}; PIDE prices them", "dividends"
            )
        return at_modelled_spot(batch, request, self._solve, less_proportions=True)

    def _solve(self, batch: Batch, request: Request) -> Values:
        # Each bumped copy has a quadrature of its own, so their errors must be far below the differences.
        tight = 1e-11 if request.seconds else 1e-9 if request.bumps else request.tol
        tol = min(request.tol, max(tight, 100 * batch.backend.epsilon))
        return central_differences(batch, request, lambda copies: solve(copies, tol, request.derivatives))
