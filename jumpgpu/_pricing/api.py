"""The entry point: validate, plan, solve, gather."""

from collections.abc import Callable, Iterable
from functools import partial, wraps
from typing import Any, ParamSpec, cast

import numpy as np

from jumpgpu_backends import Backend, Work

from .._base.checks import InputError, brief, check_tolerance
from .._base.threads import run_chunks, thread_count
from .._inputs.contracts import Digital, Option
from .._inputs.fields import foreign_input
from .._inputs.market import Market
from .._inputs.models import Model
from .._problem.batch import Batch, Values
from .._problem.bounds import at_expiry, hold_within_bounds
from .._problem.method import Method, Request
from .._problem.status import NOT_FINITE
from .automatic import Automatic
from .cluster import price_on_cluster
from .devices import kernels_for, run_on_device
from .greeks import in_money, needs, resolve
from .planning import plan
from .result import Gathering, Result, warn_of_misses

DEFAULT_TOL = 1e-5
_AUTOMATIC = Automatic()
Arguments = ParamSpec("Arguments")


def _warns_of_misses(quiet: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    @wraps(quiet)
    def warning(*args: Arguments.args, **settings: Arguments.kwargs) -> Result:
        result = quiet(*args, **settings)
        warn_of_misses(result._codes, cast(float, settings.get("tol", DEFAULT_TOL)))
        return result

    return warning


@_warns_of_misses
def price(
    option: Option,
    model: Model,
    market: Market,
    *,
    tol: float = DEFAULT_TOL,
    greeks: Iterable[str] | str = (),
    method: Method | None = None,
    device: str = "auto",
    compiled: bool | None = None,
    dtype: Any = None,
    progress: bool = False,
    threads: int | None = None,
    client: Any = None,
) -> Result:
    """Price a batch of options. Every numeric field of `option`, `model` and `market` broadcasts,
    to at most 2**28 prices.

    Args:
        tol: Each price is within `tol * strike` of the truth (`tol` for a digital). Where it may not be,
            `result.ok` is false, `result.status` says why, and one `ToleranceWarning` is raised.
        greeks: Names such as "delta", "gamma", "theta", "vega", "rho", "dividend_rho" and "d_sigma", or "all".
        method: One of `jumpgpu.methods`. The default is the fastest that meets `tol`.
        device: "auto", "cpu", "cuda" or "cuda:N".
        compiled: False runs plain array code, True the kernels. The default uses the kernels once
            they are worth the wait to load or compile them.
        dtype: "float64" (the default) or "float32".
        progress: Show a progress bar on standard error.
        threads: How many CPU threads to use. The default is JUMPGPU_THREADS, or else every core allowed.
        client: A `dask.distributed.Client`, whose workers share the distinct problems among them.
    """
    method = _AUTOMATIC if method is None else method
    check_inputs(option, model, market)
    check_settings(method, tol, compiled)
    method._check(option, model, market)
    names = resolve(greeks, model)
    precision, workers = _precision(dtype), thread_count(threads)

    job = plan(option, model, market, method._shared_state(option, model, market))
    like, gathered = foreign_input(option, model, market), Gathering(len(job.problem), names, precision)
    if client is not None:
        settings: dict[str, Any] = {"tol": tol, "greeks": names, "method": method, "device": device}
        # Dask runs a task on each of a worker's threads, so a task that used them all would crowd the rest.
        task = partial(price_quietly, **settings, compiled=compiled, dtype=precision, threads=threads or 1)
        devices = price_on_cluster(client, task, job, (option, model, market), gathered, progress)
        return gathered.result(job.shape, like, devices)
    derivatives, bumps = needs(names, model)
    node_steps, kernels_help = method._work(job.problems, tol)
    work = Work(node_steps * (1 + len(bumps)), kernels_for(model) if kernels_help else None)
    columns, codes = gathered.columns, gathered.codes

    def price_chunk(request: Request, chunk: slice) -> None:
        # Overflow in one element must not stop the others; it is reported in that element's status.
        with request.backend.activate(), np.errstate(all="ignore"):
            batch, elements = job.batch(chunk)
            values = _solve(batch, method, request)
            unit = 1.0 if isinstance(option, Digital) else job.strike[elements]
            columns["price"][elements], columns["error"][elements] = unit * values.value, unit * values.error
            values.status[~np.isfinite(columns["price"][elements])] = NOT_FINITE
            codes[elements] = values.status
            for name in names:
                columns[name][elements] = unit * in_money(name, values.derivatives, batch, job.spot[elements])

    def price_all(backend: Backend) -> str:
        if len(codes):
            request, count = (
                Request(float(tol), derivatives, backend, bumps),
                workers if backend.threaded else 1,
            )
            run_chunks(
                partial(price_chunk, request), job.chunks(backend.chunk_problems, count), count, progress
            )
        return backend.name

    return gathered.result(job.shape, like, run_on_device(price_all, device, compiled, precision, work, like))


def price_quietly(option: Option, model: Model, market: Market, **settings: Any) -> Result:
    """`price` without its warning, for a part of a larger job."""
    return cast(Any, price).__wrapped__(option, model, market, **settings)


def _solve(batch: Batch, method: Method, request: Request) -> Values:
    if np.count_nonzero(batch.problems.expiry) == len(batch.problems):
        return hold_within_bounds(batch, method._price(batch, request))
    values = at_expiry(batch, request.derivatives + request.bumps)
    if len(live := np.flatnonzero(batch.problems.expiry)):
        part, points = batch.take(live)
        values.put(points, _solve(part, method, request))
    return values


def check_inputs(option: object, model: object, market: object) -> None:
    for name, value, kind, example in (
        ("option", option, Option, "a contract such as jumpgpu.American(...)"),
        ("model", model, Model, "a model such as jumpgpu.Merton(...)"),
        ("market", market, Market, "a jumpgpu.Market(...)"),
    ):
        if not isinstance(value, kind):
            raise InputError(f"{name} must be {example}, got {brief(value)}", name)


def check_settings(method: object, tol: Any, compiled: object) -> None:
    if not isinstance(method, Method):
        raise InputError(
            f"method must be None or one such as jumpgpu.methods.PIDE(), got {brief(method)}", "method"
        )
    check_tolerance(tol)
    if compiled is not None and not isinstance(compiled, bool | np.bool_):
        raise InputError(f"compiled must be True, False or None, got {compiled!r}", "compiled")


def _precision(dtype: Any) -> str:
    if dtype is None:
        return "float64"
    try:
        name = np.dtype(dtype).name
    except (TypeError, ValueError, SyntaxError):
        name = str(dtype).rpartition(".")[2]
    if name not in ("float32", "float64"):
        raise InputError(f"dtype must be 'float64' or 'float32', got {dtype!r}", "dtype")
    return name
