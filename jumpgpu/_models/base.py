"""What every model provides."""

from typing import Any, ClassVar, Self

import numpy as np

from jumpgpu_backends import Array

from .._fields import Fields


def namespace(array: Array) -> Any:
    """The Array API namespace of an array or a plain number."""
    if isinstance(array, np.ndarray | np.generic | float | complex | int):
        return np
    import array_api_compat

    return array_api_compat.array_namespace(array)


class Model(Fields):
    """The law of X_t = log(S_t / F_t), where F_t is the forward, so that E[exp(X_t)] = 1.

    Parameters broadcast against the arguments of every method.
    """

    _state: ClassVar[str | None] = None
    """The field that is a second state variable, such as today's variance: one grid solve serves them all."""

    def _log_characteristic(self, u: Array, time: Array) -> Array:
        """log E[exp(i u X_t)], for complex `u`."""
        raise NotImplementedError

    def _moment_limits(self, time: Array) -> tuple[Array, Array]:
        """The ends (low <= 0, high >= 1) of the open interval of p in which E[exp(p X_t)] is finite."""
        raise NotImplementedError

    def _cumulant(self, power: Array, time: Array) -> Array:
        """log E[exp(power X_t)], on the host, for a power within the moment limits."""
        return self._log_characteristic(-1j * power, time).real

    def _columns(self) -> Self:
        """A flat batch as columns, to broadcast against (batch, nodes) arrays."""
        return self._map(lambda field: field[:, None])
