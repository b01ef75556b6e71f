"""Bates's model: stochastic volatility with jumps."""

from jumpgpu_backends import Array

from ..fields import Parameter, parameter
from .heston import Heston
from .merton import Merton

_NO_DIFFUSION = Merton(sigma=0.0, intensity=0.0, jump_mean=0.0, jump_std=0.0)


class Bates(Heston):
    """Heston's model, plus `intensity` jumps a year whose logs are normal(`jump_mean`, `jump_std`)."""

    intensity: Parameter = parameter(at_least=0)
    jump_mean: Parameter = parameter()
    jump_std: Parameter = parameter(at_least=0)

    def _jumps(self) -> Merton:
        return _NO_DIFFUSION._with(
            sigma=0 * self.intensity,
            intensity=self.intensity,
            jump_mean=self.jump_mean,
            jump_std=self.jump_std,
        )

    def _log_moment(self, power: Array, time: Array) -> Array:
        return self._diffusion_log_moment(power, time) + self._jumps()._log_moment(power, time)

    def _log_moment_slope(self, variable: str, power: Array, time: Array) -> Array:
        slope = super()._log_moment_slope(variable, power, time)
        return slope if variable == "state" else slope + self._jumps()._log_moment(power, 1.0)

    def _cumulant(self, power: Array, time: Array) -> Array:
        return super()._cumulant(power, time) + self._jumps()._cumulant(power, time)

    def _log_envelope(self, u: Array, time: Array) -> Array:
        return self._diffusion_log_moment(0.5 + 1j * u, time).real + self._jumps()._log_envelope(u, time)

    def _has_lattice_jumps(self) -> Array:
        return self._jumps()._has_lattice_jumps()
