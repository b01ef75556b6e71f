"""The tempered stable model of Carr, Geman, Madan and Yor."""

import math

import numpy as np

from jumpgpu_backends import Array

from .._checks import to_host
from .._fields import Parameter, parameter
from .base import exp_ratio, log_ratio, namespace
from .levy import BuiltInLevyModel, LevyModel

_log_gamma = np.frompyfunc(math.lgamma, 1, 1)


class CGMY(BuiltInLevyModel):
    """Log jumps y with density C exp(-G |y|) / |y|^(1 + Y) below 0 and C exp(-M y) / y^(1 + Y) above.

    `sigma` adds a diffusion. Jumps are finitely many for `Y` < 0, and of infinite variation for `Y` >= 1.
    The forward is finite only if `M` > 1.
    """

    C: Parameter = parameter(at_least=0)
    G: Parameter = parameter(above=0)
    M: Parameter = parameter(above=1)
    Y: Parameter = parameter(below=2)
    sigma: Parameter = parameter(at_least=0, default=0.0)

    def levy_density(self, size: Array) -> Array:
        distance = np.abs(size)
        return self.C * np.exp(
            np.where(size > 0, -self.M, -self.G) * distance - (1 + self.Y) * np.log(distance)
        )

    def _exponent(self, power: Array) -> Array:
        """Each side is C Gamma(-Y) rate^Y ((1 + w)^Y - 1), with w = power / G or -power / M.

        Gamma has poles at Y = 0 and 1. The nearer is cancelled by hand, which at 1 means dropping a drift.
        """
        xp = namespace(self.Y)
        pole = xp.astype(self.Y > 0.5, self.Y.dtype)
        log_gamma = np.asarray(_log_gamma(2 - to_host(self.Y)), float)
        log_gamma = xp.asarray(log_gamma, dtype=self.Y.dtype, device=self.Y.device)

        def side(rate: Array, w: Array) -> Array:
            log = w * log_ratio(1 + w)
            shape = (1 + pole * w) * log * exp_ratio((self.Y - pole) * log) - pole * w
            return self.C * xp.exp(log_gamma + self.Y * xp.log(rate)) / (self.Y - 1 + pole) * shape

        return 0.5 * (self.sigma * power) ** 2 + side(self.G, power / self.G) + side(self.M, -power / self.M)

    def _log_envelope(self, u: Array, time: Array) -> Array:
        # Below Y = -1 the jumps gather about one size, and the decay is not steady.
        return (LevyModel if np.any(self.Y < -1) else BuiltInLevyModel)._log_envelope(self, u, time)

    def _moment_limits(self, time: Array) -> tuple[Array, Array]:
        return -self.G, self.M
