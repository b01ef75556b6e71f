"""The default: Fourier where the contract is in effect European, and the PIDE elsewhere."""

import numpy as np

from .._base.arrays import Mask
from .._base.lone import any_of, compact, scalar
from .._inputs.contracts import Option, terms_of
from .._inputs.market import Market, payouts_of, with_spot
from .._inputs.models import Model
from .._inputs.terms import DIGITAL, VANILLA, Terms, When
from .._problem.batch import Batch, Values
from .._problem.escrow import drops_by_cash
from .._problem.method import Method, Request, check_supported, price_by, work_of
from .._problem.problems import Problems
from ..methods import PIDE, Fourier
from .planning import plan

_FOURIER, _PIDE = Fourier(), PIDE()


def _suits_fourier(terms: Terms) -> bool:
    return terms.is_path_free and terms.payoff in (VANILLA, DIGITAL)


def _is_in_effect_european(problems: Problems) -> Mask:
    """Whether no cash leaves the spot before expiry, and early exercise, if allowed, never pays."""
    terms = problems.terms
    if _suits_fourier(terms):
        return ~compact(drops_by_cash(problems))
    if not terms.is_plain:
        return scalar(False)
    held = problems.exercise_never_earns()
    if not problems.dividends:
        return held
    _, cash, proportional = problems.dividends.until(problems.expiry)
    return held & ~compact(np.any(cash + proportional > 0, axis=1))


def in_effect_european(option: Option, model: Model, market: Market) -> Mask:
    """The same for each price of a call."""
    job = plan(option, model, with_spot(market), False)
    each = np.broadcast_to(_is_in_effect_european(job.problems), len(job.problems))
    return np.broadcast_to(each[job.problem].reshape(job.table.row_shape), job.table.shape)


class Automatic(Method):
    def _check(self, option: Option, model: object, market: Market) -> None:
        check_supported(_PIDE, option, model, market)  # type: ignore[arg-type]

    def _shares_state(self, option: Option, market: Market) -> bool:
        return bool(payouts_of(market)) or not _suits_fourier(terms_of(option))

    def _work(self, problems: Problems, tol: float) -> tuple[float, bool]:
        inverts = _suits_fourier(problems.terms) and not (problems.dividends or problems.law.local)
        return work_of(_FOURIER if inverts else _PIDE, problems, tol)

    def _price(self, batch: Batch, request: Request) -> Values:
        if batch.problems.law.local:
            return price_by(_PIDE, batch, request)
        if batch.state is None and _suits_fourier(batch.problems.terms) and not batch.problems.dividends:
            return price_by(_FOURIER, batch, request)
        if not any_of(european := _is_in_effect_european(batch.problems)):
            return price_by(_PIDE, batch, request)
        if not any_of(~european):
            problems = batch.problems.changed(terms=batch.problems.terms.changed(exercise=When.NEVER))
            return price_by(_FOURIER, batch.changed(problems=problems).without_shared_state(), request)
        parts = (batch.take(np.flatnonzero(chosen)) for chosen in (european, ~european))
        return batch.gather((rows, self._price(part, request)) for part, rows in parts)
