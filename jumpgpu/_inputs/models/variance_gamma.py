"""The Variance Gamma model of Madan, Carr and Chang."""

from dataclasses import dataclass

import numpy as np

from jumpgpu_backends import Array

from ..._base.arrays import Floats, log1p, namespace
from ..._base.checks import require
from ..._base.lone import where
from ..fields import Parameter, parameter
from .law import NEARLY_ZERO, Jumps, Law
from .levy import BuiltInLevyModel


class VarianceGamma(BuiltInLevyModel):
    """Brownian motion with volatility `sigma` and drift `theta`, on a gamma clock of variance `nu` a year.

    The forward is finite only if nu (theta + sigma^2 / 2) < 1. With `nu` = 0 there are no jumps.
    """

    sigma: Parameter = parameter(at_least=0)
    nu: Parameter = parameter(at_least=0)
    theta: Parameter = parameter()

    def _validate(self) -> None:
        allowed = "such that nu * (theta + sigma**2 / 2) < 1, or the forward is infinite"
        require(self.nu * (self.theta + self.sigma**2 / 2) < 1, "nu", self.nu, allowed)
        super()._validate()

    def _law(self) -> Law:
        return Law(jumps=GammaJumps(self.sigma, self.nu, self.theta))


@dataclass
class GammaJumps(Jumps):
    sigma: Floats
    nu: Floats
    theta: Floats

    def __post_init__(self) -> None:
        # The mean sizes of the two sides, the smaller from their product so that nothing cancels.
        skew, product = self.theta * self.nu / 2, self.sigma**2 * self.nu / 2
        larger = np.sqrt(skew**2 + product) + abs(skew) + NEARLY_ZERO
        smaller = product / larger + NEARLY_ZERO
        self._down, self._up = 1 / where(skew < 0, larger, smaller), 1 / where(skew < 0, smaller, larger)
        super().__post_init__()

    def exponent(self, power: Array) -> Array:
        nu = self.nu + NEARLY_ZERO
        return log1p(power * (-nu * self.theta - nu * self.sigma**2 / 2 * power)) / -nu

    def density(self, size: Array) -> Array:
        xp = namespace(size)
        return xp.exp(xp.minimum(self._down * size, -self._up * size)) / (
            (self.nu + NEARLY_ZERO) * xp.abs(size)
        )

    def moment_limits(self) -> tuple[Floats, Floats]:
        return -self._down, self._up
