"""Heston's stochastic volatility model."""

from typing import ClassVar, NamedTuple

import numpy as np

from jumpgpu_backends import Array

from ..fields import Parameter, parameter
from .base import Model, expm1, namespace
from .merton import Merton

_TINY = 1e-30
_LOG_REACH = 20.0
"""Moment limits are sought from exp(-20) to exp(20) beyond the interval [0, 1]."""
_SECTIONS = 16


def _log_ratio(x: Array) -> Array:
    """log(x) / (x - 1)."""
    xp = namespace(x)
    near = xp.abs(x - 1) < 1e-18
    x = xp.where(near, 2.0, x)
    return xp.where(near, 1.0, xp.log(x) / (x - 1))


def _exp_ratio(x: Array) -> Array:
    """(exp(x) - 1) / x."""
    xp = namespace(x)
    x = xp.where(xp.abs(x) < 1e-18, 1e-18, x)
    return expm1(x) / x


class _Riccati(NamedTuple):
    """D solves D' = p (p - 1) / 2 - (kappa - rho xi p) D + xi^2 D^2 / 2, from D(0) = 0."""

    value: Array
    slope: Array
    integral: Array


class Heston(Model):
    """The variance starts at `v0` and follows dv = kappa (theta - v) dt + xi sqrt(v) dW.

    `rho` is the correlation of W with the spot's Brownian motion. The Feller condition need not hold.
    """

    v0: Parameter = parameter(at_least=0)
    kappa: Parameter = parameter(at_least=0)
    theta: Parameter = parameter(at_least=0)
    xi: Parameter = parameter(at_least=0)
    rho: Parameter = parameter(at_least=-1, at_most=1)

    _state: ClassVar[str | None] = "v0"

    def _jumps(self) -> Merton | None:
        """The jumps alone, as a model with no diffusion."""
        return None

    def _log_moment(self, power: Array, time: Array) -> Array:
        return self._diffusion_log_moment(power, time)

    def _diffusion_log_moment(self, power: Array, time: Array) -> Array:
        riccati = self._riccati(power, time)
        return self.v0 * riccati.value + self.kappa * self.theta * riccati.integral

    def _log_moment_slope(self, variable: str, power: Array, time: Array) -> Array:
        riccati = self._riccati(power, time)
        if variable == "state":
            return riccati.value
        return self.v0 * riccati.slope + self.kappa * self.theta * riccati.value

    def _cumulant(self, power: Array, time: Array) -> Array:
        power = np.asarray(power, float)
        with np.errstate(all="ignore"):
            cumulant = self._diffusion_log_moment(power + 0j, time).real
        finite = (time < self._explosion_time(power)) & np.isfinite(cumulant)
        return np.where(finite, cumulant, np.where(power == 1, 0.0, np.inf))

    def _moment_limits(self, time: Array) -> tuple[Array, Array]:
        """Found from within, to a few parts in 10,000."""
        dimensions = np.broadcast(self.kappa, self.xi, self.rho, time).ndim
        side = np.array([-1.0, 1.0]).reshape(2, *[1] * dimensions)
        cuts = np.arange(1, _SECTIONS).reshape(-1, *[1] * side.ndim)
        log_reach, width = -_LOG_REACH + 0 * side, 2 * _LOG_REACH
        for _ in range(4):
            width /= _SECTIONS
            power = 0.5 + side * (0.5 + np.exp(log_reach + width * cuts))
            log_reach = log_reach + width * (time < self._explosion_time(power)).sum(axis=0)
        low, high = 0.5 + side * (0.5 + np.where(log_reach > -_LOG_REACH, np.exp(log_reach), 0))
        return low, high

    def _reversion_and_discriminant(self, power: Array) -> tuple[Array, Array]:
        # Expanded in the power, since at rho = +-1 its square cancels.
        kappa, xi, rho = self.kappa, self.xi, self.rho
        linear, square = xi * (xi - 2 * kappa * rho), xi**2 * (1 - rho) * (1 + rho)
        return kappa - rho * xi * power, kappa**2 + power * (linear - square * power)

    def _riccati(self, power: Array, time: Array) -> _Riccati:
        """The solution in exp(-root t), whose logarithm stays on the principal branch at any expiry."""
        xp = namespace(power)
        source = power * (power - 1)
        reversion, discriminant = self._reversion_and_discriminant(power)
        root = xp.sqrt(discriminant)
        # reversion +- root multiply to xi^2 source: the one that would cancel comes from the other.
        reverts = xp.real(reversion) > 0
        larger = reversion + xp.where(reverts, root, -root)
        quotient = source / xp.where(xp.abs(larger) < _TINY, _TINY, larger)
        total = xp.where(reverts, larger, self.xi**2 * quotient)
        limit = xp.where(reverts, quotient, larger / (self.xi**2 + _TINY))

        decay, span = xp.exp(-time * root), time * _exp_ratio(-time * root)
        denominator = decay + 0.5 * total * span
        scaled = 0.5 * source / denominator
        integral = limit * (time - span * _log_ratio(denominator))
        return _Riccati(scaled * span, scaled * decay / denominator, integral)

    def _explosion_time(self, power: Array) -> Array:
        """When the moment of a real power becomes infinite."""
        reversion, discriminant = self._reversion_and_discriminant(power)
        root = np.sqrt(np.abs(discriminant)) + _TINY
        with np.errstate(all="ignore"):
            growing = np.where(reversion < -root, np.arctanh(-root / reversion), np.inf)
        angle = np.where(discriminant < 0, np.arctan2(root, -reversion), growing)
        return np.where(power * (power - 1) > 0, 2 * angle / root, np.inf)
