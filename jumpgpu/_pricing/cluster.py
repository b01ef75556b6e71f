"""Shares a call among the workers of a Dask cluster, with each distinct problem on one of them."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from jumpgpu_backends import Array

from .._base.checks import InputError, brief
from .._base.progress import progress_bar
from .._inputs.contracts import Option
from .._inputs.fields import Fields
from .._inputs.market import Market
from .._inputs.models import Model
from .planning import Plan
from .result import Gathering, Result, host_columns

_TASKS_PER_SLOT = 4
_TASK_ELEMENTS = 1 << 16

Record = TypeVar("Record", bound=Fields)
Inputs = tuple[Option, Model, Market]
Task = Callable[[Option, Model, Market], Result]


def price_on_cluster(
    client: Any, task: Task, job: Plan, inputs: Inputs, gathered: Gathering, progress: bool
) -> str:
    """Fill in `gathered`, and return the devices that did the work."""
    if not hasattr(client, "nthreads"):
        raise InputError(f"client must be a dask.distributed.Client, got {brief(client)}", "client")
    devices = set()
    with progress_bar(progress) as advance:
        for elements, part in _run(client, task, job, inputs):
            for name, values in host_columns(part).items():
                gathered.columns[name][elements] = values
            gathered.codes[elements] = part._codes
            devices.add(part.device)
            advance(len(elements) / len(job.problem))
    return ", ".join(sorted(devices)) or "cpu"


def _run(client: Any, task: Task, job: Plan, inputs: Inputs) -> Iterator[tuple[Array, Result]]:
    """Each task's elements and result. Inputs travel in the task, so Dask can redo a lost worker's."""
    from distributed import as_completed

    slots = max(1, sum(client.nthreads().values()))
    waiting, running, finished = _tasks(job, slots * _TASKS_PER_SLOT), {}, as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for elements in itertools.islice(waiting, count):
            part = [_take(record, job.shape, elements) for record in inputs]
            future = client.submit(task, *part, pure=False)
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
