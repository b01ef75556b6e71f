"""The arrays of PyTorch and JAX, whose data is handed to our own kernels. Whoever has one has imported its library."""

import sys
from typing import Any

import numpy as np

from .steps import Array

_DLPACK_CUDA = 2


def framework_of(value: object) -> str | None:
    if isinstance(value, getattr(sys.modules.get("torch"), "Tensor", ())):
        return "torch"
    return "jax" if isinstance(value, getattr(sys.modules.get("jax"), "Array", ())) else None


def is_traced(value: Any) -> bool:
    """Whether its library follows what is done with it, to differentiate, compile or vectorise that."""
    if (framework := framework_of(value)) == "torch":
        dual = sys.modules["torch"].autograd.forward_ad.unpack_dual(value)
        return value.requires_grad or dual.tangent is not None
    return framework == "jax" and isinstance(value, sys.modules["jax"].core.Tracer)


def lacks_float64(value: object) -> bool:
    """As JAX does, unless told otherwise."""
    return framework_of(value) == "jax" and not sys.modules["jax"].config.jax_enable_x64


def cuda_index(array: Array) -> int | None:
    """The GPU that holds it, if one does."""
    if framework_of(array) == "jax":
        device, *others = array.devices()
        if others or device.platform != "gpu":
            return None
    kind, index = array.__dlpack_device__()
    return index if kind == _DLPACK_CUDA else None


def to_numpy(array: Array) -> Array:
    """With no copy if it is on the CPU, in a type that NumPy has."""
    if framework_of(array) == "jax":
        values = np.asarray(array)
        return values.astype(float) if values.dtype.kind == "V" else values
    array = array.detach().cpu()
    return np.from_dlpack(array.double() if array.is_floating_point() else array)


def from_backend(values: Array, like: Array) -> Array:
    """A NumPy or CuPy array in the library and on the device of `like`, with no copy where that allows."""
    on_host = isinstance(values, np.ndarray | np.generic)
    if framework_of(like) == "torch":
        torch = sys.modules["torch"]
        return (torch.from_numpy(np.asarray(values)) if on_host else torch.from_dlpack(values)).to(
            like.device
        )
    jax = sys.modules["jax"]
    if not on_host:
        return jax.dlpack.from_dlpack(values)
    if like.committed and len(like.devices()) == 1:
        return jax.device_put(values, like.device)
    return jax.numpy.asarray(values.astype(jax.dtypes.canonicalize_dtype(values.dtype), copy=False))
