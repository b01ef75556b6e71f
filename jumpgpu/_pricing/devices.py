"""Runs a call on the backend that suits it, and again on another if that one cannot finish."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from jumpgpu_backends import Array, Backend, Kernels, Work, choose_backend
from jumpgpu_backends.choice import note_uncached, resolve_device
from jumpgpu_backends.errors import NotCompiledError, in_brief

from .._base.checks import InputError
from .._inputs.models import Law

T = TypeVar("T")

_to_come = ContextVar("to_come", default=(0, 0.0))


@contextmanager
def followed_by(calls: int, times_the_work: float) -> Iterator[None]:
    """Says that more calls will follow the one inside, and how much work of its kind they hold."""
    token = _to_come.set((calls, times_the_work))
    try:
        yield
    finally:
        _to_come.reset(token)


def kernels_for(law: Law) -> Kernels:
    if law.variance:
        return Kernels.SPLIT
    return Kernels.FUSED if law.is_jump_diffusion else Kernels.FACTORED


def run_on_device(
    job: Callable[[Backend], T], device: str, compiled: bool | None, precision: str, work: Work, like: Array
) -> T:
    """`job` must be safe to start again, and do its work inside `backend.activate()`."""
    calls, times = _to_come.get()
    whole = work._replace(later_calls=calls, later_times=times) if calls or times else work
    backend = choose_backend(device, compiled, precision, whole, like)
    try:
        return job(backend)
    except NotCompiledError:
        note_uncached(precision, work)
        failure = None
    except Exception as error:
        if (
            isinstance(error, InputError)
            or not backend.name.startswith("cuda")
            or resolve_device(device) != "auto"
        ):
            raise
        failure = in_brief(error)
    outcome = run_on_device(job, "cpu", compiled, precision, work, like)
    if failure:  # Only now is it plain that the fault was the GPU's.
        message = f"the job ran on the CPU, because {backend.name} failed ({failure}); see `jumpgpu info`"
        warnings.warn(message, RuntimeWarning, stacklevel=4)
    return outcome
