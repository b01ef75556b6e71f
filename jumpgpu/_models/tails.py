"""How fast a Lévy density falls, read from its values far out."""

from collections.abc import Callable

import numpy as np

from jumpgpu_backends import Array

_SIZES = 2.0 ** np.arange(-12, 13)
_UNDERFLOW = 1e-290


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
