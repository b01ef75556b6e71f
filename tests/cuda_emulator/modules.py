"""The modules that take the place of CuPy's. They have only the names listed here, and note each that is used.

`clip` and `sign` are left out, since array-api-compat writes them with masks, which make the host wait.
"""

from types import ModuleType

import array_api_compat.numpy as standard
import numpy as np
import scipy.fft
import scipy.special

from . import formulas
from .arrays import Device, DeviceArray, allocate, elementwise, machine, on_device, unwrap
from .raw import RawModule

CONSTANTS = """bool int8 int16 int32 int64 uint8 uint16 uint32 uint64 float32 float64 complex64 complex128
    e inf nan newaxis pi"""
CREATION = "arange eye full linspace ones zeros broadcast_shapes can_cast finfo iinfo isdtype result_type"
ELEMENTWISE = """abs acos acosh add asin asinh atan atan2 atanh bitwise_and bitwise_invert bitwise_left_shift
    bitwise_or bitwise_right_shift bitwise_xor ceil conj copysign cos cosh equal exp floor greater greater_equal
    hypot imag isfinite isinf isnan less less_equal log log10 log2 logaddexp logical_and logical_not logical_or
    logical_xor maximum minimum multiply negative nextafter not_equal positive real reciprocal round signbit sin
    sinh sqrt square subtract tan tanh trunc"""
OF_ARRAYS = """all any argmax argmin argsort astype broadcast_arrays broadcast_to count_nonzero cumulative_prod
    cumulative_sum diff expand_dims flip full_like isin matmul matrix_transpose max mean meshgrid min moveaxis
    ones_like permute_dims prod reshape roll searchsorted sort squeeze std sum take take_along_axis tensordot tile
    tril triu unstack var vecdot zeros_like"""
WAITING = "nonzero unique_all unique_counts unique_inverse unique_values"
LINALG = """cholesky cross det diagonal eigh eigvalsh matmul matrix_norm matrix_power matrix_rank matrix_transpose
    outer pinv qr slogdet svd svdvals tensordot trace vecdot vector_norm"""
SPECIAL = "erfc gammaln k1e log_ndtr ndtr"


class Module(ModuleType):
    def __init__(self, name, **members):
        super().__init__(name)
        self.members = members

    def __getattr__(self, name):
        if name not in self.members:
            raise AttributeError(f"the emulated {self.__name__} has no {name}")
        machine.names.add(f"{self.__name__}.{name}")
        return self.members[name]


def _each(names, library, adapt):
    return {name: adapt(getattr(library, name)) for name in names.split()}


def _of_array(function):
    """CuPy calls a method of the first argument, so a scalar or a list will not do."""
    on_arrays = on_device(function)

    def call(x, *args, **options):
        if type(x) is not DeviceArray:
            raise TypeError(f"{function.__name__} needs a device array, got a {type(x).__name__}")
        return on_arrays(x, *args, **options)

    return call


def _asarray(value, dtype=None, device=None, copy=None):
    if isinstance(value, DeviceArray):
        return value.astype(dtype or value.dtype, copy=bool(copy))
    host = np.array(value, dtype)
    machine.counts.update(uploads=1, bus=host.nbytes)
    with Device(device and device.id):
        return allocate(host)


def _empty(shape, dtype=float, device=None):
    return allocate(np.full(shape, np.nan if np.dtype(dtype).kind in "fc" else -1, dtype))


def _joining(function):
    on_arrays = on_device(function)

    def call(arrays, axis=0):
        if not all(type(x) is DeviceArray for x in arrays):
            raise TypeError("only device arrays can be joined")
        return on_arrays(arrays, axis=axis)

    return call


def _concat(arrays, axis=0):
    machine.counts["launches"] += len(arrays) - 1
    return _joining(np.concatenate)(arrays, axis)


def _repeat(x, repeats, axis=None):
    return on_device(np.repeat, waits=isinstance(repeats, DeviceArray))(x, repeats, axis)


_choose = elementwise(np.where)


def _where(condition, x, y):
    if type(condition) is not DeviceArray:
        raise TypeError(f"where needs a device array, got a {type(condition).__name__}")
    return _choose(condition, x, y)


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
        length = max(wanted, result.shape[axis])
        machine.plans.add(
            (name.replace("ifft", "fft"), result.dtype.name, length, result.size // result.shape[axis])
        )
        if overwrite_x:
            host[...] = np.nan
        return allocate(result)

    return transform


def _fft(name, **more):
    transforms = {kind: _transform(kind) for kind in ("rfft", "irfft", "fft", "ifft")}
    others = _each("fftn ifftn rfftn irfftn hfft ihfft fftshift ifftshift", standard.fft, _of_array)
    return Module(name, **transforms, **others, **more, **_each("fftfreq rfftfreq", np.fft, _frequencies))


def _frequencies(function):
    def call(n, d=1.0, dtype=None, device=None):
        if device is not None:
            raise ValueError(f"Unsupported device {device!r}")
        return on_device(lambda: function(n, d).astype(dtype))()

    return call


_pool = Module(
    "cupy.cuda.MemoryPool",
    free_bytes=lambda: 0,
    used_bytes=lambda: 0,
    get_limit=lambda: 0,
    free_all_blocks=lambda: machine.counts.update(releases=1),
)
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
    **_each("arange zeros", np, on_device),
    broadcast_to=_of_array(np.broadcast_to),
    __version__="0+emulated",
    ndarray=DeviceArray,
    RawModule=RawModule,
    asarray=_asarray,
    asnumpy=DeviceArray.get,
    empty=_empty,
    fft=_fft("cupy.fft", config=Module("cupy.fft.config", get_plan_cache=lambda: machine.plans)),
    cuda=Module("cupy.cuda", Device=Device, runtime=runtime),
    get_default_memory_pool=lambda: _pool,
)
linalg = Module(
    "array_api_compat.cupy.linalg",
    **_each(LINALG, standard.linalg, _of_array),
    **_each("inv solve", standard.linalg, lambda function: _of_array(formulas.never_raising(function))),
)
xp = Module(
    "array_api_compat.cupy",
    **_each(CONSTANTS, standard, lambda constant: constant),
    **_each(CREATION, standard, on_device),
    **_each(ELEMENTWISE, standard, elementwise),
    **_each("divide expm1 floor_divide log1p remainder", formulas, elementwise),
    **_each(OF_ARRAYS, standard, _of_array),
    **_each(WAITING, standard, lambda function: on_device(function, waits=True)),
    pow=elementwise(formulas.power),
    asarray=_asarray,
    empty=_empty,
    empty_like=lambda x, dtype=None, device=None: _empty(x.shape, dtype or x.dtype),
    concat=_concat,
    stack=_joining(np.stack),
    repeat=_repeat,
    where=_where,
    fft=_fft("array_api_compat.cupy.fft"),
    linalg=linalg,
)
special = Module(
    "cupyx.scipy.special",
    **_each(SPECIAL, scipy.special, lambda function: elementwise(formulas.real_only(function))),
)
MODULES = {module.__name__: module for module in (cupy, xp, special, _fft("cupyx.scipy.fft"))}
