"""Which backend runs a job."""

import os
import re
import sys
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache

from .cpu.library import NumpyBackend
from .cpu.waiting import without_compiling
from .errors import DeviceError, DeviceNameError
from .frameworks import cuda_index, framework_of
from .portable import Backend
from .steps import Array
from .work import GPU_START, Kernels, Work, gpu_gain

# Seconds on one core. Only their ratios matter.
LOADING = 0.5
"""To import Numba and read kernels from its cache."""
COMPILING = 7.0
"""One family."""
LOST_A_CALL = 0.015
"""What array code takes beyond the kernels' time, like the next."""
LOST_A_NODE_STEP = {Kernels.FUSED: 3e-7, Kernels.FACTORED: 3e-7, Kernels.SPLIT: 3e-7}

_COMPILED = f"{__package__}.cpu.compiled"


_Family = tuple[Kernels | None, str]
"""With its precision."""


@dataclass
class _History:
    """What this process has done. A race between threads can only delay a switch."""

    finished_a_job: bool = False
    lost: defaultdict[_Family, float] = field(default_factory=lambda: defaultdict(float))
    """Seconds, by running array code."""
    uncached: set[_Family] = field(default_factory=set)
    started_a_gpu: bool = False


_history = _History()


def choose_backend(
    device: str, compiled: bool | None, precision: str, work: Work | None = None, like: Array = None
) -> Backend:
    """The backend for a job whose inputs were arrays such as `like`.

    If `compiled` is None, it may raise `NotCompiledError` in use. Then call `note_uncached` and choose again.
    """
    device, work = resolve_device(device), work or Work()
    home = _cuda_index(like)
    if device == "auto" and like is not None and home is None and not framework_of(like):
        import array_api_compat

        where = array_api_compat.device(like)
        return Backend(array_api_compat.array_namespace(like), where, precision, name=str(where))
    if device.startswith("cuda") or (device == "auto" and (home is not None or _gpu_wins(precision, work))):
        index = int(device.removeprefix("cuda:")) if ":" in device else home
        try:
            return cuda_backend(index, work.kernels is not None if compiled is None else compiled, precision)
        except DeviceError:
            if device != "auto":
                raise
    if compiled is None:
        return _quickest_on_cpu(precision, work)
    if not compiled:
        return _array_code(precision)
    _history.uncached.discard((work.kernels, precision))
    return _kernels(precision)


def resolve_device(device: object) -> str:
    """A valid device name, with JUMPGPU_DEVICE in the place of "auto" if that is set."""
    if isinstance(device, str) and device == "cpu":
        return device
    field = "device"
    if isinstance(device, str) and device == "auto":
        field, device = "JUMPGPU_DEVICE", os.environ.get("JUMPGPU_DEVICE", "").strip() or "auto"
    if not isinstance(device, str) or not re.fullmatch(r"auto|cpu|cuda(:[0-9]{1,9})?", device):
        raise DeviceNameError(f"{field} must be 'auto', 'cpu', 'cuda' or 'cuda:N', got {device!r}")
    return device


def note_uncached(precision: str, work: Work) -> None:
    _history.uncached.add((work.kernels, precision))


def _gpu_wins(precision: str, work: Work) -> bool:
    return gpu_gain(work, precision) > (0 if _history.started_a_gpu else GPU_START)


def _quickest_on_cpu(precision: str, work: Work) -> Backend:
    """Compile once array code would have lost as long as that takes, counting the work done and to come.

    However long the process goes on, it then loses at most about twice what it would with foresight.
    """
    family, loaded = (work.kernels, precision), _COMPILED in sys.modules
    may_be_cached = family not in _history.uncached
    if work.kernels is None:
        return _cached_kernels(precision) if loaded and may_be_cached else _array_code(precision)
    rate = LOST_A_NODE_STEP[work.kernels]
    lost = _history.lost[family] + LOST_A_CALL + rate * work.node_steps
    at_stake = lost + LOST_A_CALL * work.later_calls + rate * work.node_steps * work.later_times
    came_back = _history.finished_a_job
    _history.finished_a_job |= not work.later_calls
    if at_stake >= COMPILING:
        _history.lost[family] = at_stake
        return _kernels(precision)
    # Loading is cheap enough to bet that a process that has come back will come again.
    if may_be_cached and (loaded or came_back or at_stake >= LOADING):
        return _cached_kernels(precision)
    _history.lost[family] = lost
    return _array_code(precision)


@cache
def _array_code(precision: str) -> Backend:
    return NumpyBackend(precision)


@cache
def _kernels(precision: str) -> Backend:
    from .cpu.compiled import CompiledBackend

    return CompiledBackend(precision)


@cache
def _cached_kernels(precision: str) -> Backend:
    from .cpu.compiled import CompiledBackend

    class CachedBackend(CompiledBackend):
        activate = staticmethod(without_compiling)

    return CachedBackend(precision)


def cuda_backend(index: int | None, compiled: bool, precision: str) -> Backend:
    """Whatever goes wrong is raised as a `DeviceError`."""
    from .cuda import library, probe, self_check

    with probe.as_device_error():
        index = probe.usable_device(index)
        backend = (self_check.checked_backend if compiled else library.CupyBackend)(index, precision)
    _history.started_a_gpu = True
    return backend


def _cuda_index(array: Array) -> int | None:
    """The GPU that holds an input. Whoever has a CuPy array has imported CuPy."""
    if array is None or framework_of(array):
        return None if array is None else cuda_index(array)
    cupy = sys.modules.get("cupy")
    return int(array.device.id) if cupy and isinstance(array, cupy.ndarray) else None
