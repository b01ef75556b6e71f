"""The finite-difference solver as a method."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from .._base.checks import check_choice, check_count
from .._inputs.contracts import Barrier, European, Option
from .._inputs.market import Market
from .._inputs.models import Model
from .._pide import refinement
from .._pide.setup import Options
from .._pide.strike_bands import solve_by_bands
from .._pide.tiles import Wanted
from .._problem.batch import Batch, Problems, Values
from .._problem.method import MAX_SPACE_STEPS, MAX_TIME_STEPS, Method, Request
from .._problem.status import PRECISION_LIMIT

_MOST_MATMUL_STEPS = 8192
_MOST_2D_CELLS = 1 << 22
_EUROPEAN = European("put", strike=1.0, expiry=1.0)


@dataclass(frozen=True, kw_only=True)
class PIDE(Method):
    """Second-order finite differences in the log spot, refined until the tolerance is met.

    Args:
        space_steps, time_steps: Fix the grid. Nothing is then refined, extrapolated or estimated.
        variance_steps: The same for the variance mesh of Heston and Bates.
        jump_integral: "fft" or "matmul", for jump diffusions. By default it is chosen by size.
        scheme: The time scheme. The default is the fastest for the model.
        early_exercise: How the exercise constraint is solved. The default is the direct, exact solve.
    """

    space_steps: int | None = None
    time_steps: int | None = None
    variance_steps: int | None = None
    jump_integral: Literal["fft", "matmul"] | None = None
    scheme: Literal["euler", "midpoint", "cnab", "bdf2", "crank-nicolson"] | None = None
    early_exercise: Literal["direct", "penalty", "splitting", "psor"] | None = None

    _takes_dividends = True
    _takes_curves = True

    def __post_init__(self) -> None:
        check_choice("jump_integral", self.jump_integral, (None, "fft", "matmul"))
        check_choice("scheme", self.scheme, (None, "euler", "midpoint", "cnab", "bdf2", "crank-nicolson"))
        check_choice("early_exercise", self.early_exercise, (None, "direct", "penalty", "splitting", "psor"))
        if self.variance_steps is not None:
            check_count("variance_steps", self.variance_steps, 6, 512)
        if self.space_steps is not None:
            most = _MOST_MATMUL_STEPS if self.jump_integral == "matmul" else MAX_SPACE_STEPS
            check_count("space_steps", self.space_steps, 8, most)
        if self.time_steps is not None:
            check_count("time_steps", self.time_steps, 2, MAX_TIME_STEPS)

    def _check(self, option: Option, model: Model, market: Market) -> None:
        super()._check(option, model, market)
        if model._state and self.space_steps:
            check_count("space_steps", self.space_steps, 8, _MOST_2D_CELLS // (self.variance_steps or 64))

    def _shared_state(self, option: Option, model: Model, market: Market) -> str | None:
        return model._state

    def _work(self, problems: Problems, tol: float) -> tuple[float, bool]:
        nodes = self.space_steps or 400 * (1e-5 / tol) ** 0.5
        steps = self.time_steps or 40 * (1e-5 / tol) ** (1 / 3)
        steps += 8 * len(problems.option._dates)
        return len(problems) * nodes * steps * (100 if problems.model._state else 1), True

    def _price(self, batch: Batch, request: Request) -> Values:
        option = batch.problems.option
        if isinstance(option, Barrier) and option.knock == "in":
            return self._knock_in(batch, request)
        if Options(**vars(self)).fixed or not batch.problems.dividends:
            return self._solve(batch, request)
        return solve_by_bands(
            batch, request.tol, lambda part, tol: self._solve(part, request._replace(tol=tol))
        )

    def _knock_in(self, batch: Batch, request: Request) -> Values:
        """The European option, less a knock-out that pays what the knock-in would miss."""
        request = request._replace(tol=request.tol / 2)
        vanilla, missed = self._solve(as_european(batch), request), self._solve(batch, request)
        derivatives = {name: slope - missed.derivatives[name] for name, slope in vanilla.derivatives.items()}
        status = np.maximum(vanilla.status, missed.status)
        return Values(vanilla.value - missed.value, vanilla.error + missed.error, status, derivatives)

    def _solve(self, batch: Batch, request: Request) -> Values:
        # Below this, a finer grid would add more rounding error than it takes away.
        tol = max(request.tol, 100 * request.backend.epsilon)
        wanted = Wanted(tol, request.derivatives, request.bumps)
        values = refinement.solve(batch, wanted, request.backend, Options(**vars(self)))
        if tol > request.tol:
            values.status[values.error > request.tol] = PRECISION_LIMIT
        return values


def as_european(batch: Batch) -> Batch:
    """The same problems, with no right of early exercise and no barrier."""
    return replace(batch, problems=replace(batch.problems, option=_EUROPEAN))
