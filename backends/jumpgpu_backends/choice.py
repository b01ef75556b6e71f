"""Which backend runs a job."""

import itertools
import os
import re
import sys
from functools import cache

from .cpu.library import NumpyBackend
from .errors import DeviceError, DeviceNameError
from .portable import Backend
from .steps import Array

SMALL_JOB = 2e6
"""Node-steps that plain array code finishes sooner than the kernels can be loaded."""
GPU_JOB = 2e8
"""Node-steps from which "auto" looks for a GPU. The CPU finishes fewer before CUDA has started."""

_COMPILED = f"{__package__}.cpu.compiled"
_grid_jobs = itertools.count()


def choose_backend(
    device: str, compiled: bool | None, precision: str, *, work: float, kernels_help: bool, like: Array = None
) -> Backend:
    """The backend for a job of about `work` node-steps whose inputs were arrays such as `like`."""
    device = resolve_device(device)
    home = _cuda_index(like)
    if device == "auto" and like is not None and home is None:
        import array_api_compat

        where = array_api_compat.device(like)
        return Backend(array_api_compat.array_namespace(like), where, precision, name=str(where))
    if device.startswith("cuda") or (device == "auto" and (home is not None or work >= GPU_JOB)):
        index = int(device.removeprefix("cuda:")) if ":" in device else home
        try:
            return cuda_backend(index, kernels_help if compiled is None else compiled, precision)
        except DeviceError:
            if device != "auto":
                raise
    return cpu_backend(compiled, precision, work, kernels_help)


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


def cpu_backend(compiled: bool | None, precision: str, work: float, kernels_help: bool) -> Backend:
    if compiled is None:
        # A script that prices once should not wait for the compiler; one that comes back will gain from it.
        loaded = _COMPILED in sys.modules
        compiled = loaded or (kernels_help and (next(_grid_jobs) > 0 or work > SMALL_JOB))
    return _cpu_backend(bool(compiled), precision)


@cache
def _cpu_backend(compiled: bool, precision: str) -> Backend:
    if not compiled:
        return NumpyBackend(precision)
    from .cpu.compiled import CompiledBackend

    return CompiledBackend(precision)


def cuda_backend(index: int | None, compiled: bool, precision: str) -> Backend:
    from .cuda import library, probe, self_check

    index = probe.usable_device(index)
    return self_check.checked_backend(index, precision) if compiled else library.CupyBackend(index, precision)


def _cuda_index(array: Array) -> int | None:
    """The device of a CuPy array. Whoever has one has imported CuPy."""
    cupy = sys.modules.get("cupy")
    return int(array.device.id) if cupy and isinstance(array, cupy.ndarray) else None
