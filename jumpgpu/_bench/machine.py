"""Versions, devices, and what "auto" does with them."""

import platform
from dataclasses import asdict
from importlib import metadata
from typing import Any

from jumpgpu_backends import DeviceError
from jumpgpu_backends.choice import resolve_device
from jumpgpu_backends.cuda import probe
from jumpgpu_backends.cuda.self_check import kernel_fault
from jumpgpu_backends.work import GPU_START

from .. import __version__
from .._base.threads import thread_count

PRECISIONS = ("float64", "float32")
_LIBRARIES = ("numpy", "scipy", "numba", "array-api-compat", "polars")


def versions() -> dict[str, str]:
    own = {"jumpgpu": __version__, "python": platform.python_version()}
    return own | {name: metadata.version(name) for name in _LIBRARIES} | probe.versions()


def devices() -> list[dict[str, Any]]:
    """The CPU, then every GPU. Each has a "problem", which is None if the device can be used."""
    cpu = {"device": "cpu", "name": _processor(), "threads": thread_count(None), "problem": None}
    try:
        return [cpu, *map(_gpu, range(probe.device_count()))]
    except DeviceError as error:
        return [cpu, {"device": "cuda", "problem": str(error)}]


def automatic_choice() -> str:
    """What device="auto" would choose, and why."""
    device = resolve_device("auto")
    try:
        gpu = None if device == "cpu" else _working_gpu(int(device[5:]) if ":" in device else None)
    except DeviceError as error:
        if device == "auto":
            return f"cpu, because {error}"
        return f"an error, because JUMPGPU_DEVICE is {device} and {error}"
    if device != "auto":
        chosen = "cpu" if gpu is None else f"cuda:{gpu}"
        return f"{chosen}, because JUMPGPU_DEVICE is {device}"
    return (
        f"cuda:{gpu} for CuPy inputs and for jobs on which it should save more than the {GPU_START:g} s "
        "allowed for starting it; cpu for the rest"
    )


def _working_gpu(index: int | None) -> int:
    with probe.as_device_error():
        index = probe.usable_device(index)
        kernel_fault(index, "float64")  # It raises if the device is not fit to check the kernels.
    return index


def _gpu(index: int) -> dict[str, Any]:
    try:
        with probe.as_device_error():
            probe.usable_device(index)
            faults = {precision: kernel_fault(index, precision) for precision in PRECISIONS}
            return asdict(probe.describe(index)) | {"kernel_faults": faults, "problem": None}
    except DeviceError as error:
        return {"device": f"cuda:{index}", "problem": str(error)}


def _processor() -> str:
    try:
        with open("/proc/cpuinfo") as lines:
            return next(line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    except (OSError, StopIteration):
        return platform.processor() or platform.machine()
