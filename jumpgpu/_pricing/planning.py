"""Finds the distinct problems in a call, and cuts them into batches."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from jumpgpu_backends import Array, Backend

from .._base.arrays import Floats, Ints
from .._base.distinct import distinct_rows
from .._inputs.contracts import Option, terms_of
from .._inputs.curve import Curve, Pieces
from .._inputs.dividends import SAME_DATE
from .._inputs.fields import arrays_of, batch_shape, with_fields
from .._inputs.market import Market, is_future, payouts_of
from .._inputs.models import Model, has_local_vol, state_field
from .._problem.batch import Batch
from .._problem.problems import MARKET_FIELDS, Problems

_POINTS_A_PROBLEM = 256
"""A chunk holds this many points for each problem that it may hold."""
_MOST_POINTS = 1 << 19
"""A problem with more is solved again for each so many, which bounds memory and costs little beside reading them."""
_STRIKES_A_FAMILY = 32
"""Strikes that share a mesh are cheap, so a chunk may hold this many times the usual number of problems."""

Shape = tuple[int, ...]


class Table:
    """The prices of a call as rows. Along a row only the spot and the strike change, and the problem does not."""

    def __init__(self, shape: Shape, row_shape: Shape) -> None:
        """`row_shape` is `shape`, with 1 for the axes that run along a row."""
        self.shape, self.row_shape = shape, row_shape
        across: list[int] = []
        along: list[int] = []
        width = 1
        for axis, length in enumerate(shape):
            (across if row_shape[axis] == length else along).append(axis)
            width *= 1 if row_shape[axis] == length else length
        self.size, self.axes = (math.prod(row_shape), width), across + along

    def each_row(self, values: Any) -> Any:
        """An element for each row, of numbers that do not change along one."""
        if values.shape == self.row_shape:
            return values.ravel()
        full = np.empty(self.row_shape, values.dtype)
        full[...] = values
        return full.ravel()

    def split(self, values: Any) -> tuple[Any, Ints | None]:
        """The distinct rows of any field, one or `width` wide, and each row's place among them if they are several."""
        if values.size == 1 or (self.size[0] == 1 and values.shape == self.shape):
            return np.asarray(values).reshape(1, -1), None
        own = (1,) * (len(self.shape) - values.ndim) + values.shape
        own_rows = tuple(map(min, own, self.row_shape))
        if own != own_rows:
            lengths = zip(own, self.shape, self.row_shape, strict=True)
            values = np.broadcast_to(
                values, [mine if kept == length else length for mine, length, kept in lengths]
            )
        count = math.prod(own_rows)
        rows = (
            values.reshape(values.shape if own != own_rows else own).transpose(self.axes).reshape(count, -1)
        )
        return rows, self.each_row(np.arange(count).reshape(own_rows)) if count > 1 else None

    def shaped(self, xp: Any, values: Array) -> Array:
        """A (rows, width) array in the shape of the call."""
        if (axes := self.axes) == sorted(axes):
            return values.reshape(self.shape) if xp is np else xp.reshape(values, self.shape)
        permuted = xp.reshape(values, tuple(self.shape[axis] for axis in axes))
        return xp.reshape(
            xp.reshape(xp.permute_dims(permuted, tuple(np.argsort(axes).tolist())), (-1,)), self.shape
        )


class Plan(NamedTuple):
    table: Table
    problems: Problems
    problem: Ints
    """Each row's."""
    state: Floats | None
    order: Ints
    """The rows, sorted by problem."""
    spot: tuple[Floats, Ints | None]
    """As `Table.split` gives it."""
    strike: tuple[Floats, Ints | None]

    def cuts(self, pieces: int) -> list[int]:
        """Places in `order` that part it into about so many even runs of whole families."""
        family, count = self.problems.family, len(self.problems)
        firsts = np.unique(family.searchsorted(family[:: math.ceil(count / pieces)]))
        return [*self.problem.searchsorted(firsts, sorter=self.order).tolist(), len(self.order)]

    def chunks(self, most_problems: int, workers: int) -> list[Ints]:
        """Runs of the sorted rows, in a number that shares out evenly."""
        (rows, width), count = self.table.size, len(self.problems)
        if count == 1 and rows * width <= _MOST_POINTS:
            return [self.order]
        families = max(int(self.problems.family[-1]) + 1, count / _STRIKES_A_FAMILY)
        pieces = math.ceil(max(families, rows * width / _POINTS_A_PROBLEM) / most_problems)
        if count >= 16 * workers or pieces > 1:
            pieces = math.ceil(pieces / workers) * workers
        most = max(_MOST_POINTS, 2 * _POINTS_A_PROBLEM * most_problems) // width
        return [
            self.order[start : min(start + most, stop)]
            for first, stop in pairwise(self.cuts(pieces))
            for start in range(first, stop, most)
        ]

    def batch(self, rows: Ints, backend: Backend) -> tuple[Batch, Array, Array]:
        """The batch of a chunk, and its spots and strikes on the device."""
        spot, strike = [
            backend.exact(each if row is None else each[row[rows]]) for each, row in (self.spot, self.strike)
        ]
        x = backend.fused(_log_ratio, spot, strike)
        if x.shape != (size := (len(rows), self.table.size[1])):
            x = backend.xp.broadcast_to(x, size)
        problems, problem = self.problems, self.problem[rows]
        if len(rows) < len(self.order):
            problems, problem = problems.take(slice(problem[0], problem[-1] + 1)), problem - problem[0]
        state = None if self.state is None else self.state[rows]
        return Batch(problems, problem, x, backend, state), spot, strike


def _log_ratio(xp: Any, spot: Array, strike: Array) -> Array:
    return xp.log(spot / strike)


def plan(option: Option, model: Model, market: Market, shares_state: bool) -> Plan:
    """Group the prices into problems that differ in more than the spot, a strike that scales, and a shared state."""
    shape, terms, dividends = batch_shape(option, market, model), terms_of(option), payouts_of(market)
    if dividends and dividends.times.min() > terms.expiry.max(initial=0) + SAME_DATE:
        dividends = None
    curves = {name: Pieces.of(x) for name, x in (vars(model) | vars(market)).items() if type(x) is Curve}
    fields = arrays_of(model) | {"rate": market.rate, "dividend_yield": market.dividend_yield}
    fields |= dict.fromkeys(curves, np.float64(0))
    rate, dividend_yield = map(fields.pop, MARKET_FIELDS)
    state = fields[name] if (name := shares_state and state_field(model)) else None
    scales = terms.scales and not (dividends and dividends.cash.any()) and not has_local_vol(model)
    template = Problems(
        terms.changed(strike=np.float64(1)),
        with_fields(model, **fields | ({name: np.float64(0)} if name else {})),
        rate,
        dividend_yield,
        np.zeros((), np.intp),
        curves,
        dividends,
        is_future(market),
    )
    varying: list[Any] = []
    lone = template.map(lambda values: varying.append(values) if values.size != 1 else _flat(values))
    strikes = [] if scales or terms.strike.size == 1 else [terms.strike]
    table = _table(shape, varying + strikes + ([] if state is None else [state]))

    problem: Ints
    if not math.prod(shape):
        problems = template.map(lambda values: np.zeros(0, values.dtype))
        problem = np.zeros(table.size[0], np.intp)
    elif varying or strikes:
        first, family, problem = _distinct(table, varying, strikes)
        problems = template.map(lambda x: x.repeat(len(first)) if x.size == 1 else table.each_row(x)[first])
        problems.family, strike = family, table.each_row(terms.strike if strikes else np.float64(0))[first]
    else:
        problems, problem = lone, np.zeros(table.size[0], np.intp)
    if not scales and len(problems):
        problems.terms.strike = strike if strikes else terms.strike.repeat(len(problems))
    order = problem.argsort(kind="stable") if len(problem) > 1 else problem
    if state is not None and len(problems):
        state = table.each_row(state)
        greatest = np.maximum.reduceat(
            state[order], problem.searchsorted(np.arange(len(problems)), sorter=order)
        )
        problems.model = with_fields(problems.model, **{str(name): greatest})
    spot, strike = map(table.split, (market.spot, terms.strike) if len(problems) else np.ones(2))
    return Plan(table, problems.with_means(), problem, state, order, spot, strike)


def _flat(values: Any) -> Any:
    return values.ravel() if values.ndim else values[None]


def _table(shape: Shape, varying: list[Any]) -> Table:
    """A row runs along the last axes on which no problem changes, as far as a chunk can hold."""
    changes = (
        np.broadcast_shapes((1,) * len(shape), *(values.shape for values in varying)) if varying else None
    )
    row_shape, width = list(shape), 1
    for axis in reversed(range(len(shape))):
        if (changes is None or changes[axis] == 1) and 0 < width * shape[axis] <= _MOST_POINTS:
            row_shape[axis], width = 1, width * shape[axis]
    return Table(shape, tuple(row_shape))


def _distinct(table: Table, varying: list[Any], strikes: list[Floats]) -> tuple[Ints, Ints, Ints]:
    """A row of each problem, in the order of their families; each problem's family; and each row's problem."""
    own = Table(
        table.shape, np.broadcast_shapes((1,) * len(table.shape), *(values.shape for values in varying))
    )
    label = distinct_rows([*map(own.each_row, varying)])[1] if varying else np.zeros(1, np.intp)
    family = table.each_row(label.reshape(own.row_shape))
    first, problem = distinct_rows([family, *map(table.each_row, strikes)])
    order = family[first].argsort(kind="stable")
    return first[order], family[first[order]], order.argsort()[problem]
