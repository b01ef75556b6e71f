"""Kou's double-exponential jump diffusion."""

from dataclasses import dataclass

import numpy as np

from jumpgpu_backends import Array

from ..._base.arrays import Floats, namespace
from ..fields import Parameter, parameter
from .law import FiniteJumps, Law
from .levy import BuiltInLevyModel


class Kou(BuiltInLevyModel):
    """Volatility `sigma`, and `intensity` jumps a year whose logs are exponential.

    A jump is up with probability `p_up` and mean log size 1 / `eta_up`, or else down with mean log size
    1 / `eta_down`. The forward is finite only if `eta_up` > 1.
    """

    sigma: Parameter = parameter(at_least=0)
    intensity: Parameter = parameter(at_least=0)
    p_up: Parameter = parameter(at_least=0, at_most=1)
    eta_up: Parameter = parameter(above=1)
    eta_down: Parameter = parameter(above=0)

    _takes_curve = ("sigma", "intensity")

    def _law(self) -> Law:
        return Law(self.sigma, ExponentialJumps(self.intensity, self.p_up, self.eta_up, self.eta_down))


@dataclass
class ExponentialJumps(FiniteJumps):
    p_up: Floats
    eta_up: Floats
    eta_down: Floats

    exponential_tails = True

    def exponent(self, power: Array) -> Array:
        sides = self.p_up / (self.eta_up - power) - (1 - self.p_up) / (self.eta_down + power)
        return self.intensity * power * sides

    def density(self, size: Array) -> Array:
        xp = namespace(size)
        up = self.p_up * self.eta_up * xp.exp(-self.eta_up * xp.abs(size))
        down = (1 - self.p_up) * self.eta_down * xp.exp(-self.eta_down * xp.abs(size))
        return self.intensity * xp.where(size > 0, up, down)

    def moment_limits(self) -> tuple[Floats, Floats]:
        return -self.eta_down, self.eta_up

    def tails(self, distance: Floats, power: Floats | float) -> tuple[Floats, Floats]:
        up, down = self.eta_up - power, self.eta_down + power
        return (
            self.intensity * (1 - self.p_up) * self.eta_down / down * np.exp(-down * distance),
            self.intensity * self.p_up * self.eta_up / up * np.exp(-up * distance),
        )

    def span(self, log_odds: Floats, power: Floats) -> tuple[Floats, Floats]:
        return -log_odds / self.eta_down, log_odds / (self.eta_up - power)

    def width(self) -> Floats:
        return 1 / np.maximum(self.eta_up, self.eta_down)
