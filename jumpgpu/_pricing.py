"""The entry point: validate, plan, solve, gather."""

import warnings
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

from jumpgpu_backends import Array, choose_backend

from . import _greeks
from ._batch import Batch, Values
from ._bounds import at_expiry, hold_within_bounds
from ._cluster import caller_warns, price_on_cluster
from ._contracts import Digital, Option
from ._execution import run_chunks, thread_count
from ._fields import InputError
from ._market import Market
from ._models import Model
from ._planning import plan
from ._result import NOT_ESTIMATED, NOT_FINITE, OK, STATUSES, Result, ToleranceWarning
from .methods._automatic import Automatic
from .methods._base import Method, Request


def price(
    option: Option,
    model: Model,
    market: Market,
    *,
    tol: float = 1e-5,
    greeks: Iterable[str] | str = (),
    method: Method | None = None,
    device: str = "auto",
    compiled: bool | None = None,
    dtype: Any = None,
    progress: bool = False,
    threads: int | None = None,
    client: Any = None,
) -> Result:
    """Price a batch of options. Every numeric field of `option`, `model` and `market` broadcasts.

    Args:
        tol: Each price is within `tol * strike` of the truth (`tol` for a digital). Where it may not be,
            `result.ok` is false, `result.status` says why, and one `ToleranceWarning` is raised.
        greeks: Names such as "delta", "gamma", "theta", "vega", "rho", "dividend_rho" and "d_sigma", or "all".
        method: One of `jumpgpu.methods`. The default is the fastest that meets `tol`.
        device: "auto", "cpu", "cuda" or "cuda:N".
        compiled: False runs plain array code, True the kernels. The default uses the kernels, but spares
            the first small job of a process the wait for them.
        dtype: "float64" (the default) or "float32".
        progress: Show a progress bar on standard error.
        threads: How many CPU threads to use. The default is JUMPGPU_THREADS, or else every core.
        client: A `dask.distributed.Client`, whose workers share the distinct problems among them.
    """
    method = Automatic() if method is None else method
    check_inputs(option, model, market)
    _check_settings(method, tol, compiled)
    method._check(option, model, market)
    names = _greeks.resolve(greeks, model)
    precision, workers = _precision(dtype), thread_count(threads)

    job = plan(option, model, market, method._shared_state(option, model, market))
    like = next((x._like for x in (option, model, market) if x._like is not None), None)
    if client is not None:
        settings = {"tol": tol, "greeks": names, "method": method, "device": device, "compiled": compiled}
        settings |= {"dtype": precision, "threads": threads}
        return price_on_cluster(client, job, (option, model, market), like, progress, settings)
    work, kernels_help = method._work(job.problems, tol)
    backend = choose_backend(device, compiled, precision, work=work, kernels_help=kernels_help, like=like)
    derivatives, bumps = _greeks.needs(names, model)
    request = Request(float(tol), derivatives, backend, bumps)

    count = len(job.problem)
    columns = {name: np.empty(count, precision) for name in ("price", "error", *names)}
    codes = np.empty(count, np.int8)

    def price_chunk(chunk: slice) -> None:
        # Overflow in one element must not stop the others; it is reported in that element's status.
        with backend.activate(), np.errstate(all="ignore"):
            batch, elements = job.batch(chunk)
            values = _solve(batch, method, request)
            unit = 1.0 if isinstance(option, Digital) else job.strike[elements]
            columns["price"][elements], columns["error"][elements] = unit * values.value, unit * values.error
            codes[elements] = np.where(np.isfinite(columns["price"][elements]), values.status, NOT_FINITE)
            for name in names:
                columns[name][elements] = unit * _greeks.in_money(
                    name, values.derivatives, batch, job.spot[elements]
                )

    if count:
        workers = workers if backend.threaded else 1
        run_chunks(price_chunk, job.chunks(backend.chunk_problems, workers), workers, progress)
    _warn_of_misses(codes, tol)

    def shaped(values: Array) -> Array:
        return values.reshape(job.shape)[()] if like is None else _as_type_of(like, values.reshape(job.shape))

    prices, errors, *sensitivities = map(shaped, columns.values())
    by_name = dict(zip(names, sensitivities, strict=True))
    return Result(prices, errors, shaped(codes == OK), by_name, backend.name, codes.reshape(job.shape)[()])


def _solve(batch: Batch, method: Method, request: Request) -> Values:
    if batch.problems.expiry.all():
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
            raise InputError(f"{name} must be {example}, got {value!r:.80}", name)


def _check_settings(method: object, tol: Any, compiled: object) -> None:
    if not isinstance(method, Method):
        raise InputError(
            f"method must be None or one such as jumpgpu.methods.PIDE(), got {method!r:.80}", "method"
        )
    if not isinstance(tol, Real) or not 0 < float(tol) < 1:
        raise InputError(f"tol must be a number above 0 and below 1, got {tol!r}", "tol")
    if compiled is not None and not isinstance(compiled, bool | np.bool_):
        raise InputError(f"compiled must be True, False or None, got {compiled!r}", "compiled")


def _precision(dtype: Any) -> str:
    if dtype is None:
        return "float64"
    try:
        name = np.dtype(dtype).name
    except TypeError:
        name = str(dtype).rpartition(".")[2]
    if name not in ("float32", "float64"):
        raise InputError(f"dtype must be 'float64' or 'float32', got {dtype!r}", "dtype")
    return name


def _as_type_of(like: Array, values: Array) -> Array:
    import array_api_compat

    return array_api_compat.array_namespace(like).asarray(values, device=array_api_compat.device(like))


def _warn_of_misses(codes: Array, tol: float) -> None:
    if not codes.any() or caller_warns.get():
        return
    missed, counts = np.unique(codes[(codes != OK) & (codes != NOT_ESTIMATED)], return_counts=True)
    if len(missed):
        reasons = "; ".join(f"{n} {s}: {s.message}" for s, n in zip(STATUSES[missed], counts, strict=True))
        message = f"{counts.sum()} of {len(codes)} prices may be outside tol={tol:g} ({reasons})"
        warnings.warn(message, ToleranceWarning, stacklevel=3)
