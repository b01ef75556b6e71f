"""The Variance Gamma model of Madan, Carr and Chang."""

import numpy as np

from jumpgpu_backends import Array

from ..._base.checks import require
from ..._base.lone import where
from ..fields import Parameter, parameter
from .base import NEARLY_ZERO, log1p
from .levy import BuiltInLevyModel


class VarianceGamma(BuiltInLevyModel):
    """Brownian motion with volatility `sigma` and drift `theta`, on a gamma clock of variance `nu` a year.

    The forward is finite only if nu (theta + sigma^2 / 2) < 1. With `nu` = 0 there are no jumps.
    """

    sigma: Parameter = parameter(at_least=0)
    nu: Parameter = parameter(at_least=0)
    theta: Parameter = parameter()

    def levy_density(self, size: Array) -> Array:
        low, high = self._moment_limits(1.0)
        rate = np.where(size > 0, high, -low)
        return np.exp(-rate * np.abs(size)) / (np.where(self.nu > 0, self.nu, 1) * np.abs(size))

    def _validate(self) -> None:
        allowed = "such that nu * (theta + sigma**2 / 2) < 1, or the forward is infinite"
        require(self.nu * (self.theta + self.sigma**2 / 2) < 1, "nu", self.nu, allowed)
        super()._validate()

    def _exponent(self, power: Array) -> Array:
        nu = self.nu + NEARLY_ZERO
        return log1p(power * (-nu * self.theta - nu * self.sigma**2 / 2 * power)) / -nu

    def _moment_limits(self, time: Array) -> tuple[Array, Array]:
        # The mean sizes of the two sides, the smaller from their product so that nothing cancels.
        skew, product = self.theta * self.nu / 2, self.sigma**2 * self.nu / 2
        larger = np.sqrt(skew**2 + product) + abs(skew)
        smaller = product / where(larger > 0, larger, 1)
        with np.errstate(divide="ignore", over="ignore"):
            return -1 / where(skew < 0, larger, smaller), 1 / where(skew < 0, smaller, larger)
