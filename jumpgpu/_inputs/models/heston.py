"""Heston's stochastic volatility model, and Bates's, which adds jumps."""

from typing import ClassVar

from ..fields import Parameter, parameter
from .base import Model
from .law import Law
from .merton import NormalJumps
from .variance import VarianceProcess


class Heston(Model):
    """The variance starts at `v0` and follows dv = kappa (theta - v) dt + xi sqrt(v) dW.

    `rho` is the correlation of W with the spot's Brownian motion. The Feller condition need not hold.
    """

    v0: Parameter = parameter(at_least=0)
    kappa: Parameter = parameter(at_least=0)
    theta: Parameter = parameter(at_least=0)
    xi: Parameter = parameter(at_least=0)
    rho: Parameter = parameter(at_least=-1, at_most=1)

    _state: ClassVar[str | None] = "v0"
    _other_names: ClassVar[dict[str, str]] = {"sigma": "xi, the volatility of the variance,"}

    def _law(self) -> Law:
        return Law(variance=VarianceProcess(self.v0, self.kappa, self.theta, self.xi, self.rho))


class Bates(Heston):
    """Heston's model, plus `intensity` jumps a year whose logs are normal(`jump_mean`, `jump_std`)."""

    intensity: Parameter = parameter(at_least=0)
    jump_mean: Parameter = parameter()
    jump_std: Parameter = parameter(at_least=0)

    _other_names: ClassVar[dict[str, str]] = Heston._other_names | {"nu": "jump_mean", "delta": "jump_std"}

    def _law(self) -> Law:
        return super()._law().changed(jumps=NormalJumps(self.intensity, self.jump_mean, self.jump_std))
