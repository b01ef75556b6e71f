"""What `Backend.fused` takes and gives."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .steps import Array


class Table:
    """A flat array that a fused function reads at indices of its own, instead of element by element."""

    __slots__ = ("array",)

    def __init__(self, array: Array) -> None:
        self.array = array

    def __getitem__(self, index: Array) -> Array:
        if isinstance(self.array, np.ndarray):
            return self.array.take(index)
        if isinstance(index, int):
            return self.array[index]
        import array_api_compat

        xp = array_api_compat.array_namespace(self.array)
        return xp.reshape(xp.take(self.array, xp.reshape(index, (-1,))), index.shape)


def map_outputs(change: Callable[[Array], Array], outputs: Any) -> Any:
    """Of one array, a tuple or a named tuple."""
    if not isinstance(outputs, tuple):
        return change(outputs)
    return getattr(outputs, "_make", tuple)(map(change, outputs))


def listed(outputs: Any) -> tuple[Any, ...]:
    return outputs if isinstance(outputs, tuple) else (outputs,)


def with_floats_as(xp: Any, outputs: Any, dtype: Any) -> Any:
    other = xp.float32 if dtype == xp.float64 else xp.float64
    return map_outputs(lambda x: xp.astype(x, dtype) if x.dtype == other else x, outputs)
