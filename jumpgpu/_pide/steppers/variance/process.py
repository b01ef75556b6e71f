"""The variance under the put's own model."""

from typing import NamedTuple, Self

import numpy as np

from ...._base.arrays import Floats
from ...._base.lone import maximum, minimum
from ...puts import Puts

_LEAST_VARIANCE = 1e-8
_MOST_GROWTH = 8.0


class Variance(NamedTuple):
    """dv = (inflow - reversion v) dt + xi sqrt(v) dW, for each group. `reversion` may have either sign."""

    inflow: Floats
    reversion: Floats
    xi: Floats
    rho: Floats

    @classmethod
    def of(cls, puts: Puts) -> Self:
        """Under a call's dual model the variance gains the drift rho xi v, and rho changes sign."""
        model = puts.law.variance
        assert model
        reversion = model.kappa - puts.is_call * model.rho * model.xi
        return cls(model.kappa * model.theta, reversion, model.xi, puts.side * model.rho)

    def memory(self, time: Floats) -> Floats:
        """The integral of exp(-reversion t) up to `time`."""
        growth = minimum(-self.reversion * time, _MOST_GROWTH) + 1e-100
        return time * np.expm1(growth) / growth

    def mean(self, start: Floats, time: Floats) -> Floats:
        """The expected variance after `time`."""
        return maximum(start + (self.inflow - self.reversion * start) * self.memory(time), _LEAST_VARIANCE)


def start_range(puts: Puts) -> tuple[Floats, Floats]:
    """The lowest and highest of today's variances at which each group is read."""
    assert puts.lowest_state is not None
    assert puts.law.variance
    return puts.lowest_state, puts.law.variance.start
