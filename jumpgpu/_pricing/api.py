"""The entry point: validate, plan, solve, gather."""

import math
from collections.abc import Callable, Iterable
from functools import partial, wraps
from typing import Any, ParamSpec, cast

import numpy as np

from jumpgpu_backends import Array, Backend, Work

from .._base.arrays import Ints
from .._base.checks import InputError, brief, check_tolerance
from .._base.threads import run_chunks, thread_count
from .._inputs.contracts import Option
from .._inputs.fields import foreign_input, rounds_results, traced_fields
from .._inputs.market import Market, with_spot
from .._inputs.models import Model, has_stochastic_variance
from .._inputs.units import warn_of_units
from .._problem.batch import Batch, Values, layers_of
from .._problem.bounds import at_expiry, within_bounds
from .._problem.method import (
    DEFAULT_TOL,
    Method,
    Request,
    check_supported,
    estimates_error,
    price_by,
    shares_state,
    work_of,
)
from .._problem.status import status_of
from .autograd import Call, price_traced
from .automatic import Automatic
from .cluster import price_on_cluster
from .devices import kernels_for, run_on_device
from .gathering import Gathering
from .greeks import in_money, request_for, resolve
from .planning import Plan, plan
from .result import Result, warn_of_misses

_AUTOMATIC = Automatic()
Arguments = ParamSpec("Arguments")


def _with_warnings(quiet: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    @wraps(quiet)
    def warning(*args: Arguments.args, **settings: Arguments.kwargs) -> Result:
        records = (*args, *map(settings.get, ("option", "model", "market")[len(args) :]))
        if any(map(traced_fields, records)):
            check_inputs(*records[:3])
            return price_traced(Call((warning, quiet), *args, **settings))  # type: ignore[arg-type]
        warn_of_units(*records)
        result = quiet(*args, **settings)
        vars(result)["_arguments"] = records
        warn_of_misses(result._codes, cast(float, settings.get("tol", DEFAULT_TOL)))
        return result

    return warning


@_with_warnings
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
    check_supported(method, option, model, market)
    names = resolve(greeks, model)
    precision = _precision(dtype)

    like, market = foreign_input(option, model, market), with_spot(market)
    job = plan(option, model, market, has_stochastic_variance(model) and shares_state(method, option, market))
    workers = thread_count(threads, len(job.order) > 1)
    if client is not None:
        settings: dict[str, Any] = {"tol": tol, "greeks": names, "method": method, "device": device}
        # Dask runs a task on each of a worker's threads, so a task that used them all would crowd the rest.
        task = partial(price_quietly, **settings, compiled=compiled, dtype=precision, threads=threads or 1)
        gathered = Gathering(job.table, names, precision, like, None)
        return gathered.result(
            price_on_cluster(client, task, job, (option, model, market), gathered, progress)
        )
    request = request_for(names, model, float(tol))
    with np.errstate(all="ignore"):
        node_steps, kernels_help = work_of(method, job.problems, tol)
        kernels = kernels_for(job.problems.law) if kernels_help else None
    work = Work(
        node_steps * (1 + len(request.bumps)), kernels, len(job.problems), math.prod(job.table.shape), workers
    )

    rounded = any(map(rounds_results, (option, model, market)))

    def price_all(backend: Backend) -> Result:
        def price_chunk(rows: Ints) -> int:
            # Overflow in one element must not stop the others; it is reported in that element's status.
            with backend.activate(), np.errstate(all="ignore"):
                gathered.put(rows, *_price_rows(job, rows, backend, method, request, names, rounded), backend)
            return len(rows) * job.table.size[1]

        with backend.activate():
            gathered = Gathering(job.table, names, precision, like, backend)
            count = workers if backend.threaded else 1
            if len(job.problems):
                run_chunks(
                    price_chunk,
                    job.chunks(backend.chunk_problems, count),
                    count,
                    progress * math.prod(job.table.shape),
                )
            return gathered.result(backend.name)

    return run_on_device(price_all, device, compiled, precision, work, like)


def price_quietly(option: Option, model: Model, market: Market, **settings: Any) -> Result:
    """`price` without its warnings, for a part of a larger job."""
    return cast(Any, price).__wrapped__(option, model, market, **settings)


def _price_rows(
    job: Plan,
    rows: Ints,
    backend: Backend,
    method: Method,
    request: Request,
    greeks: tuple[str, ...],
    rounded: bool,
) -> tuple[Values, Array]:
    """The price, its error and the Greeks in money, and the status codes."""
    batch, spot, strike = job.batch(rows, backend)
    values, unit = _solve(batch, method, request), strike if batch.problems.terms.in_strikes else 1.0
    if rounded:  # To float32, on the way out.
        values |= {name: values[name] + 2.0**-24 * abs(values["value"]) for name in ("error", "rounding")}
    layers = values["value"], values["error"], values["rounding"]
    price, error, codes = backend.fused(_in_money, *layers, unit, request.tol, estimates_error(method))
    found = (
        layers_of({name: in_money(name, values, batch, spot).times(unit) for name in greeks})
        if greeks
        else {}
    )
    return {"price": price, "error": error} | found, codes


def _in_money(
    xp: Any, value: Array, error: Array, rounding: Array, unit: Array, tol: float, estimated: bool
) -> tuple[Array, Array, Array]:
    price = unit * value
    return price, unit * error, status_of(xp, price, error, rounding, tol, estimated)


def _solve(batch: Batch, method: Method, request: Request) -> Values:
    expiry = batch.problems.expiry
    if (live := np.count_nonzero(expiry)) == len(expiry):
        values = price_by(method, batch, request)
        return (
            values | {"value": within_bounds(batch, values["value"])} if estimates_error(method) else values
        )
    if not live:
        return at_expiry(batch, request.layers)
    parts = (batch.take(np.flatnonzero(chosen)) for chosen in (expiry > 0, expiry == 0))
    return batch.gather((rows, _solve(part, method, request)) for part, rows in parts)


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
