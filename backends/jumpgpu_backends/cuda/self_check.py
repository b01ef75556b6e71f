"""Before their first use on a device, the kernels must agree with the CPU."""

import warnings
from collections.abc import Iterator
from copy import copy
from functools import cache

from .. import samples
from ..cpu.library import NumpyBackend
from ..errors import may_pass
from ..portable import Backend
from ..steps import Contact
from .compiled import KernelBackend
from .kernels import MAX_SEGMENT
from .library import CupyBackend


def checked_backend(index: int, precision: str) -> Backend:
    if fault := kernel_fault(index, precision):
        message = f"jumpgpu's {precision} kernels are not used on cuda:{index}, because {fault}"
        warnings.warn(
            f"{message}. Plain CuPy code runs instead, which is slower", RuntimeWarning, stacklevel=2
        )
        return CupyBackend(index, precision)
    return KernelBackend(index, precision)


@cache
def kernel_fault(index: int, precision: str) -> str | None:
    """What is wrong with the kernels on this device, if anything."""
    backend = KernelBackend(index, precision)
    try:
        with backend.activate():
            for (name, job), (_, reference) in zip(_jobs(backend), _jobs(NumpyBackend()), strict=True):
                error = samples.relative_error(backend.download(job()), reference())
                if error > samples.ROUNDINGS * backend.epsilon:
                    return f"the {name} differs from the CPU's by {error:.1e}"
    except Exception as error:
        if may_pass(error):
            raise  # So that it is not remembered.
        return f"they failed to compile or run ({type(error).__name__}: {error})"
    return None


def _jobs(backend: Backend) -> Iterator[tuple[str, samples.Job]]:
    """Every kernel, on one warp, on several, and on more than one segment."""
    yield "tridiagonal solve", samples.tridiagonal(backend, 2, MAX_SEGMENT + 40)
    yield "projected solve", samples.tridiagonal(backend, 2, 300, projected=True)
    yield "convolution", samples.toeplitz(backend, 2, 50, "fft")
    dated = samples.steps(backend, 5, 17, "DNSDN", Contact.INTERVAL, 2, "matmul", width=2, varying=True)
    yield "march", samples.march(backend, samples.steps(backend, 2, 65, "NS", Contact.NONE, 4, "fft"))
    yield (
        "projected march",
        samples.march(backend, samples.steps(backend, 2, 257, "NDN", Contact.LOW_END, 8, "matmul")),
    )
    yield "two-sided march", samples.march(backend, dated)
    yield "march of a large batch", samples.march(_by_lanes(backend), dated)
    yield "projected factored step", samples.factored_march(backend, 2, 130, 2, Contact.LOW_END)
    yield "closed factored step", samples.factored_march(backend, 2, 40, 2, Contact.INTERVAL, closed=True)
    for name, split in (
        ("split step", samples.split_steps(backend, 2, 3, 41, 3, Contact.NONE, 1, "fft")),
        (
            "projected split step",
            samples.split_steps(backend, 3, 5, 257, 3, Contact.LOW_END, 8, "matmul", width=2),
        ),
        ("two-sided split step", samples.split_steps(backend, 2, 4, 40, 2, Contact.INTERVAL)),
    ):
        yield name, samples.split_march(backend, split)


def _by_lanes(backend: Backend) -> Backend:
    """One that takes any batch for a large one."""
    if isinstance(backend, KernelBackend):
        backend = copy(backend)
        backend.resident_threads = 1
    return backend
