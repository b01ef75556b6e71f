"""Arrays that compute with NumPy, but like CuPy's do not mix with it."""

import operator
from collections import Counter
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from . import formulas

ATTRIBUTES = {"shape", "dtype", "ndim", "size", "nbytes", "itemsize", "strides", "flags"}
VIEWS = {"T", "mT", "real", "imag"}
METHODS = {"astype", "copy", "ravel", "reshape"}
NUMPY_ONLY_KEYWORDS = {"where", "initial", "mode"}


@dataclass
class Machine:
    devices: int = 2
    current: int = 0
    free_bytes: int = 1 << 30
    largest_allocation: float = np.inf
    checked_bytes: float = 1 << 16
    """A launch on larger arrays than this, in all, runs a much faster build that checks no access."""
    counts: Counter = field(default_factory=Counter)
    """launches, uploads, reads (which make the host wait), bus bytes, and our kernels and their checked bytes."""
    names: set = field(default_factory=set)
    """Every CuPy name that was used, in full."""
    plans: set = field(default_factory=set)
    """The distinct cuFFT plans, as (transform, type, length, batch). CuPy keeps only the last 16."""


machine = Machine()


class Device:
    def __init__(self, id=None):
        self.id = machine.current if id is None else id

    def __enter__(self):
        self._previous, machine.current = machine.current, self.id
        return self

    def __exit__(self, *error):
        machine.current = self._previous

    def __eq__(self, other):
        return isinstance(other, Device) and self.id == other.id


class DeviceArray:
    __array_ufunc__ = None

    def __init__(self, host):
        self.host, self.device = np.asarray(host), Device()

    def __array__(self, *args, **options):
        raise TypeError("implicit conversion of a device array to NumPy")

    def __dlpack__(self, **options):
        raise BufferError("the host cannot read device memory")

    def __len__(self):
        return len(self.host)

    def __getattr__(self, name):
        if name in ATTRIBUTES:
            value = getattr(self.host, name)
        elif name in VIEWS:
            value = DeviceArray(getattr(unwrap(self), name))
        elif name in METHODS:
            value = partial(on_device(getattr(np.ndarray, name)), self)
        else:
            raise AttributeError(f"an emulated device array has no {name}")
        machine.names.add(f"cupy.ndarray.{name}")
        return value

    def get(self):
        machine.counts.update(reads=1, bus=self.host.nbytes)
        return self.host.copy()

    def __getitem__(self, key):
        return _index(self, _without_masks(key))

    def __setitem__(self, key, value):
        machine.counts["launches"] += 1
        host, key = unwrap(self), unwrap(_without_masks(key))
        if any(isinstance(x, np.ndarray) for x in key):
            cells = np.arange(host.size).reshape(host.shape)[key]
            assert np.bincount(cells.ravel()).max(initial=0) < 2, (
                "with a repeated index, the value stored is undefined"
            )
        host[key] = unwrap(value)


def _without_masks(key):
    parts = key if isinstance(key, tuple) else (key,)
    assert not any(isinstance(x, DeviceArray) and x.dtype == bool for x in parts), (
        "a mask makes the host wait"
    )
    return parts if any(x is Ellipsis for x in parts) else (*parts, ...)


def unwrap(value, seen=None):
    if type(value) is DeviceArray:
        if value.device.id != machine.current:
            raise ValueError(f"an array of device {value.device.id} was used on device {machine.current}")
        if seen is not None:
            seen.append(value.host)
        return value.host
    if isinstance(value, (list, tuple)):
        return (list if isinstance(value, list) else tuple)([unwrap(x, seen) for x in value])
    if isinstance(value, np.ndarray):
        raise TypeError("a NumPy array was given to a device operation")
    return value


def allocate(host):
    if host.nbytes > machine.largest_allocation:
        machine.counts["refusals"] += 1
        raise MemoryError("out of device memory")
    return DeviceArray(host)


def on_device(function, waits=False):
    """`function` for device arrays. Each result that is not a view counts as one launch."""
    quiet = np.errstate(all="ignore")(function)

    def call(*args, device=None, **options):
        inputs = []
        if options:
            if unknown := NUMPY_ONLY_KEYWORDS.intersection(options):
                raise TypeError(f"CuPy has no keyword {unknown.pop()}")
            options = {k: unwrap(v, inputs) for k, v in options.items()}
        if waits:
            machine.counts["reads"] += 1
        return _wrap(quiet(*unwrap(args, inputs), **options), inputs)

    return call


def _wrap(result, inputs):
    if isinstance(result, (list, tuple)):
        return getattr(result, "_make", tuple)([_wrap(x, inputs) for x in result])
    if not isinstance(result, (np.ndarray, np.generic)):
        return result
    owns_memory = result.base is None
    for x in inputs:
        if result is x or (not owns_memory and np.may_share_memory(result, x)):
            return DeviceArray(result)
    machine.counts["launches"] += result.size > 0
    return allocate(result)


def elementwise(function):
    """CuPy's ufuncs take arrays and scalars, but no lists."""
    on_arrays = on_device(function)

    def call(*operands):
        for x in operands:
            if type(x) is not DeviceArray and not isinstance(x, (int, float, complex, np.generic)):
                raise TypeError(f"a {type(x).__name__} was given to a device operation")
        return on_arrays(*operands)

    return call


def _add_operator(name, function):
    @np.errstate(all="ignore")
    def update(self, other):
        machine.counts["launches"] += 1
        host = unwrap(self)
        result = function(host, unwrap(other))
        if result.shape != host.shape:
            raise ValueError(f"a result of shape {result.shape} does not fit in place of {host.shape}")
        np.copyto(host, result)
        return self

    forward = elementwise(function)
    setattr(DeviceArray, f"__{name}__", forward)
    setattr(DeviceArray, f"__r{name}__", lambda self, other: forward(other, self))
    setattr(DeviceArray, f"__i{name}__", update)


_index = on_device(operator.getitem)
for _name in ("add", "sub", "mul", "matmul", "and", "or", "xor", "lshift", "rshift"):
    _add_operator(_name, getattr(operator, f"__{_name}__"))
_add_operator("truediv", formulas.divide)
_add_operator("floordiv", formulas.floor_divide)
_add_operator("mod", formulas.remainder)
_add_operator("pow", formulas.power)
for _name in ("neg", "pos", "abs", "invert", "lt", "le", "gt", "ge", "eq", "ne"):
    setattr(DeviceArray, f"__{_name}__", elementwise(getattr(operator, _name)))
for _kind in (bool, int, float, complex):
    setattr(DeviceArray, f"__{_kind.__name__}__", lambda self, kind=_kind: kind(self.get()))
