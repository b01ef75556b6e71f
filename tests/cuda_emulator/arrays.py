"""Arrays that compute with NumPy, but like CuPy's do not mix with it."""

import operator
from collections import Counter
from dataclasses import dataclass, field

import numpy as np


@dataclass
class Machine:
    devices: int = 2
    current: int = 0
    free_bytes: int = 1 << 30
    largest_allocation: float = np.inf
    counts: Counter = field(default_factory=Counter)
    """launches, uploads, reads (which make the host wait), and our own kernels and their global bytes."""
    names: set = field(default_factory=set)
    """Every CuPy name that was used, in full."""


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
        if name.startswith("_"):
            raise AttributeError(name)
        value = getattr(self.host, name)
        machine.names.add(f"cupy.ndarray.{name}")
        if callable(value):
            return lambda *args, **options: on_device(getattr(np.ndarray, name))(self, *args, **options)
        return DeviceArray(value) if isinstance(value, np.ndarray) else value

    def get(self):
        machine.counts["reads"] += 1
        return self.host.copy()

    def __getitem__(self, key):
        return on_device(operator.getitem)(self, _without_masks(key))

    def __setitem__(self, key, value):
        machine.counts["launches"] += 1
        self.host[unwrap(_without_masks(key))] = unwrap(value)


def _without_masks(key):
    parts = key if isinstance(key, tuple) else (key,)
    assert not any(isinstance(x, DeviceArray) and x.dtype == bool for x in parts), (
        "a mask makes the host wait"
    )
    return parts if any(x is Ellipsis for x in parts) else (*parts, ...)


def unwrap(value, seen=None):
    if isinstance(value, np.ndarray):
        raise TypeError("a NumPy array was given to a device operation")
    if isinstance(value, list | tuple):
        return type(value)(unwrap(x, seen) for x in value)
    if not isinstance(value, DeviceArray):
        return value
    if value.device.id != machine.current:
        raise ValueError(f"an array of device {value.device.id} was used on device {machine.current}")
    if seen is not None:
        seen.append(value.host)
    return value.host


def allocate(host):
    if host.nbytes > machine.largest_allocation:
        machine.counts["refusals"] += 1
        raise MemoryError("out of device memory")
    return DeviceArray(host)


def on_device(function):
    """`function` for device arrays. Each result that is not a view counts as one launch."""

    def call(*args, device=None, **options):
        inputs = []
        with np.errstate(all="ignore"):
            result = function(*unwrap(args, inputs), **{k: unwrap(v, inputs) for k, v in options.items()})
        return wrap(result, inputs)

    def wrap(result, inputs):
        if isinstance(result, list | tuple):
            return tuple(wrap(x, inputs) for x in result)
        if not isinstance(result, np.ndarray | np.generic):
            return result
        if not result.size or any(np.may_share_memory(result, x) for x in inputs):
            return DeviceArray(result)
        machine.counts["launches"] += 1
        return allocate(result)

    return call


def _in_place(name):
    def update(self, other):
        machine.counts["launches"] += 1
        getattr(self.host, name)(unwrap(other))
        return self

    return update


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "matmul", "and", "or", "xor"):
    for _method in (f"__{_name}__", f"__r{_name}__"):
        setattr(DeviceArray, _method, on_device(getattr(np.ndarray, _method)))
    setattr(DeviceArray, f"__i{_name}__", _in_place(f"__i{_name}__"))
for _name in ("neg", "abs", "invert", "lt", "le", "gt", "ge", "eq", "ne"):
    setattr(DeviceArray, f"__{_name}__", on_device(getattr(np.ndarray, f"__{_name}__")))
for _kind in (bool, int, float, complex):
    setattr(DeviceArray, f"__{_kind.__name__}__", lambda self, kind=_kind: kind(self.get()))
