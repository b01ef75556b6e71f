"""Times whole jobs and single primitives, and checks the answer of each."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from jumpgpu_backends import Array, Backend, Contact, samples
from jumpgpu_backends.cpu.library import NumpyBackend
from jumpgpu_backends.cuda.library import CupyBackend

from .._base.arrays import Floats
from .._pricing.api import price_quietly
from . import jobs

NODES, ROWS, STRIDE = 513, 16, 16
FACTORED_ROWS = 4
STREAMED_BYTES = {"cpu": 16 << 20, "cuda": 128 << 20}
"""The size of one array in a bandwidth test, so that the arrays of a test do not fit in the caches."""


@dataclass(frozen=True)
class Pricing:
    device: str
    dtype: str
    job: str
    prices: int
    prices_per_second: float
    host_share: float | None
    """On a GPU, the part of the time in which the host was not waiting for it."""
    error: float
    """The worst of the prices checked, as a fraction of the strike."""
    accurate: bool


@dataclass(frozen=True)
class Throughput(Pricing):
    batch: int
    node_steps_per_second: float


@dataclass(frozen=True)
class Primitive:
    device: str
    dtype: str
    primitive: str
    bytes_per_second: float
    """Counting each input and output once."""
    share_of_copy: float
    error: float
    """Relative to the largest value."""
    accurate: bool


def best_time(job: Callable[[], object], seconds: float) -> float:
    """The fastest of as many runs as fit in `seconds`, and at least one. The caller has warmed `job` up."""
    best, deadline = np.inf, time.perf_counter() + seconds
    while True:
        start = time.perf_counter()
        job()
        end = time.perf_counter()
        best = min(best, end - start)
        if end >= deadline:
            return best


def pricings(backend: Backend, tol: float, seconds: float) -> Iterator[Pricing]:
    return (_pricing(backend, name, *job, tol, seconds) for name, job in jobs.JOBS.items())


def throughputs(
    backend: Backend, batches: Sequence[int], tol: float, seconds: float, longest: float
) -> Iterator[Throughput]:
    """Prices are timed from call to result, and node-steps on the march alone.

    It stops at a batch that would take over `longest` seconds, to judge by the one before.
    """
    each = 0.0
    for batch in batches:
        if each * batch > longest:
            return
        strips = _pricing(backend, "strips", jobs.strips, batch, tol, seconds)
        stepping, _, agrees = _measure(backend, _march, batch, seconds)
        fields: dict[str, Any] = asdict(strips) | {"accurate": strips.accurate and agrees}
        yield Throughput(**fields, batch=batch, node_steps_per_second=batch * NODES * ROWS / stepping)
        # A batch of one is mostly overhead, and says little of the next.
        each = len(jobs.STRIKES) / strips.prices_per_second if batch >= 16 else 0.0


def primitives(backend: Backend, seconds: float) -> Iterator[Primitive]:
    """A plain copy, which measures the memory's bandwidth, and then each primitive against it."""
    line = NODES * np.dtype(backend.precision).itemsize
    lines = STREAMED_BYTES[backend.name.partition(":")[0]] // line
    bandwidth = None
    for name, (make, arrays, size) in PRIMITIVES.items():
        batch = max(1, int(size * lines))
        elapsed, error, agrees = _measure(backend, make, batch, seconds)
        rate = arrays * batch * line / elapsed
        bandwidth = bandwidth or rate
        yield Primitive(backend.name, backend.precision, name, rate, rate / bandwidth, error, agrees)


def _measure(
    backend: Backend, make: Callable[[Backend, int], samples.Job], batch: int, seconds: float
) -> tuple[float, float, bool]:
    expected = make(NumpyBackend(), samples.DISTINCT)()[np.arange(batch) % samples.DISTINCT]
    with backend.activate():
        job = make(backend, batch)
        error = samples.relative_error(backend.download(job()), expected)
        # Reading one number makes the host wait for all that the device has queued.
        elapsed = best_time(lambda: backend.download(job()[:1, :1]), seconds)
    return elapsed, error, error <= samples.ROUNDINGS * backend.epsilon


def _pricing(
    backend: Backend, name: str, make: jobs.Maker, length: int, tol: float, seconds: float
) -> Pricing:
    inputs = make(length)
    job = partial(
        price_quietly,
        *inputs,
        tol=tol,
        device=backend.name,
        dtype=backend.precision,
        compiled=backend.compiled,
    )
    result = job()
    error = float(np.max(abs(result.price[:1] - _reference(make, tol)) / make(1)[0].strike))
    start, waited = time.perf_counter(), CupyBackend.waited
    rate = result.price.size / best_time(job, seconds)
    waiting = (CupyBackend.waited - waited) / (time.perf_counter() - start)
    share, accurate = None if backend.name == "cpu" else 1 - waiting, bool(error <= tol and result.ok.all())
    return Pricing(backend.name, backend.precision, name, result.price.size, rate, share, error, accurate)


@cache
def _reference(make: jobs.Maker, tol: float) -> Floats:
    return price_quietly(*make(1), tol=tol / 20, device="cpu").price


def _copy(backend: Backend, batch: int) -> samples.Job:
    source, target = backend.zeros(batch, NODES) + backend.arange(NODES), backend.zeros(batch, NODES)

    def copy() -> Array:
        target[...] = source
        return target

    return copy


def _march(backend: Backend, batch: int) -> samples.Job:
    coarse = (NODES - 1) // STRIDE + 1
    method, rows = backend.coupling_method(coarse, coarse, False), "N".ljust(ROWS, "S")
    return samples.march(backend, samples.steps(backend, batch, NODES, rows, Contact.LOW_END, STRIDE, method))


def _factored_march(backend: Backend, batch: int) -> samples.Job:
    return samples.factored_march(backend, batch, NODES - 1, FACTORED_ROWS, Contact.LOW_END)


class Workload(NamedTuple):
    make: Callable[[Backend, int], samples.Job]
    arrays: int
    """How many the job must read or write."""
    size: float = 1
    """Of each, in STREAMED_BYTES. A job that holds dozens takes smaller ones, to fit on a small card."""


PRIMITIVES = {
    "copy": Workload(_copy, 2),
    "tridiagonal solve": Workload(partial(samples.tridiagonal, nodes=NODES), 5),
    "projected solve": Workload(partial(samples.tridiagonal, nodes=NODES, projected=True), 6),
    "FFT convolution": Workload(partial(samples.toeplitz, nodes=NODES, method="fft"), 2),
    "march": Workload(_march, 4 * ROWS),
    "factored step": Workload(_factored_march, 10 * FACTORED_ROWS, size=1 / 4),
}
