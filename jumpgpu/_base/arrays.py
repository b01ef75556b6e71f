"""The types of host arrays, and formulas that work on any device."""

from importlib import import_module
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from jumpgpu_backends import Array

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
HostArray: TypeAlias = NDArray[Any]


class DeviceArray(Protocol):
    """An array that may be on a GPU: NumPy's functions do not take it, and it has none of NumPy's methods."""

    @property
    def shape(self) -> tuple[int, ...]: ...
    def __getitem__(self, index: Any, /) -> Array: ...
    def __add__(self, other: Any, /) -> Array: ...
    def __sub__(self, other: Any, /) -> Array: ...
    def __mul__(self, other: Any, /) -> Array: ...
    def __truediv__(self, other: Any, /) -> Array: ...
    def __radd__(self, other: Any, /) -> Array: ...
    def __rsub__(self, other: Any, /) -> Array: ...
    def __rmul__(self, other: Any, /) -> Array: ...
    def __neg__(self) -> Array: ...
    def __lt__(self, other: Any, /) -> Array: ...
    def __le__(self, other: Any, /) -> Array: ...
    def __gt__(self, other: Any, /) -> Array: ...
    def __ge__(self, other: Any, /) -> Array: ...


_HOST_TYPES = (np.ndarray, np.generic, float, complex, int)


def namespace(array: Array) -> Any:
    """The Array API namespace of an array or a plain number."""
    if isinstance(array, _HOST_TYPES):
        return np
    import array_api_compat

    return array_api_compat.array_namespace(array)


def along_rows(extreme: str, x: Array) -> Array:
    """The "min" or the "max" over the last axis. On a short row, NumPy's own spend most of their time in Python."""
    if type(x) is np.ndarray:
        return (np.minimum if extreme == "min" else np.maximum).reduce(x, -1)
    return getattr(namespace(x), extreme)(x, axis=-1)


def special(name: str, x: Array) -> Array:
    """A function of `scipy.special`, which the Array API lacks."""
    xp = namespace(x)
    if xp.__name__.endswith("cupy"):
        return getattr(import_module("cupyx.scipy.special"), name)(x)
    function = getattr(import_module("scipy.special"), name)
    return function(x) if xp is np else xp.asarray(function(np.from_dlpack(x, device="cpu")), device=x.device)


def log1p(w: Array) -> Array:
    """NumPy's and CuPy's own lose their accuracy for small complex numbers."""
    if isinstance(w, np.ndarray | np.generic) and w.dtype.kind == "f":
        return np.log1p(w)
    rounded = 1.0 + w
    return namespace(w).log(rounded) + (w - (rounded - 1.0)) / rounded


def expm1(z: Array) -> Array:
    """CuPy's own is exp(z) - 1 for complex numbers, which loses every digit near zero."""
    xp = namespace(z)
    if xp is np or not xp.isdtype(z.dtype, "complex floating"):
        return xp.expm1(z)
    half = z / 2
    return xp.where(xp.abs(z) < 1, 2 * xp.exp(half) * xp.sinh(half), xp.exp(z) - 1)
