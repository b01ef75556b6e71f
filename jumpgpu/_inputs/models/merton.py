"""Merton's jump diffusion."""

from typing import Self

import numpy as np

from jumpgpu_backends import Array

from ..fields import Parameter, parameter
from .base import expm1
from .jump_diffusion import JumpDiffusion

_LEAST_STD = 1e-100
_HARMONICS = np.arange(1.0, 257)


def _normal_density(z: Array) -> Array:
    return np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)


class Merton(JumpDiffusion):
    """Volatility `sigma`, and `intensity` jumps a year whose logs are normal(`jump_mean`, `jump_std`)."""

    jump_mean: Parameter = parameter()
    jump_std: Parameter = parameter(at_least=0)

    def levy_density(self, size: Array) -> Array:
        std = np.maximum(self.jump_std, _LEAST_STD)
        return self.intensity * _normal_density((size - self.jump_mean) / std) / std

    def _moment_limits(self, time: Array) -> tuple[Array, Array]:
        return -np.inf, np.inf

    def _jump_growth(self, power: Array) -> Array:
        exponent = power * (power * (0.5 * self.jump_std**2) + self.jump_mean)
        return expm1(exponent) * self.intensity

    def _cumulant(self, power: Array, time: Array) -> Array:
        # With no jumps, a moment of their law that overflows must not matter.
        model = self
        if np.count_nonzero(self.intensity) < self.intensity.size:
            live = self.intensity > 0
            model = self._with(jump_mean=self.jump_mean * live, jump_std=self.jump_std * live)
        with np.errstate(over="ignore"):
            return model._log_moment(np.asarray(power, float), time)

    def _log_envelope(self, u: Array, time: Array) -> Array:
        square, variance = u * u, self.jump_std**2
        tilted = self.intensity * np.exp(self.jump_mean / 2 + variance / 8)
        return time * (tilted * np.expm1(-0.5 * variance * square) - 0.5 * self.sigma**2 * square)

    def _has_lattice_jumps(self) -> Array:
        return (self.intensity > 0) & (np.abs(self.jump_mean) > 2 * self.jump_std)

    def _jump_excess(self, level: Array) -> Array:
        from scipy.special import ndtr

        std = np.maximum(self.jump_std, _LEAST_STD)
        z = (self.jump_mean - level) / std
        return std * (z * ndtr(z) + _normal_density(z))

    def _jump_tails(self, distance: Array, power: Array) -> tuple[Array, Array]:
        from scipy.special import ndtr

        std = np.maximum(self.jump_std, _LEAST_STD)
        mean = self.jump_mean + power * std**2
        mass = self.intensity * np.exp(0.5 * power * (self.jump_mean + mean))
        return mass * ndtr((-distance - mean) / std), mass * ndtr((mean - distance) / std)

    def _jump_width(self) -> Array:
        return self.jump_std

    def _hat_variance(self, spacing: Array) -> Array:
        # The Fourier series of t (1 - t), for a jump that lands a fraction t of the way across its cell.
        turns = 2 * np.pi * _HARMONICS / spacing
        terms = np.cos(turns * self.jump_mean) * np.exp(-0.5 * (turns * self.jump_std) ** 2)
        return 1 / 6 - (terms @ (np.pi * _HARMONICS) ** -2)[:, None]

    def _dual(self, where: Array) -> Self:
        variance = self.jump_std**2
        return self._with(
            intensity=self.intensity * np.exp(where * (self.jump_mean + variance / 2)),
            jump_mean=np.where(where, -self.jump_mean - variance, self.jump_mean),
        )
