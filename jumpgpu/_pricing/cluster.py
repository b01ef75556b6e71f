"""Shares a call among the workers of a Dask cluster, with each distinct problem on one of them."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

from .._base.arrays import Ints
from .._base.checks import InputError, brief
from .._base.progress import progress_bar
from .._inputs.contracts import Option
from .._inputs.fields import Record, map_fields, on_host
from .._inputs.market import Market
from .._inputs.models import Model
from .._problem.batch import error_of
from .gathering import Gathering
from .planning import Plan, Table
from .result import Result, host_columns, status_codes

_TASKS_PER_SLOT = 4
_TASK_ELEMENTS = 1 << 16

Inputs = tuple[Option, Model, Market]
Task = Callable[[Option, Model, Market], Result]


def price_on_cluster(
    client: Any, task: Task, job: Plan, inputs: Inputs, gathered: Gathering, progress: bool
) -> str:
    """Fill in `gathered`, and return the devices that did the work."""
    if not hasattr(client, "nthreads"):
        raise InputError(f"client must be a dask.distributed.Client, got {brief(client)}", "client")
    devices = set()
    with progress_bar(progress, prices=math.prod(job.table.shape)) as advance:
        for rows, part in _run(client, task, job, inputs):
            errors = {error_of(name): error for name, error in part.greek_errors.items()}
            gathered.put(rows, host_columns(part) | errors, status_codes(part), None)
            devices.add(part.device)
            advance(len(rows) * job.table.size[1])
    return ", ".join(sorted(devices)) or "cpu"


def _run(client: Any, task: Task, job: Plan, inputs: Inputs) -> Iterator[tuple[Ints, Result]]:
    """Each task's rows and result. Inputs travel in the task, so Dask can redo a lost worker's."""
    from distributed import as_completed

    slots = max(1, sum(client.nthreads().values()))
    waiting, running, finished = _tasks(job, slots * _TASKS_PER_SLOT), {}, as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for rows in itertools.islice(waiting, count):
            future = client.submit(task, *(_take(record, job.table, rows) for record in inputs), pure=False)
            running[future] = rows
            finished.add(future)

    try:
        submit(slots * _TASKS_PER_SLOT)
        for future in finished:
            yield running.pop(future), future.result()
            submit(1)
    finally:
        if running:
            client.cancel(list(running))


def _tasks(job: Plan, least: int) -> Iterator[Ints]:
    """The rows of even runs of whole families, which for a market are runs of underlyings."""
    if len(job.problems):
        for start, stop in itertools.pairwise(
            job.cuts(max(least, math.prod(job.table.shape) // _TASK_ELEMENTS))
        ):
            yield job.order[start:stop]


def _take(record: Record, table: Table, rows: Ints) -> Record:
    """With fields that broadcast to those rows, and are no larger than they need be."""

    def pick(values: Any) -> Any:
        own, place = table.split(values)
        own = own if place is None else own[place[rows]]
        return own[:1] if (own == own[:1]).all() else own

    return on_host(map_fields(record, pick))
