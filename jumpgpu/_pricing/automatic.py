"""The default: Fourier where the contract is in effect European, and the PIDE elsewhere."""

import numpy as np

from jumpgpu_backends import Array

from .._base.lone import any_of, where
from .._inputs.contracts import American, Option
from .._inputs.market import Market
from .._inputs.models import Model
from .._problem.batch import MARKET_FIELDS, SAME_DATE, Batch, Problems, Values
from .._problem.method import Method, Request
from ..methods import Fourier
from ..methods._pide import PIDE, as_european

_FOURIER, _PIDE = Fourier(), PIDE()


def _is_in_effect_european(problems: Problems) -> Array:
    """Whether no cash dividend falls before expiry, and early exercise, if allowed, never pays."""
    is_call, expiry, rate, dividend_yield = problems.compacted()
    undisturbed = expiry + SAME_DATE < (problems.dividends[0][0] if problems.dividends else np.inf)
    if isinstance(problems.option, Fourier._contracts):
        return undisturbed
    if not isinstance(problems.option, American) or problems.curves.keys() & MARKET_FIELDS:
        return np.False_
    # Exercising a put earns the rate on the strike and forgoes the yield on the spot; a call, the reverse.
    earned, forgone = where(is_call, dividend_yield, rate), where(is_call, rate, dividend_yield)
    return undisturbed & (earned <= 0) & (earned <= forgone)


class Automatic(Method):
    _takes_dividends = True
    _takes_curves = True

    def _shared_state(self, option: Option, model: Model, market: Market) -> str | None:
        return None if isinstance(option, Fourier._contracts) and not market._paid else model._state

    def _work(self, problems: Problems, tol: float) -> tuple[float, bool]:
        by_fourier = isinstance(problems.option, Fourier._contracts) and not problems.dividends
        return (_FOURIER if by_fourier else _PIDE)._work(problems, tol)

    def _price(self, batch: Batch, request: Request) -> Values:
        if isinstance(batch.problems.option, Fourier._contracts) and not batch.problems.dividends:
            return _FOURIER._price(batch, request)
        european = _is_in_effect_european(batch.problems) if batch.state is None else np.False_
        if not any_of(european):
            return _PIDE._price(batch, request)
        if not any_of(~european):
            return _FOURIER._price(as_european(batch) if batch.problems.option._american else batch, request)
        values = Values.empty(len(batch.problem), request.derivatives + request.bumps)
        for chosen in (european, ~european):
            part, points = batch.take(np.flatnonzero(chosen))
            values.put(points, self._price(part, request))
        return values
