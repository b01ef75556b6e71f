"""Models whose log price has independent, stationary increments."""

from typing import Any

import numpy as np

from jumpgpu_backends import Array

from ..._base.checks import InputError, broadcast_shape, is_foreign, to_host
from ..._base.lone import where
from ..fields import derived
from .base import Model, namespace
from .tails import continued, decay_rate

_REQUIRED = ("characteristic_exponent", "levy_density")
_STRETCHES = 2 ** (np.arange(8) / 16)
_FREQUENCIES = 2 ** np.arange(0, 20, 1 / 8)


class LevyModel(Model):
    """An exponential Lévy model. The drift that makes the forward right is added for you.

    To add a model, declare its fields with `parameter` and write `characteristic_exponent` and
    `levy_density` in plain NumPy. The fields are arrays that broadcast against the argument.
    """

    def characteristic_exponent(self, u: Array) -> Array:
        """psi(u), for complex `u`, where E[exp(i u L_t)] = exp(t psi(u)). Any drift may be left out."""
        raise NotImplementedError

    def levy_density(self, size: Array) -> Array:
        """The expected number of log jumps a year, per unit of their size. Never asked at size 0."""
        raise NotImplementedError

    def conditions(self) -> dict[str, Array]:
        """Conditions that tie the parameters together: the words for each, and where it holds."""
        return {}

    def _validate(self) -> None:
        for method in _REQUIRED:
            if getattr(type(self), method) is getattr(LevyModel, method):
                raise InputError(f"model {type(self).__name__} must define the method {method}", "model")
        with np.errstate(all="ignore"):
            self._insist(self.conditions())
            at_zero, growth = (self._exponent(np.array([power])) for power in (0j, 1 + 0j))
        light_tail = self._moment_limits(1.0)[1] > 1
        self._insist(
            {
                "characteristic_exponent(0) = 0": abs(at_zero) < 1e-9 * np.fmax(1, abs(growth)),
                "a finite forward, so a levy_density that falls faster than exp(-size)": light_tail,
                "a finite forward, so a characteristic_exponent that is real at -1j": _is_real(growth),
            }
        )

    def _insist(self, conditions: dict[str, Array]) -> None:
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

    def _density(self, size: Array) -> Array:
        """`levy_density`, with 0 where a formula overflows far out."""
        with np.errstate(all="ignore"):
            density = self.levy_density(size)
        return np.where(np.isfinite(density), density, 0.0)

    def _exponent(self, power: Array) -> Array:
        """log E[exp(power L_1)]. The subclass's NumPy code runs on the host, wherever `power` is."""
        xp = namespace(power)
        if xp is np:
            return continued(self.characteristic_exponent, -1j * np.asarray(power))
        on_host = self._with(**{name: to_host(getattr(self, name)) for name in self._ranges})
        return xp.asarray(on_host._exponent(to_host(power)), dtype=power.dtype, device=power.device)

    def _log_moment(self, power: Array, time: Array) -> Array:
        return time * (self._exponent(power) - power * self._growth(power))

    def _growth(self, like: Array) -> Array:
        """The exponent at 1, which the drift cancels, to broadcast against `like`."""
        return self._exponent(namespace(like).ones((1,) * like.ndim, dtype=like.dtype, device=like.device))

    def _log_moment_slope(self, variable: str, power: Array, time: Array) -> Array:
        return self._log_moment(power, 1.0)

    def _log_envelope(self, u: Array, time: Array) -> Array:
        # Nothing says that the decay is steady, so look between one frequency and the next for revivals.
        found = super()._log_envelope(np.outer(u, _STRETCHES).ravel(), time)
        lowest = np.fmin.accumulate(found, axis=-1)
        # Where the formula overflows, the function is taken to be no larger than it has been.
        found = np.fmax(found, lowest)
        # The samples miss the tops of the revivals by a part of their height.
        found += np.fmax.reduce(found - lowest, axis=-1, keepdims=True) / 4
        return found.reshape(*found.shape[:-1], -1, len(_STRETCHES)).max(axis=-1)

    def _has_lattice_jumps(self) -> Array:
        found = self._columns()._log_moment(0.5 + 1j * _FREQUENCIES[None], 1.0).real
        return (found > 0.7 * np.fmin.accumulate(found, axis=-1) + 1e-9).any(axis=-1)

    def _moment_limits(self, time: Array) -> tuple[Array, Array]:
        dimensions = len(broadcast_shape(self._arrays()))
        down, up = (decay_rate(self._density, side, dimensions) for side in (-1, 1))
        return -down, up

    def _cumulant(self, power: Array, time: Array) -> Array:
        power = np.asarray(power, float)[()]
        low, high = self._moment_limits(time)
        with np.errstate(all="ignore"):
            cumulant = self._log_moment(power, time)
            finite = (power > low) & (power < high) & _is_real(cumulant)
        return where(finite, cumulant.real, where(power == 0.0, 0.0, np.inf))


def _is_real(x: Array) -> Array:
    if x.dtype.kind == "f":
        return np.isfinite(x)
    return np.isfinite(x) & (abs(x.imag) <= 1e-9 * (1 + abs(x.real)))


class BuiltInLevyModel(LevyModel):
    """A model whose `_exponent` runs on any device, for real and complex powers, with known limits."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if "characteristic_exponent" in vars(cls):
            raise TypeError(f"{cls.__name__} has its own characteristic_exponent, so must subclass LevyModel")

    def characteristic_exponent(self, u: Array) -> Array:
        return self._exponent(1j * (u if is_foreign(u) else np.asarray(u)))

    def _exponent(self, power: Array) -> Array:
        raise NotImplementedError

    def _growth(self, like: Array) -> Array:
        return self._growth_on_host if namespace(like) is np else super()._growth(like)

    @derived
    def _growth_on_host(self) -> Array:
        return self._exponent(1.0)

    def _log_envelope(self, u: Array, time: Array) -> Array:
        return Model._log_envelope(self, u, time)

    def _has_lattice_jumps(self) -> Array:
        return np.False_

    def _validate(self) -> None:
        self._insist(self.conditions())
