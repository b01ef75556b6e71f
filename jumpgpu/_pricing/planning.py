"""Finds the distinct problems in a call, and cuts them into batches."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array

from .._base.checks import broadcast_shape
from .._base.distinct import distinct_rows
from .._inputs.contracts import Custom, Option
from .._inputs.market import Market
from .._inputs.models import Model
from .._problem.batch import MARKET_FIELDS, Batch, Problems

Numbers = dict[str, Array]

_CHUNK_POINTS = 1 << 18
_MOST_POINTS = 1 << 19
"""A problem with more is solved again for each so many, which bounds memory and costs little beside reading them."""


def _flat(values: Array, shape: tuple[int, ...]) -> Array:
    if values.shape == shape:
        return values.ravel()
    full = np.empty(shape, values.dtype)
    full[...] = values
    return full.ravel()


class Plan(NamedTuple):
    """The elements of a call, flattened, with the problem that each belongs to."""

    shape: tuple[int, ...]
    problems: Problems
    problem: Array
    spot: Array
    strike: Array
    state: Array
    order: Array
    """The elements sorted by problem, or None if they stand so already."""
    starts: Array
    """Where each problem's elements start in that order, and last their count."""

    def chunks(self, most_problems: int, workers: int) -> list[slice]:
        """Runs of the sorted elements, with even numbers of problems, in a number that shares out evenly."""
        count, total = len(self.problems), len(self.problem)
        if count == 1 and total <= _MOST_POINTS:
            return [slice(0, total)]
        pieces = max(math.ceil(count / most_problems), math.ceil(total / _CHUNK_POINTS))
        if count >= 16 * workers or pieces > 1:
            pieces = math.ceil(pieces / workers) * workers
        cuts = [*self.starts[: count : math.ceil(count / pieces)].tolist(), total]
        return [
            slice(start, min(start + _MOST_POINTS, stop))
            for first, stop in pairwise(cuts)
            for start in range(first, stop, _MOST_POINTS)
        ]

    def batch(self, chunk: slice) -> tuple[Batch, Array]:
        """The batch of a chunk, and the index of its elements."""
        elements = chunk if self.order is None else self.order[chunk]
        problem = self.problem[elements]
        first, stop = int(problem[0]), int(problem[-1]) + 1
        return Batch(
            self.problems if stop - first == len(self.problems) else self.problems.take(slice(first, stop)),
            problem - first if first else problem,
            np.log(self.spot[elements] / self.strike[elements]),
            None if self.state is None else self.state[elements],
        ), elements


def plan(option: Option, model: Model, market: Market, shared_state: str | None) -> Plan:
    """Group the elements into problems that differ in more than spot, strike and the shared state."""
    contract, parameters, quotes = option._arrays(), model._arrays(), market._arrays()
    shape = broadcast_shape(contract | quotes | {f"model's {k}": x for k, x in parameters.items() if x.ndim})
    strike, spot = contract.pop("strike"), quotes.pop("spot")
    contract.setdefault("expiry", option.expiry)  # type: ignore[attr-defined]
    if option._amounts or market._paid or isinstance(option, Custom):
        contract["strike"] = strike
    curves = model._curves() | market._curves()
    for name in curves:
        (quotes if name in MARKET_FIELDS else parameters)[name] = np.float64(0)
    state = parameters.pop(shared_state) if shared_state else None
    count, groups = math.prod(shape), (contract, quotes, parameters)
    if count and {values.size for group in groups for values in group.values()} == {1}:
        contract, quotes, parameters = [
            {k: np.asarray(v).ravel() for k, v in group.items()} for group in groups
        ]
        problem, order, starts = np.zeros(count, np.intp), None, np.array([0, count])
    else:
        (contract, quotes, parameters), problem = _distinct(groups, shape)
        order = None if (problem[1:] >= problem[:-1]).all() else problem.argsort(kind="stable")
        starts = problem.searchsorted(np.arange(len(contract["kind"]) + 1), sorter=order)
    if shared_state:
        state = _flat(state, shape)
        parameters[shared_state] = np.maximum.reduceat(state if order is None else state[order], starts[:-1])
    is_call, expiry = contract.pop("kind"), contract.pop("expiry")
    for name in contract.keys() & option._amounts:
        contract[name] = contract[name] / contract["strike"]
    rates = quotes["rate"], quotes["dividend_yield"]
    problems = Problems(
        option, model._with(**parameters), is_call, expiry, *rates, contract, market._paid, curves
    )
    for name in curves:
        problems = problems.shifted(name, np.zeros(len(problems)))
    return Plan(shape, problems, problem, _flat(spot, shape), _flat(strike, shape), state, order, starts)


def _distinct(groups: tuple[Numbers, ...], shape: tuple[int, ...]) -> tuple[list[Numbers], Array]:
    """The numbers of each distinct problem, and the problem of each element of `shape`."""
    varying = [values for group in groups for values in group.values() if values.size != 1]
    key_shape = np.broadcast_shapes(*(values.shape for values in varying))
    first = problem = np.zeros(0, np.intp)
    if math.prod(shape):
        first, label = distinct_rows([_flat(values, key_shape) for values in varying])
        problem = _flat(label.reshape(key_shape), shape)

    def each_problem(values: Array) -> Array:
        return values.repeat(len(first)) if values.size == 1 else _flat(values, key_shape)[first]

    return [{name: each_problem(values) for name, values in group.items()} for group in groups], problem
