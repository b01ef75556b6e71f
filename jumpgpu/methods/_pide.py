"""The finite-difference solver as a method."""

import math
from dataclasses import dataclass
from typing import Literal

from .. import _pide
from .._base.checks import InputError, check_choice, check_count
from .._inputs.contracts import Option, terms_of
from .._inputs.market import Market, payouts_of
from .._inputs.models import Model, has_stochastic_variance
from .._inputs.terms import DIGITAL, VANILLA, When
from .._problem.batch import Batch, Values
from .._problem.bounds import is_hit
from .._problem.escrow import at_modelled_spot, drops_by_cash
from .._problem.method import MAX_SPACE_STEPS, MAX_TIME_STEPS, Method, Request, price_by
from .._problem.problems import Problems
from ._fourier import Fourier

_MOST_MATMUL_STEPS = 8192
_MOST_2D_CELLS = 1 << 22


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
        if has_stochastic_variance(model) and self.space_steps:
            check_count("space_steps", self.space_steps, 8, _MOST_2D_CELLS // (self.variance_steps or 64))
        terms = terms_of(option)
        if getattr(market.dividends, "escrowed", False) and payouts_of(market):
            corridor = terms.watch is When.ALWAYS and terms.has_two_barriers
            if corridor or terms.has_shaped_floor:
                case = (
                    "two barriers that are watched continuously"
                    if corridor
                    else "early exercise of this payoff"
                )
                raise InputError(f"escrowed must be False for {case}, got True", "escrowed")

    def _shares_state(self, option: Option, market: Market) -> bool:
        return True

    def _estimates(self) -> bool:
        return not _pide.Options(**vars(self)).fixed

    def _work(self, problems: Problems, tol: float) -> tuple[float, bool]:
        nodes = self.space_steps or (150 if problems.law.is_jump_diffusion else 400) * (1e-5 / tol) ** 0.5
        steps = self.time_steps or 60 * (1e-5 / tol) ** (1 / 3)
        dates = problems.terms.dates.size + (
            problems.dividends.times.shape[1] / 2 if problems.dividends else 0
        )
        if surface := problems.law.local:
            # A skew needs a finer and a wider mesh, and the steps stop on each of its times.
            nodes = 4 * nodes
            dates = dates + surface.changes.searchsorted(problems.expiry).sum() / max(len(problems), 1)
        return len(problems) * nodes * (steps * math.sqrt(1 + dates) + 8 * dates) * (
            200 if problems.law.variance else 1
        ), True

    def _price(self, batch: Batch, request: Request) -> Values:
        problems, xp = batch.problems, batch.backend.xp
        if not problems.terms.knocks_in:
            return at_modelled_spot(batch, request, self._solve)
        plain = batch.changed(problems=problems.changed(terms=problems.terms.without_barriers()))
        if problems.terms.becomes_american:
            waiting, hit = at_modelled_spot(batch, request, self._solve), is_hit(batch)
            if not xp.any(hit):
                return waiting
            return {name: xp.where(hit, x, waiting[name]) for name, x in self._price(plain, request).items()}
        # The option with no barrier, less a knock-out that pays what the knock-in would miss.
        inverts = problems.terms.payoff in (VANILLA, DIGITAL) and not drops_by_cash(problems).any()
        inverts = inverts and bool(problems.law.variance) and self._estimates()
        own = request._replace(tol=request.tol * (0.1 if inverts else 0.5))
        if inverts:  # In two dimensions the grid would spend seconds on it.
            whole = price_by(Fourier(), plain.without_shared_state(), own)
        else:
            whole = at_modelled_spot(plain, own, self._solve)
        missed = at_modelled_spot(batch, request._replace(tol=request.tol - own.tol), self._solve)
        return {
            name: x + missed[name] if name.endswith(("error", "rounding")) else x - missed[name]
            for name, x in whole.items()
        }

    def _solve(self, batch: Batch, request: Request) -> Values:
        # Below this, a finer grid would add more rounding error than it takes away.
        tol = max(request.tol, 100 * batch.backend.epsilon)
        values = _pide.solve(batch, request._replace(tol=tol), _pide.Options(**vars(self)))
        if tol > request.tol:
            values["rounding"] = values["error"]
        return {name: values[name] for name in (*request.layers, "exercised") if name in values}
