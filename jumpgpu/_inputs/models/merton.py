"""Merton's jump diffusion."""

from dataclasses import dataclass

import numpy as np

from jumpgpu_backends import Array

from ..._base.arrays import Floats, Mask, expm1, namespace
from ..._base.lone import any_of
from ..fields import Parameter, parameter
from .law import NEARLY_ZERO, FiniteJumps, Law
from .levy import BuiltInLevyModel


class Merton(BuiltInLevyModel):
    """Volatility `sigma`, and `intensity` jumps a year whose logs are normal(`jump_mean`, `jump_std`)."""

    sigma: Parameter = parameter(at_least=0)
    intensity: Parameter = parameter(at_least=0)
    jump_mean: Parameter = parameter()
    jump_std: Parameter = parameter(at_least=0)

    _takes_curve = ("sigma", "intensity")

    def _law(self) -> Law:
        return Law(self.sigma, NormalJumps(self.intensity, self.jump_mean, self.jump_std))


@dataclass
class NormalJumps(FiniteJumps):
    mean: Floats
    std: Floats

    def __post_init__(self) -> None:
        # With no jumps, a moment of their law that overflows must not matter.
        if any_of(self.intensity == 0):
            self.mean, self.std = self.mean * (self.intensity > 0), self.std * (self.intensity > 0)
        super().__post_init__()

    def exponent(self, power: Array) -> Array:
        return expm1(power * (power * (0.5 * self.std**2) + self.mean)) * self.intensity

    def density(self, size: Array) -> Array:
        std = self.std + NEARLY_ZERO
        return (
            self.intensity
            / (np.sqrt(2 * np.pi) * std)
            * namespace(size).exp(-0.5 * ((size - self.mean) / std) ** 2)
        )

    def moment_limits(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def log_envelope(self, u: Array) -> Array:
        xp, variance = namespace(u), self.std**2
        return self.intensity * xp.exp(self.mean / 2 + variance / 8) * xp.expm1(-0.5 * variance * (u * u))

    def modulus(self, power: Floats, u: Floats) -> Floats:
        return self.intensity * np.exp(power * self.mean + (power * power - u * u) * (0.5 * self.std**2))

    def near_lattice(self) -> Mask:
        return np.abs(self.mean) > 2 * self.std

    def tails(self, distance: Floats, power: Floats | float) -> tuple[Floats, Floats]:
        from scipy.special import ndtr

        std = self.std + NEARLY_ZERO
        mean = self.mean + power * std**2
        mass = self.intensity * np.exp(0.5 * power * (self.mean + mean))
        return mass * ndtr((-distance - mean) / std), mass * ndtr((mean - distance) / std)

    def span(self, log_odds: Floats, power: Floats) -> tuple[Floats, Floats]:
        reach = self.std * np.sqrt(2 * log_odds)
        return self.mean - reach, self.mean + power * self.std**2 + reach

    def width(self) -> Floats:
        return self.std
