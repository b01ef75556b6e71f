"""The jumps of a user's model, whose formulas run on the host and may overflow far out."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jumpgpu_backends import Array

from ..._base.arrays import Floats, Mask, namespace
from ..._base.checks import as_type_of, broadcast_shape, to_host
from ..fields import arrays_of, map_fields
from .law import Jumps

_SIZES = 2.0 ** np.arange(-12, 13)
_UNDERFLOW = 1e-290
_FREQUENCIES = 2.0 ** np.arange(41)
_STRETCHES = 2 ** (np.arange(8) / 16)
_CLOSE_FREQUENCIES = 2 ** np.arange(0, 20, 1 / 8)


@dataclass
class UserJumps(Jumps):
    """The exponent holds any diffusion too."""

    model: Any

    def __post_init__(self) -> None:
        self.growth = self.exponent(np.ones(1, complex)).real.reshape(broadcast_shape(arrays_of(self.model)))[
            ()
        ]

    def map(self, change: Callable[[Array], Array]) -> Self:
        return (
            super().map(change).changed(model=map_fields(self.model, lambda values: to_host(change(values))))
        )

    def exponent(self, power: Array) -> Array:
        found = continued(self.model.characteristic_exponent, -1j * np.asarray(to_host(power)))
        return _like(self.growth if type(power) is float else power, found)

    def density(self, size: Array) -> Array:
        with np.errstate(all="ignore"):
            density = self.model.levy_density(to_host(size))
        return _like(size, np.where(np.isfinite(density), density, 0.0))

    def moment_limits(self) -> tuple[Array, Array]:
        down, up = (decay_rate(self.density, side, self.growth.ndim) for side in (-1, 1))
        return _like(self.growth, -down), _like(self.growth, up)

    def log_envelope(self, u: Array) -> Array:
        return envelope_with_revivals(self, u)

    def near_lattice(self) -> Mask:
        jumps = self.columns()
        found = (jumps.exponent(0.5 + 1j * _CLOSE_FREQUENCIES) - jumps.growth / 2).real
        return (found > 0.7 * np.fmin.accumulate(found, axis=-1) + 1e-9).any(axis=-1)


def _like(argument: Array, values: Any) -> Array:
    return as_type_of(None if namespace(argument) is np else argument, values)


def envelope_with_revivals(jumps: Jumps, u: Array) -> Array:
    """`Jumps.log_envelope` where nothing says that the decay is steady: it looks between the frequencies too."""
    found = to_host(Jumps.log_envelope(jumps, _like(u, np.outer(to_host(u), _STRETCHES).ravel())))
    lowest = np.fmin.accumulate(found, axis=-1)
    # Where the formula overflows, the function is taken to be no larger than it has been.
    found = np.fmax(found, lowest)
    # The samples miss the tops of the revivals by a part of their height.
    found += np.fmax.reduce(found - lowest, axis=-1, keepdims=True) / 4
    return _like(u, found.reshape(*found.shape[:-1], -1, len(_STRETCHES)).max(axis=-1))


def decay_rate(density: Callable[[Floats], Floats], side: int, dimensions: int) -> Floats:
    """The rate r for which the density falls like |y|^a exp(-r |y|) on one side, erring low.

    It is fitted to the three farthest sizes at which the density has not underflowed. `dimensions` is the
    number of axes of the parameters.
    """
    sizes = _SIZES.reshape(-1, *[1] * dimensions)
    values = density(side * sizes) + 0 * sizes
    last = len(_SIZES) - 1 - np.argmax(values[::-1] > _UNDERFLOW, axis=0)
    with np.errstate(all="ignore"):
        far, middle, near = (
            np.log(np.take_along_axis(values, np.maximum(last - back, 0)[None], axis=0)[0])
            for back in range(3)
        )
        fall = np.minimum(4 * (2 * middle - far - near), 2 * (middle - far))
    # A density that stops before it has fallen far has bounded jumps.
    bounded = ~np.isfinite(fall) | ((fall < 4) & (last < len(_SIZES) - 1))
    return np.where(bounded, np.inf, np.maximum(fall, 0) / _SIZES[last] * (1 - 1e-4))


def continued(exponent: Callable[[Any], Any], u: Any) -> Any:
    """`exponent(u)`, continued to the high frequencies at which a formula such as log(cosh(u)) overflows.

    A formula that overflows has by then become a line, or with a diffusion a parabola. If not, the result is NaN.
    """
    with np.errstate(all="ignore"):
        values = np.asarray(exponent(u))
        lost = ~np.isfinite(values) & (np.abs(u.real) > 1)
        if not lost.any():
            return values
        finite = np.isfinite(exponent(_FREQUENCIES.reshape(-1, *[1] * values.ndim) - 0.5j))
        rung = np.maximum(np.logical_and.accumulate(finite, axis=0).sum(axis=0) - 1, 0)
        step = _FREQUENCIES[rung] * np.sign(u.real) / 8
        known = np.stack([exponent((8 - back) * step + 1j * u.imag) for back in range(4)])
        slope, bend, rest = (np.diff(known[order::-1], order, axis=0)[0] for order in (1, 2, 3))
        noise, ahead = 1e-12 * np.abs(known[0]), u.real / step - 8
        bend = np.where(np.abs(bend) > noise, bend, 0)
        beyond = known[0] + ahead * (slope + (ahead + 1) / 2 * bend)
        return np.where(lost, np.where(np.abs(rest) <= noise, beyond, np.nan), values)
