"""Kou's double-exponential jump diffusion."""

from typing import Self

import numpy as np

from jumpgpu_backends import Array

from ..fields import Parameter, parameter
from .jump_diffusion import JumpDiffusion


class Kou(JumpDiffusion):
    """Volatility `sigma`, and `intensity` jumps a year whose logs are exponential.

    A jump is up with probability `p_up` and mean log size 1 / `eta_up`, or else down with mean log size
    1 / `eta_down`. The forward is finite only if `eta_up` > 1.
    """

    p_up: Parameter = parameter(at_least=0, at_most=1)
    eta_up: Parameter = parameter(above=1)
    eta_down: Parameter = parameter(above=0)

    def levy_density(self, size: Array) -> Array:
        up = self.p_up * self.eta_up * np.exp(-self.eta_up * np.abs(size))
        down = (1 - self.p_up) * self.eta_down * np.exp(-self.eta_down * np.abs(size))
        return self.intensity * np.where(size > 0, up, down)

    def _moment_limits(self, time: Array) -> tuple[Array, Array]:
        return -self.eta_down, self.eta_up

    def _jump_growth(self, power: Array) -> Array:
        sides = self.p_up / (self.eta_up - power) - (1 - self.p_up) / (self.eta_down + power)
        return self.intensity * power * sides

    def _jump_excess(self, level: Array) -> Array:
        above, below = np.maximum(level, 0), np.minimum(level, 0)
        up = self.p_up * np.exp(-self.eta_up * above) / self.eta_up
        return up - below + (1 - self.p_up) * np.expm1(self.eta_down * below) / self.eta_down

    def _jump_tails(self, distance: Array, power: Array) -> tuple[Array, Array]:
        up, down = self.eta_up - power, self.eta_down + power
        return (
            self.intensity * (1 - self.p_up) * self.eta_down / down * np.exp(-down * distance),
            self.intensity * self.p_up * self.eta_up / up * np.exp(-up * distance),
        )

    def _jump_width(self) -> Array:
        return 1 / np.maximum(self.eta_up, self.eta_down)

    def _dual(self, where: Array) -> Self:
        up = (1 - self.p_up) * self.eta_down / (self.eta_down + 1)
        down = self.p_up * self.eta_up / (self.eta_up - 1)
        return self._with(
            intensity=self.intensity * np.where(where, up + down, 1),
            p_up=np.where(where, up / (up + down), self.p_up),
            eta_up=np.where(where, self.eta_down + 1, self.eta_up),
            eta_down=np.where(where, self.eta_up - 1, self.eta_down),
        )
