"""The tempered stable model of Carr, Geman, Madan and Yor."""

import math

import numpy as np

from jumpgpu_backends import Array

from ..._base.checks import to_host
from ..._base.lone import any_of
from ..fields import Parameter, derived, parameter
from .base import NEARLY_ZERO, expm1, log1p, namespace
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
        return self.C * np.exp(
            np.minimum(self.G * size, -self.M * size) - (1 + self.Y) * np.log(np.abs(size))
        )

    def _exponent(self, power: Array) -> Array:
        """Each side is C Gamma(-Y) rate^Y ((1 + w)^Y - 1), with w = power / G or -power / M.

        Gamma has poles at Y = 0 and 1. The nearer is cancelled by hand, which at 1 means dropping a drift.
        """
        pole, past_half, gap, scales = self._constants
        total = (0.5 * self.sigma**2) * power * power
        for scale, w in zip(scales, (power / self.G, power / -self.M), strict=True):
            rise = expm1(gap * log1p(w)) * (scale / gap)
            total = total + (rise + pole * w * (rise - scale) if past_half else rise)
        return total

    @derived
    def _constants(self) -> tuple[Array, bool, Array, list[Array]]:
        """The nearer pole, whether that is 1 anywhere, how far Y is from it, and the factor of each side."""
        xp, log_gamma = namespace(self.Y), np.float64(_log_gamma(2 - to_host(self.Y)))
        pole = np.float64(to_host(self.Y) > 0.5)
        past_half = any_of(pole)
        if xp is not np:
            pole, log_gamma = (
                xp.asarray(x, dtype=self.Y.dtype, device=self.Y.device) for x in (pole, log_gamma)
            )
        scales = [
            self.C * xp.exp(log_gamma + self.Y * xp.log(rate)) / (self.Y - 1 + pole)
            for rate in (self.G, self.M)
        ]
        return pole, past_half, self.Y - pole + NEARLY_ZERO, scales

    def _log_envelope(self, u: Array, time: Array) -> Array:
        # Below Y = -1 the jumps gather about one size, and the decay is not steady.
        return (LevyModel if np.any(self.Y < -1) else BuiltInLevyModel)._log_envelope(self, u, time)

    def _moment_limits(self, time: Array) -> tuple[Array, Array]:
        return -self.G, self.M
