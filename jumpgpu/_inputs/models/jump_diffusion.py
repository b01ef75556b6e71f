"""A diffusion with finitely many jumps."""

from typing import Self

from jumpgpu_backends import Array

from ..fields import Parameter, parameter
from .levy import BuiltInLevyModel


class JumpDiffusion(BuiltInLevyModel):
    """Brownian motion with volatility `sigma`, plus log jumps Y that arrive `intensity` times a year.

    The law of Y is known in closed form, so the jump weights are right however narrow it is.
    """

    sigma: Parameter = parameter(at_least=0)
    intensity: Parameter = parameter(at_least=0)

    _takes_curve = ("sigma", "intensity")

    def _exponent(self, power: Array) -> Array:
        return power * power * (0.5 * self.sigma**2) + self._jump_growth(power)

    def _jump_growth(self, power: Array) -> Array:
        """intensity (E[exp(power Y)] - 1)."""
        raise NotImplementedError

    def _jump_excess(self, level: Array) -> Array:
        """E[max(Y - level, 0)]."""
        raise NotImplementedError

    def _jump_tails(self, distance: Array, power: Array) -> tuple[Array, Array]:
        """The integrals of exp(power y) against the Lévy measure, below -distance and above distance."""
        raise NotImplementedError

    def _jump_width(self) -> Array:
        """The length over which the density of Y changes."""
        raise NotImplementedError

    def _hat_variance(self, spacing: Array) -> Array:
        """What sharing each jump between the two nearest nodes adds to the variance of Y, in squared cells."""
        return 1 / 6

    def _dual(self, where: Array) -> Self:
        """Where asked, the model of 1 / S with S as numeraire, under which a call is a put."""
        raise NotImplementedError
