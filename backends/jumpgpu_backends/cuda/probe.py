"""Finds out whether a GPU can be used, by using it, and says why not."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

from ..errors import DeviceError, in_brief

INSTALL = "pip install 'jumpgpu[cuda13]' (or 'jumpgpu[cuda12]', if nvidia-smi shows CUDA 12)"
STUB_LIBRARY, INSUFFICIENT_DRIVER, NO_DEVICE, DRIVER_MISMATCH = 34, 35, 100, 803
_FINDS_NO_GPU = "the NVIDIA driver finds no GPU; check nvidia-smi and CUDA_VISIBLE_DEVICES"


@dataclass(frozen=True)
class Gpu:
    device: str
    name: str
    capability: str
    free_bytes: int
    total_bytes: int


@contextmanager
def as_device_error() -> Iterator[None]:
    """For the failures that have no message of their own. A warning that was made an error is not one."""
    try:
        yield
    except (DeviceError, Warning):
        raise
    except Exception as error:
        raise DeviceError(f"the GPU cannot be used just now ({in_brief(error)}); check nvidia-smi") from error


def usable_device(index: int | None) -> int:
    """`index`, or the current device, once it has done some work. Otherwise raises `DeviceError`."""
    count = device_count()
    if index is None:
        index = int(_cupy().cuda.runtime.getDevice())
    if index >= count:
        present = ", ".join(f"'cuda:{i}'" for i in range(count))
        raise DeviceError(f"there is no device 'cuda:{index}'; choose from {present}")
    _exercise(index)
    return index


def device_count() -> int:
    runtime = _cupy().cuda.runtime
    try:
        count = runtime.getDeviceCount()
    except RuntimeError as error:
        raise DeviceError(_explain_driver(runtime, error)) from error
    if not count:
        raise DeviceError(_FINDS_NO_GPU)
    return int(count)


def describe(index: int) -> Gpu:
    cuda = _cupy().cuda
    with cuda.Device(index):
        properties = cuda.runtime.getDeviceProperties(index)
        capability = f"{properties['major']}.{properties['minor']}"
        return Gpu(f"cuda:{index}", properties["name"].decode(), capability, *cuda.runtime.memGetInfo())


def versions() -> dict[str, str]:
    """Of CuPy and CUDA, as far as they are there."""
    try:
        cupy = _cupy()
    except DeviceError:
        return {}
    found = {"cupy": cupy.__version__}
    if driver := cupy.cuda.runtime.driverGetVersion():
        found["CUDA driver"] = _dotted(driver)
    return found


def _cupy() -> Any:
    try:
        return import_module("cupy")
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise DeviceError(f"CuPy is not installed; {INSTALL}") from None
        cure = f"remove every cupy package, then {INSTALL}"
        raise DeviceError(f"CuPy is installed but cannot be imported ({in_brief(error)}); {cure}") from error


def _explain_driver(runtime: Any, error: Exception) -> str:
    status = getattr(error, "status", None)
    if status == NO_DEVICE:
        return _FINDS_NO_GPU
    if status == DRIVER_MISMATCH:
        return (
            "the NVIDIA driver's library and kernel module differ in version; reboot, or reinstall the driver"
        )
    if status not in (STUB_LIBRARY, INSUFFICIENT_DRIVER):
        return (
            f"CUDA cannot start ({in_brief(error)}); check nvidia-smi, and start workers by spawn, not fork"
        )
    # CUDA reports a missing driver as one that is too old.
    if status == STUB_LIBRARY or not (driver := runtime.driverGetVersion()):
        return "no NVIDIA driver was found; install one, or in a container pass the GPU in"
    return (
        f"the NVIDIA driver is too old for this CuPy: it supports CUDA {_dotted(driver)}; "
        "update it, or for CUDA 12 replace CuPy with that of 'jumpgpu[cuda12]'"
    )


@cache
def _exercise(index: int) -> None:
    """CuPy loads each library on first use, so only use shows that one is missing."""
    cupy, library = _cupy(), None
    try:
        with cupy.cuda.Device(index):
            cupy.empty(8)
            library = "NVRTC (with the CUDA headers)"
            x = cupy.arange(8.0) + 1
            library = "cuFFT"
            cupy.fft.irfft(cupy.fft.rfft(x))
            library = "cuBLAS"
            cupy.asnumpy(x.reshape(2, 4) @ x.reshape(4, 2))
    except Exception as error:
        if library is None or isinstance(error, MemoryError):
            cure = "see in nvidia-smi whether another process holds it or its memory"
            raise DeviceError(f"cuda:{index} cannot be opened ({in_brief(error)}); {cure}") from error
        cause = f"the CUDA library {library} is missing or does not work on cuda:{index} ({in_brief(error)})"
        raise DeviceError(
            f"{cause}; {INSTALL}. Cards older than compute capability 7.5 need cuda12"
        ) from error


def _dotted(version: int) -> str:
    return f"{version // 1000}.{version % 1000 // 10}"
