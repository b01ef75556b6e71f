"""What every model provides."""

from typing import Any, ClassVar, Self

import numpy as np

from jumpgpu_backends import Array

from ..._base.lone import column, compact
from ..fields import Fields, derived

NEARLY_ZERO = 1e-100
"""Added to a parameter at whose zero a formula is 0 / 0, but has a limit."""

_HOST_TYPES = (np.ndarray, np.generic, float, complex, int)


def namespace(array: Array) -> Any:
    """The Array API namespace of an array or a plain number."""
    if isinstance(array, _HOST_TYPES):
        return np
    import array_api_compat

    return array_api_compat.array_namespace(array)


def expm1(w: Array) -> Array:
    """CuPy's own loses its accuracy for small complex numbers."""
    xp = namespace(w)
    if xp is np or not xp.isdtype(w.dtype, "complex floating"):
        return xp.expm1(w)
    x, y = xp.real(w), xp.imag(w)
    return xp.expm1(x) * xp.cos(y) - 2 * xp.square(xp.sin(y / 2)) + 1j * (xp.exp(x) * xp.sin(y))


def log1p(w: Array) -> Array:
    """NumPy's and CuPy's own lose their accuracy for small complex numbers."""
    if isinstance(w, np.ndarray | np.generic) and w.dtype.kind == "f":
        return np.log1p(w)
    rounded = 1.0 + w
    return namespace(w).log(rounded) + (w - (rounded - 1.0)) / rounded


class Model(Fields):
    """The law of X_t = log(S_t / F_t), where F_t is the forward, so that E[exp(X_t)] = 1.

    Parameters broadcast against the arguments of every method.
    """

    _state: ClassVar[str | None] = None
    """The field that is a second state variable, such as today's variance: one grid solve serves them all."""

    def _log_moment(self, power: Array, time: Array) -> Array:
        """log E[exp(power X_t)], for a complex `power` on the device that holds the parameters."""
        raise NotImplementedError

    def _log_moment_slope(self, variable: str, power: Array, time: Array) -> Array:
        """The derivative of `_log_moment` in "time" or in "state"."""
        raise NotImplementedError

    def _moment_limits(self, time: Array) -> tuple[Array, Array]:
        """The ends (low <= 0, high >= 1) of the open interval of p in which E[exp(p X_t)] is finite."""
        raise NotImplementedError

    def _cumulant(self, power: Array, time: Array) -> Array:
        """log E[exp(power X_t)], on the host, for a real power. It is infinite outside the moment limits."""
        raise NotImplementedError

    def _log_envelope(self, u: Array, time: Array) -> Array:
        """On the host, a bound on the real part of `_log_moment` at 1/2 + i u that falls as u grows."""
        return self._log_moment(0.5 + 1j * u, time).real

    def _has_lattice_jumps(self) -> Array:
        """In a flat batch, where jumps are so nearly of one size that the characteristic function revives."""
        return np.False_

    @derived
    def _as_columns(self) -> Self:
        """Like `_columns`, but scalars for a lone model: their arithmetic is several times quicker."""
        fields = {name: column(compact(x)) for name, x in self._arrays().items() if x.ndim}
        return self._with(**fields)

    def _columns(self) -> Self:
        """A flat batch as columns, to broadcast against (batch, nodes) arrays."""
        return self._map(lambda field: field[:, None])


def has_stochastic_variance(model: Model | type[Model]) -> bool:
    return model._state is not None
