"""The tempered stable model of Carr, Geman, Madan and Yor."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jumpgpu_backends import Array

from ..._base.arrays import Floats, expm1, log1p, namespace
from ..._base.lone import any_of
from ..fields import Parameter, parameter
from .law import NEARLY_ZERO, Jumps, Law
from .levy import BuiltInLevyModel
from .user_jumps import envelope_with_revivals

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

    _vega: ClassVar[dict[str, int]] = {"C": 2, "sigma": 1}

    def _law(self) -> Law:
        return Law(self.sigma, TemperedStableJumps(self.C, self.G, self.M, self.Y))


@dataclass
class TemperedStableJumps(Jumps):
    """Each side's exponent is C Gamma(-Y) rate^Y ((1 + w)^Y - 1), with w = power / G or -power / M.

    Gamma has poles at Y = 0 and 1. The nearer is cancelled by hand, which at 1 means dropping a drift.
    """

    C: Floats
    G: Floats
    M: Floats
    Y: Floats

    def __post_init__(self) -> None:
        self._pole, log_gamma = np.float64(self.Y > 0.5), np.float64(_log_gamma(2 - self.Y))
        self._past_half, self._gap = any_of(self._pole), self.Y - self._pole + NEARLY_ZERO
        self._down, self._up = (
            self.C * np.exp(log_gamma + self.Y * np.log(rate)) / (self.Y - 1 + self._pole)
            for rate in (self.G, self.M)
        )
        # Below Y = -1 the jumps gather about one size, and the decay is not steady.
        self._revives = any_of(self.Y < -1)
        super().__post_init__()

    def exponent(self, power: Array) -> Array:
        return self._side(self._down, power / self.G) + self._side(self._up, power / -self.M)

    def _side(self, scale: Array, w: Array) -> Array:
        rise = expm1(self._gap * log1p(w)) * (scale / self._gap)
        return rise + self._pole * w * (rise - scale) if self._past_half else rise

    def density(self, size: Array) -> Array:
        xp = namespace(size)
        return self.C * xp.exp(
            xp.minimum(self.G * size, -self.M * size) - (1 + self.Y) * xp.log(xp.abs(size))
        )

    def moment_limits(self) -> tuple[Floats, Floats]:
        return -self.G, self.M

    def log_envelope(self, u: Array) -> Array:
        return envelope_with_revivals(self, u) if self._revives else super().log_envelope(u)
