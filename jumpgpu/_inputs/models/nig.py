"""Barndorff-Nielsen's normal inverse Gaussian model."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from jumpgpu_backends import Array

from ..._base.arrays import Floats, namespace, special
from ..._base.checks import require
from ..fields import Parameter, parameter
from .law import Jumps, Law
from .levy import BuiltInLevyModel


class NIG(BuiltInLevyModel):
    """Normal inverse Gaussian log returns, with tail steepness `alpha`, skew `beta` and scale `delta` a year.

    The law exists if |beta| < alpha, and the forward is finite if beta + 1 < alpha too.
    """

    alpha: Parameter = parameter(above=0.5)
    beta: Parameter = parameter()
    delta: Parameter = parameter(at_least=0)

    _vega: ClassVar[dict[str, int]] = {"delta": 2}

    def _validate(self) -> None:
        require(self.beta > -self.alpha, "beta", self.beta, "above -alpha")
        require(self.beta + 1 < self.alpha, "beta", self.beta, "below alpha - 1, or the forward is infinite")
        super()._validate()

    def _law(self) -> Law:
        return Law(jumps=InverseGaussianJumps(self.alpha, self.beta, self.delta))


@dataclass
class InverseGaussianJumps(Jumps):
    alpha: Floats
    beta: Floats
    delta: Floats

    def exponent(self, power: Array) -> Array:
        # delta times the difference of the two roots, written so that a large alpha cancels nothing.
        up, down = self.alpha - self.beta, self.alpha + self.beta
        square = (up - power) * (down + power)
        roots = (up * down) ** 0.5 + namespace(square).sqrt(square)
        return self.delta * power * (2 * self.beta + power) / roots

    def density(self, size: Array) -> Array:
        distance = abs(size)
        tilt = namespace(size).exp(self.beta * size - self.alpha * distance)
        return self.delta * self.alpha / np.pi * tilt * special("k1e", self.alpha * distance) / distance

    def moment_limits(self) -> tuple[Floats, Floats]:
        return -self.alpha - self.beta, self.alpha - self.beta
