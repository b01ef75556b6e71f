"""The default: Fourier where the contract is in effect European, and the PIDE elsewhere."""

from dataclasses import replace

import numpy as np

from jumpgpu_backends import Array

from .._batch import Batch, Problems, Values
from .._contracts import American, European, Option
from .._market import Market
from .._models import Model
from ._base import Method, Request
from ._fourier import Fourier
from ._pide import PIDE

_FOURIER, _PIDE = Fourier(), PIDE()


def _never_exercised_early(problems: Problems) -> Array:
    """Exercising a put earns the rate on the strike and forgoes the yield on the spot; a call, the reverse."""
    earned = np.where(problems.is_call, problems.dividend_yield, problems.rate)
    forgone = np.where(problems.is_call, problems.rate, problems.dividend_yield)
    return (earned <= 0) & (earned <= forgone)


class Automatic(Method):
    def _shared_state(self, option: Option, model: Model, market: Market) -> str | None:
        return None if isinstance(option, Fourier._contracts) else _PIDE._shared_state(option, model, market)

    def _work(self, problems: Problems, tol: float) -> tuple[float, bool]:
        return (_FOURIER if isinstance(problems.option, Fourier._contracts) else _PIDE)._work(problems, tol)

    def _solve(self, batch: Batch, request: Request) -> Values:
        problems = batch.problems
        if isinstance(problems.option, Fourier._contracts):
            return _FOURIER._solve(batch, request)
        if not isinstance(problems.option, American) or batch.state is not None:
            return _PIDE._solve(batch, request)
        held = _never_exercised_early(problems)
        if not held.any():
            return _PIDE._solve(batch, request)
        values = Values.empty(len(batch.problem), request.derivatives)
        part, points = batch.take(np.flatnonzero(held))
        european = replace(part.problems, option=European("put", strike=1.0, expiry=1.0))
        values.put(points, _FOURIER._solve(replace(part, problems=european), request))
        if not held.all():
            part, points = batch.take(np.flatnonzero(~held))
            values.put(points, _PIDE._solve(part, request))
        return values
