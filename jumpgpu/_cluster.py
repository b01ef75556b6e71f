"""Shares a call among the workers of a Dask cluster, with each distinct problem on one of them."""

import itertools
import math
from collections.abc import Iterator
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

from jumpgpu_backends import Array

from ._contracts import Option
from ._execution import _progress_bar
from ._fields import Fields, InputError
from ._market import Market
from ._models import Model
from ._planning import Plan
from ._result import OK, Result

caller_warns: ContextVar[bool] = ContextVar("caller_warns", default=False)
"""Set while a part of a larger job is priced, since the whole gives one warning."""

_TASKS_PER_SLOT = 4
_TASK_ELEMENTS = 1 << 16

Record = TypeVar("Record", bound=Fields)


def price_part(option: Option, model: Model, market: Market, settings: dict[str, Any]) -> Result:
    """`price`, without its warning."""
    from ._pricing import price

    token = caller_warns.set(True)
    try:
        return price(option, model, market, **settings)
    finally:
        caller_warns.reset(token)


def price_on_cluster(
    client: Any,
    job: Plan,
    inputs: tuple[Option, Model, Market],
    like: Array,
    progress: bool,
    settings: dict[str, Any],
) -> Result:
    from ._pricing import _as_type_of, _warn_of_misses

    if not hasattr(client, "nthreads"):
        raise InputError(f"client must be a dask.distributed.Client, got {client!r:.80}", "client")
    # Dask runs a task on each of a worker's threads, so a task that used them all would crowd the rest.
    settings["threads"] = settings["threads"] or 1
    count = len(job.problem)
    columns = {name: np.empty(count, settings["dtype"]) for name in ("price", "error", *settings["greeks"])}
    codes, devices = np.empty(count, np.int8), set()
    with _progress_bar(count, progress) as advance:
        for elements, part in _run(client, job, inputs, settings):
            for name, values in part._on_host().items():
                columns[name][elements] = values
            codes[elements] = part._codes
            devices.add(part.device)
            advance(slice(0, len(elements)))
    _warn_of_misses(codes, settings["tol"])

    def shaped(values: Array) -> Array:
        return values.reshape(job.shape)[()] if like is None else _as_type_of(like, values.reshape(job.shape))

    greeks = {name: shaped(values) for name, values in columns.items()}
    prices, errors, device = greeks.pop("price"), greeks.pop("error"), ", ".join(sorted(devices)) or "cpu"
    return Result(prices, errors, shaped(codes == OK), greeks, device, codes.reshape(job.shape)[()])


def _run(
    client: Any, job: Plan, inputs: tuple[Option, Model, Market], settings: dict[str, Any]
) -> Iterator[tuple[Array, Result]]:
    """Each task's elements and result. Inputs travel in the task, so Dask can redo a lost worker's."""
    from distributed import as_completed

    slots = max(1, sum(client.nthreads().values()))
    waiting, running, finished = _tasks(job, slots * _TASKS_PER_SLOT), {}, as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for elements in itertools.islice(waiting, count):
            part = [_take(record, job.shape, elements) for record in inputs]
            future = client.submit(price_part, *part, settings, pure=False)
            running[future] = elements
            finished.add(future)

    try:
        submit(slots * _TASKS_PER_SLOT)
        for future in finished:
            yield running.pop(future), future.result()
            submit(1)
    finally:
        if running:
            client.cancel(list(running))


def _tasks(job: Plan, least: int) -> Iterator[Array]:
    """The elements of even runs of whole problems."""
    count, problems = len(job.problem), len(job.starts) - 1
    tasks = min(problems, max(least, math.ceil(count / _TASK_ELEMENTS)))
    for start, stop in itertools.pairwise(job.starts[np.arange(tasks + 1) * problems // max(tasks, 1)]):
        yield np.arange(start, stop) if job.order is None else job.order[start:stop]


def _take(record: Record, shape: tuple[int, ...], elements: Array) -> Record:
    def pick(values: Array) -> Array:
        picked = np.broadcast_to(values, shape).flat[elements]
        return picked[0] if (picked == picked[0]).all() else picked

    fields = {name: pick(values) for name, values in record._arrays().items()}
    if "kind" in fields:
        # Only the flags are read from here on, and they are a sixteenth of the words' size.
        fields["_is_call"], fields["kind"] = fields["kind"], None
    return record._with(**fields, _like=None)
