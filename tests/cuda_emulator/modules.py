"""The modules that take the place of CuPy's. They note each name that is used."""

from types import ModuleType

import array_api_compat.numpy
import numpy as np
import scipy.fft

from .arrays import Device, DeviceArray, allocate, machine, on_device, unwrap
from .raw import RawModule


class Module(ModuleType):
    """Has its own `members`, and the functions of `fallback` made to work on device arrays."""

    def __init__(self, name, fallback=None, **members):
        super().__init__(name)
        self.members, self.fallback = members, fallback

    def __getattr__(self, name):
        if name in self.members:
            value = self.members[name]
        elif name.startswith("_"):
            raise AttributeError(name)
        else:
            value = getattr(self.fallback, name)
            if callable(value) and not isinstance(value, type):
                value = on_device(value)
        machine.names.add(f"{self.__name__}.{name}")
        return value


def _asarray(value, dtype=None, device=None, copy=None):
    if isinstance(value, DeviceArray):
        return value.astype(dtype or value.dtype, copy=bool(copy))
    machine.counts["uploads"] += 1
    with Device(device and device.id):
        return allocate(np.array(value, dtype))


def _empty(shape, dtype=float, device=None):
    return allocate(np.full(shape, np.nan if np.dtype(dtype).kind in "fc" else -1, dtype))


def _concat(arrays, axis=0):
    machine.counts["launches"] += len(arrays) - 1
    return on_device(np.concatenate)(arrays, axis=axis)


def _transform(name):
    """With the copies that cupy/fft/_fft.py makes, counted."""

    def transform(x, n=None, axis=-1, norm=None, overwrite_x=False):
        host, inverse = unwrap(x), name.startswith("i")
        wanted = host.shape[axis] if n is None else n // 2 + 1 if name == "irfft" else n
        is_view = host.base is not None or wanted < host.shape[axis] or axis not in (-1, host.ndim - 1)
        padded = wanted > host.shape[axis]
        copied = (is_view and not padded) or (name == "irfft" and not overwrite_x)
        machine.counts["launches"] += 1 + 2 * padded + copied + (inverse != (norm == "forward"))
        result = np.array(getattr(scipy.fft, name)(host, n, axis, norm), order="C")
        if overwrite_x:
            host[...] = np.nan
        return allocate(result)

    return transform


def _fft(name):
    return Module(name, np.fft, **{kind: _transform(kind) for kind in ("rfft", "irfft", "fft", "ifft")})


_pool = Module("cupy.cuda.MemoryPool", free_bytes=lambda: 0, used_bytes=lambda: 0, get_limit=lambda: 0)
runtime = Module(
    "cupy.cuda.runtime",
    getDeviceCount=lambda: machine.devices,
    getDevice=lambda: machine.current,
    driverGetVersion=lambda: 13000,
    deviceSynchronize=lambda: machine.counts.update(reads=1),
    memGetInfo=lambda: (machine.free_bytes, 1 << 30),
    getDeviceProperties=lambda index: {"name": b"Emulator", "major": 8, "minor": 0},
)
cupy = Module(
    "cupy",
    np,
    __version__="0+emulated",
    ndarray=DeviceArray,
    RawModule=RawModule,
    asarray=_asarray,
    asnumpy=DeviceArray.get,
    empty=_empty,
    fft=_fft("cupy.fft"),
    cuda=Module("cupy.cuda", Device=Device, runtime=runtime),
    get_default_memory_pool=lambda: _pool,
)
xp = Module(
    "array_api_compat.cupy",
    array_api_compat.numpy,
    asarray=_asarray,
    empty=_empty,
    concat=_concat,
    fft=_fft("array_api_compat.cupy.fft"),
    linalg=Module("array_api_compat.cupy.linalg", array_api_compat.numpy.linalg),
)
MODULES = {module.__name__: module for module in (cupy, xp, _fft("cupyx.scipy.fft"))}
