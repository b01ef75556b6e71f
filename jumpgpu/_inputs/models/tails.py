"""What a user's formulas do far out, read from their values short of where they overflow."""

from collections.abc import Callable

import numpy as np

from jumpgpu_backends import Array

_SIZES = 2.0 ** np.arange(-12, 13)
_UNDERFLOW = 1e-290
_FREQUENCIES = 2.0 ** np.arange(41)


def decay_rate(density: Callable[[Array], Array], side: int, dimensions: int) -> Array:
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


def continued(exponent: Callable[[Array], Array], u: Array) -> Array:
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
