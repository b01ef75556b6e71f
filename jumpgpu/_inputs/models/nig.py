"""Barndorff-Nielsen's normal inverse Gaussian model."""

import numpy as np

from jumpgpu_backends import Array

from ..._base.checks import require
from ..fields import Parameter, parameter
from .base import namespace
from .levy import BuiltInLevyModel


class NIG(BuiltInLevyModel):
    """Normal inverse Gaussian log returns, with tail steepness `alpha`, skew `beta` and scale `delta` a year.

    The law exists if |beta| < alpha, and the forward is finite if beta + 1 < alpha too.
    """

    alpha: Parameter = parameter(above=0.5)
    beta: Parameter = parameter()
    delta: Parameter = parameter(at_least=0)

    def levy_density(self, size: Array) -> Array:
        from scipy.special import k1e

        distance = np.abs(size)
        tilt = np.exp(self.beta * size - self.alpha * distance)
        return self.delta * self.alpha / np.pi * tilt * k1e(self.alpha * distance) / distance

    def _validate(self) -> None:
        require(self.beta > -self.alpha, "beta", self.beta, "above -alpha")
        require(self.beta + 1 < self.alpha, "beta", self.beta, "below alpha - 1, or the forward is infinite")
        super()._validate()

    def _exponent(self, power: Array) -> Array:
        # delta times the difference of the two roots, written so that a large alpha cancels nothing.
        xp, up, down = namespace(power), self.alpha - self.beta, self.alpha + self.beta
        roots = xp.sqrt(up * down) + xp.sqrt((up - power) * (down + power))
        return self.delta * power * (2 * self.beta + power) / roots

    def _moment_limits(self, time: Array) -> tuple[Array, Array]:
        return -self.alpha - self.beta, self.alpha - self.beta
