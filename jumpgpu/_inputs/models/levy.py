"""Models whose log price has independent, stationary increments."""

from typing import Any

import numpy as np

from ..._base.checks import InputError, broadcast_shape, is_foreign
from .base import Model
from .law import Law, is_real
from .user_jumps import UserJumps

_REQUIRED = ("characteristic_exponent", "levy_density")


class LevyModel(Model):
    """An exponential Lévy model. The drift that makes the forward right is added for you.

    To add a model, declare its fields with `parameter` and write `characteristic_exponent` and
    `levy_density` in plain NumPy. The fields are arrays that broadcast against the argument.
    """

    def characteristic_exponent(self, u: Any) -> Any:
        """psi(u), for complex `u`, where E[exp(i u L_t)] = exp(t psi(u)). Any drift may be left out."""
        raise NotImplementedError

    def levy_density(self, size: Any) -> Any:
        """The expected number of log jumps a year, per unit of their size. Never asked at size 0."""
        raise NotImplementedError

    def conditions(self) -> dict[str, Any]:
        """Conditions that tie the parameters together: the words for each, and where it holds."""
        return {}

    def _validate(self) -> None:
        for method in _REQUIRED:
            if getattr(type(self), method) is getattr(LevyModel, method):
                raise InputError(f"model {type(self).__name__} must define the method {method}", "model")
        with np.errstate(all="ignore"):
            self._insist(self.conditions())
            jumps = UserJumps(self)
            at_zero, growth = (jumps.exponent(np.array([power])) for power in (0j, 1 + 0j))
        light_tail = jumps.moment_limits()[1] > 1
        self._insist(
            {
                "characteristic_exponent(0) = 0": abs(at_zero) < 1e-9 * np.fmax(1, abs(growth)),
                "a finite forward, so a levy_density that falls faster than exp(-size)": light_tail,
                "a finite forward, so a characteristic_exponent that is real at -1j": is_real(growth),
            }
        )

    def _insist(self, conditions: dict[str, Any]) -> None:
        for words, holds in conditions.items():
            if not np.all(holds):
                shape = broadcast_shape(self._arrays())
                invalid = np.broadcast_to(np.logical_not(holds), shape or (1,)).reshape(shape)
                index = tuple(int(i) for i in np.argwhere(invalid)[0])
                culprit = self._with(
                    **{k: np.broadcast_to(v, shape)[index] for k, v in self._arrays().items()}
                )
                place = f" at index {index[0] if len(index) == 1 else index}" if index else ""
                raise InputError(f"model must have {words}, got {culprit!r}{place}", "model", invalid)

    def _law(self) -> Law:
        return Law(jumps=UserJumps(self))


class BuiltInLevyModel(LevyModel):
    """A model that gives its own `Law`, whose formulas run on any device."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "characteristic_exponent" in vars(cls):
            raise TypeError(f"{cls.__name__} has its own characteristic_exponent, so must subclass LevyModel")

    def characteristic_exponent(self, u: Any) -> Any:
        law, power = self._law(), 1j * (u if is_foreign(u) else np.asarray(u))
        diffusion = 0.0 if law.sigma is None else 0.5 * (law.sigma * power) ** 2
        return diffusion + law.jumps.exponent(power) if law.jumps else diffusion

    def levy_density(self, size: Any) -> Any:
        law = self._law()
        return (
            law.jumps.density(np.asarray(size, float))
            if law.jumps
            else 0.0 * self.characteristic_exponent(size).real
        )

    def _validate(self) -> None:
        self._insist(self.conditions())
