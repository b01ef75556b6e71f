"""Times whole jobs and single primitives, and checks the answer of each."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array, Backend, Contact, samples
from jumpgpu_backends.cpu.library import NumpyBackend

from .._inputs.contracts import American
from .._inputs.market import Market
from .._inputs.models import Merton
from .._pricing.api import price
from .._pricing.result import Result, ToleranceWarning

STRIKES = np.linspace(80, 120, 101)
NODES, ROWS, STRIDE = 513, 16, 16
FACTORED_ROWS = 4
STREAMED_BYTES = {"cpu": 16 << 20, "cuda": 128 << 20}
"""The size of one array in a bandwidth test, so that the arrays of a test do not fit in the caches."""


@dataclass(frozen=True)
class Throughput:
    device: str
    dtype: str
    batch: int
    prices_per_second: float
    node_steps_per_second: float
    error: float
    """The worst of the prices checked, as a fraction of the strike."""
    accurate: bool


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


def throughputs(
    backend: Backend, batches: Sequence[int], tol: float, seconds: float, longest: float
) -> Iterator[Throughput]:
    """Prices are timed from call to result, and node-steps on the fused step alone.

    It stops at a batch that would take over `longest` seconds, to judge by the one before.
    """
    each = 0.0
    for batch in batches:
        if each * batch > longest:
            return
        sigmas = np.linspace(0.15, 0.35, batch)
        job = partial(_strips, sigmas, tol, backend.name, backend.precision, backend.compiled)
        result = job()
        error = np.max([abs(result.price[i] - _reference(sigmas[i], tol)) / STRIKES for i in (0, -1)])
        pricing = best_time(job, seconds)
        stepping, _, agrees = _measure(backend, _march, batch, seconds)
        rates = batch * len(STRIKES) / pricing, batch * NODES * ROWS / stepping
        accurate = bool(error <= tol and result.ok.all() and agrees)
        yield Throughput(backend.name, backend.precision, batch, *rates, float(error), accurate)
        # A batch of one is mostly overhead, and says little of the next.
        each = pricing / batch if batch >= 16 else 0.0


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


def _strips(sigmas: Array, tol: float, device: str, dtype: str, compiled: bool) -> Result:
    """A strip of American puts for each volatility, so that no two strips share a solve."""
    model = Merton(sigma=sigmas[:, None], intensity=0.1, jump_mean=-0.9, jump_std=0.45)
    puts, market = American("put", strike=STRIKES, expiry=0.25), Market(spot=100, rate=0.05)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ToleranceWarning)  # The table says so.
        return price(puts, model, market, tol=tol, device=device, dtype=dtype, compiled=compiled)


@cache
def _reference(sigma: float, tol: float) -> Array:
    return _strips(np.array([sigma]), tol / 20, "cpu", "float64", False).price[0]


def _copy(backend: Backend, batch: int) -> samples.Job:
    source, target = backend.zeros(batch, NODES) + backend.arange(NODES), backend.zeros(batch, NODES)

    def copy() -> Array:
        target[...] = source
        return target

    return copy


def _march(backend: Backend, batch: int) -> samples.Job:
    coarse = (NODES - 1) // STRIDE + 1
    method, rows = backend.coupling_method(coarse, coarse), "N".ljust(ROWS, "S")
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
    "fused step": Workload(_march, 4 * ROWS),
    "factored step": Workload(_factored_march, 10 * FACTORED_ROWS, size=1 / 4),
}
