"""The default: Fourier where the contract is in effect European, and the PIDE elsewhere."""

import numpy as np

from jumpgpu_backends import Array

from .._batch import MARKET_FIELDS, SAME_DATE, Batch, Problems, Values
from .._contracts import American, Option
from .._market import Market
from .._models import Model
from ._base import Method, Request
from ._fourier import Fourier
from ._pide import PIDE, as_european

_FOURIER, _PIDE = Fourier(), PIDE()


def _is_in_effect_european(problems: Problems) -> Array:
    """Whether no cash dividend falls before expiry, and early exercise, if allowed, never pays."""
    undisturbed = problems.expiry + SAME_DATE < (problems.dividends[0][0] if problems.dividends else np.inf)
    if isinstance(problems.option, Fourier._contracts):
        return undisturbed
    if not isinstance(problems.option, American) or problems.curves.keys() & MARKET_FIELDS:
        return np.zeros(len(problems), bool)
    # Exercising a put earns the rate on the strike and forgoes the yield on the spot; a call, the reverse.
    earned: Array = np.where(problems.is_call, problems.dividend_yield, problems.rate)
    forgone = np.where(problems.is_call, problems.rate, problems.dividend_yield)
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
        european = _is_in_effect_european(batch.problems) & (batch.state is None)
        if not european.any():
            return _PIDE._price(batch, request)
        if european.all():
            return _FOURIER._price(as_european(batch) if batch.problems.option._american else batch, request)
        values = Values.empty(len(batch.problem), request.derivatives + request.bumps)
        for chosen in (european, ~european):
            part, points = batch.take(np.flatnonzero(chosen))
            values.put(points, self._price(part, request))
        return values
