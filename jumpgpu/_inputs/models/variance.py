"""Heston's variance process, and the moments that it gives the log spot."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array

from ..._base.arrays import Floats, expm1, namespace
from ..._base.per_problem import PerProblem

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


@dataclass
class VarianceProcess(PerProblem):
    """dv = kappa (theta - v) dt + xi sqrt(v) dW from `start`, where W has the correlation `rho` with the spot."""

    start: Floats
    kappa: Floats
    theta: Floats
    xi: Floats
    rho: Floats

    def log_moment(self, power: Array, time: Array) -> Array:
        riccati = self._riccati(power, time)
        return self.start * riccati.value + self.kappa * self.theta * riccati.integral

    def log_moment_slope(self, variable: str, power: Array, time: Array) -> Array:
        riccati = self._riccati(power, time)
        if variable == "state":
            return riccati.value
        return self.start * riccati.slope + self.kappa * self.theta * riccati.value

    def cumulant(self, power: Array, time: Array) -> Array:
        xp = namespace(power)
        with np.errstate(all="ignore"):
            cumulant = xp.real(self.log_moment(power + 0j, time))
        finite = (time < self._explosion_time(power)) & xp.isfinite(cumulant)
        return xp.where(power == 1, 0.0, xp.where(finite, cumulant, xp.inf))

    def moment_limits(self, time: Floats) -> tuple[Floats, Floats]:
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
        xp, (reversion, discriminant) = namespace(power), self._reversion_and_discriminant(power)
        root = xp.sqrt(xp.abs(discriminant)) + _TINY
        with np.errstate(all="ignore"):
            growing = xp.where(reversion < -root, xp.atanh(-root / reversion), xp.inf)
        angle = xp.where(discriminant < 0, xp.atan2(root, -reversion), growing)
        return xp.where(power * (power - 1) > 0, 2 * angle / root, xp.inf)
