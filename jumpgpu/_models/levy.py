"""Models whose log price has independent, stationary increments."""

from jumpgpu_backends import Array

from .base import Model


class LevyModel(Model):
    """An exponential Lévy model. The drift that makes the forward right is added for you."""

    def characteristic_exponent(self, u: Array) -> Array:
        """psi(u), for complex `u`, where E[exp(i u L_t)] = exp(t psi(u)). Any drift may be left out."""
        raise NotImplementedError

    def levy_density(self, size: Array) -> Array:
        """The expected number of log jumps a year, per unit of their size. Never asked at size 0."""
        raise NotImplementedError

    def _log_characteristic(self, u: Array, time: Array) -> Array:
        growth = self.characteristic_exponent(0 * u[..., :1] - 1j)
        return time * (self.characteristic_exponent(u) - 1j * u * growth)
