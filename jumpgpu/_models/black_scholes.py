"""Black and Scholes's model."""

import numpy as np

from jumpgpu_backends import Array

from .._fields import Parameter, parameter
from .levy import LevyModel


class BlackScholes(LevyModel):
    """Geometric Brownian motion with volatility `sigma`, and no jumps."""

    sigma: Parameter = parameter(at_least=0)

    def characteristic_exponent(self, u: Array) -> Array:
        return -0.5 * (self.sigma * u) ** 2

    def levy_density(self, size: Array) -> Array:
        return 0 * self.sigma * size

    def _moment_limits(self, time: Array) -> tuple[Array, Array]:
        return -np.inf, np.inf
