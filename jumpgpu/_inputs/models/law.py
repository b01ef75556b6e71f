"""A model as data: the parts of the law of the log spot. No method knows more of a model than this."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from jumpgpu_backends import Array

from ..._base.arrays import Floats, Mask, namespace
from ..._base.lone import maximum, minimum, scalar, where
from ..._base.per_problem import PerProblem
from .variance import VarianceProcess

NEARLY_ZERO = 1e-100
"""Added to a parameter at whose zero a formula is 0 / 0, but has a limit."""


class Jumps(PerProblem):
    """A Lévy process of log jumps. Parameters broadcast against the argument of every method."""

    growth: Floats
    """The exponent at 1, which the drift cancels."""

    def __post_init__(self) -> None:
        self.growth = self.exponent(1.0)

    def exponent(self, power: Array) -> Array:
        """log E[exp(power L_1)], for a real or complex power on the device that holds the parameters."""
        raise NotImplementedError

    def density(self, size: Array) -> Array:
        """The expected number of jumps a year, per unit of their size, on that device. Never asked at 0."""
        raise NotImplementedError

    def moment_limits(self) -> tuple[Array, Array]:
        """The ends of the open interval of powers in which the exponent is finite."""
        raise NotImplementedError

    def log_envelope(self, u: Array) -> Array:
        """A bound on the real part of the exponent at 1/2 + i u, less that at 1/2, that falls as u grows."""
        return namespace(u).real(self.exponent(0.5 + 1j * u) - self.exponent(0.5))

    def near_lattice(self) -> Mask:
        """In a flat batch, where jumps are so nearly of one size that the characteristic function revives."""
        return scalar(False)


@dataclass
class FiniteJumps(Jumps):
    """They arrive `intensity` times a year."""

    intensity: Floats

    exponential_tails: ClassVar[bool] = False
    """Whether the density is exactly an exponential on each side of zero."""

    def modulus(self, power: Floats, u: Floats) -> Floats:
        """On the host, that of the integral of exp((power + i u) y) against the density."""
        return np.abs(self.exponent(power + 1j * u) + self.intensity)

    def tails(self, distance: Floats, power: Floats | float) -> tuple[Floats, Floats]:
        """The integrals of exp(power y) against the density, below -distance and above distance."""
        raise NotImplementedError

    def span(self, log_odds: Floats, power: Floats) -> tuple[Floats, Floats]:
        """The sizes beyond which a jump has the chance exp(-log_odds); upward, when weighted by exp(power y)."""
        raise NotImplementedError

    def width(self) -> Floats:
        """The length over which the density changes."""
        raise NotImplementedError


@dataclass
class VolSurface(PerProblem):
    """`vols + shift`: linear between `log_spots` and flat outside them, with the next row from each of `changes` on."""

    log_spots: Floats
    changes: Floats
    vols: Floats
    shift: Floats

    shared = ("log_spots", "changes", "vols")


@dataclass
class Law(PerProblem):
    """Of X_t = log(S_t / F_t), where F_t is the forward: a diffusion and jumps, with the drift of E[exp(X_t)] = 1.

    The diffusion has the volatility `sigma`, or the stochastic `variance`, or is absent. A `local` volatility has
    no moments in closed form, so the methods here see only a `sigma` that stands in for it.
    """

    sigma: Floats | None = None
    jumps: Jumps | None = None
    variance: VarianceProcess | None = None
    local: VolSurface | None = None

    @property
    def is_jump_diffusion(self) -> bool:
        """Whether it has a diffusion, and finitely many jumps or none."""
        has_diffusion = self.sigma is not None or self.variance is not None or self.local is not None
        return has_diffusion and (self.jumps is None or isinstance(self.jumps, FiniteJumps))

    def starting_at(self, variance: Floats) -> Self:
        assert self.variance
        return self.changed(variance=self.variance.changed(start=variance))

    def exponent(self, power: Array) -> Array:
        """`log_moment` a year, but for the stochastic variance."""
        total = 0.0 if self.sigma is None else power * (power - 1) * (0.5 * self.sigma**2)
        if self.jumps is None:
            return total
        jumps = self.jumps.exponent(power) - power * self.jumps.growth
        return jumps if self.sigma is None else jumps + total

    def log_moment(self, power: Array, time: Array) -> Array:
        """log E[exp(power X_t)], for a complex `power` on the device that holds the parameters."""
        total = time * self.exponent(power)
        return total + self.variance.log_moment(power, time) if self.variance else total

    def log_moment_slope(self, variable: str, power: Array, time: Array) -> Array:
        """Its derivative in "time", or in today's variance, the "state"."""
        if not self.variance:
            return self.exponent(power)
        slope = self.variance.log_moment_slope(variable, power, time)
        return slope if variable == "state" else slope + self.exponent(power)

    def moment_limits(self, time: Floats) -> tuple[Floats, Floats]:
        """The ends (low <= 0, high >= 1) of the open interval of p in which E[exp(p X_t)] is finite."""
        low, high = self.jumps.moment_limits() if self.jumps else (scalar(-np.inf), scalar(np.inf))
        if not self.variance:
            return low, high
        lowest, highest = self.variance.moment_limits(time)
        return maximum(lowest, low), minimum(highest, high)

    def cumulant(self, power: Array, time: Array) -> Array:
        """log E[exp(power X_t)], for a real power. It is infinite outside the moment limits."""
        with np.errstate(all="ignore"):
            total = time * self.exponent(power)
            if self.jumps:
                xp, (low, high) = namespace(total), self.jumps.moment_limits()
                finite = is_real(total)
                if not (type(low) is type(high) is float and -low == high == np.inf):
                    finite = finite & (power > low) & (power < high)
                choose = where if isinstance(total, np.generic) else xp.where
                total = choose(power == 0.0, 0.0, choose(finite, xp.real(total), np.inf))
            return total + self.variance.cumulant(power, time) if self.variance else total

    def log_envelope(self, u: Array, time: Array) -> Array:
        """A bound on the real part of `log_moment` at 1/2 + i u that falls as u grows."""
        real = namespace(u).real
        total = 0.0 if self.sigma is None else (u * u + 0.25) * (-0.5 * self.sigma**2)
        if self.jumps:
            total = total + (
                self.jumps.log_envelope(u) + (real(self.jumps.exponent(0.5)) - self.jumps.growth / 2)
            )
        total = time * total
        return total + real(self.variance.log_moment(0.5 + 1j * u, time)) if self.variance else total

    def near_lattice(self) -> Mask:
        return self.jumps.near_lattice() if self.jumps else scalar(False)


def is_real(x: Array) -> Mask:
    xp = namespace(x)
    if x.dtype == xp.float64:
        return xp.isfinite(x)
    return xp.isfinite(x) & (abs(xp.imag(x)) <= 1e-9 * (1 + abs(xp.real(x))))
