"""Black and Scholes's model."""

import numpy as np

from jumpgpu_backends import Array

from ..fields import Parameter, parameter
from .levy import BuiltInLevyModel


class BlackScholes(BuiltInLevyModel):
    """Geometric Brownian motion with volatility `sigma`, and no jumps."""

    sigma: Parameter = parameter(at_least=0)

    _takes_curve = ("sigma",)

    def levy_density(self, size: Array) -> Array:
        return 0 * self.sigma * size

    def _exponent(self, power: Array) -> Array:
        return 0.5 * (self.sigma * power) ** 2

    def _moment_limits(self, time: Array) -> tuple[Array, Array]:
        return -np.inf, np.inf
