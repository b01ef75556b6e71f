"""Which backend runs a job."""

import itertools
import sys

from .cpu.library import NumpyBackend
from .portable import Backend
from .steps import Array

SMALL_JOB = 2e6
"""Node-steps that plain array code finishes sooner than the kernels can be loaded."""

_grid_jobs = itertools.count()


class DeviceError(RuntimeError):
    """The device asked for cannot be used. The message gives the cause and the cure."""


def choose_backend(
    device: str, compiled: bool | None, precision: str, *, work: float, kernels_help: bool, like: Array = None
) -> Backend:
    """The backend for a job of about `work` node-steps whose inputs were arrays such as `like`."""
    if device not in ("auto", "cpu"):
        raise DeviceError(f"device must be 'auto' or 'cpu', got {device!r}")
    if like is not None and device == "auto":
        import array_api_compat

        where = array_api_compat.device(like)
        return Backend(array_api_compat.array_namespace(like), where, precision, name=str(where))
    return cpu_backend(compiled, precision, work, kernels_help)


def cpu_backend(compiled: bool | None, precision: str, work: float, kernels_help: bool) -> Backend:
    if compiled is None:
        # A script that prices once should not wait for the compiler; one that comes back will gain from it.
        loaded = f"{__package__}.cpu.compiled" in sys.modules
        compiled = loaded or (kernels_help and (next(_grid_jobs) > 0 or work > SMALL_JOB))
    if not compiled:
        return NumpyBackend(precision)
    from .cpu.compiled import CompiledBackend

    return CompiledBackend(precision)
