"""What a method is given and what it returns. Whatever has an element for each price stays on the device."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from jumpgpu_backends import Array, Backend

from .._base.arrays import DeviceArray, Floats, Ints
from .._inputs.fields import with_fields
from .._inputs.models import state_field
from .problems import Problems

Values: TypeAlias = dict[str, Array]
"""(rows, width) arrays in float64, in units of the strike unless the contract pays fixed amounts.

There is the "value", its estimated "error", and the part of that due to "rounding". Derivatives go by "x" and "xx"
(in the log-moneyness), "time" (calendar time), "state" (today's variance), or the name of a rate or a parameter.
A second derivative goes by two of those, as in "x time".
The estimated error of a derivative, where the method makes one, goes by `error_of` its name.
"""


def error_of(layer: str) -> str:
    return "error" if layer == "value" else f"{layer} error"


class Estimate(NamedTuple):
    """A layer and a bound on its error, which sums and multiples keep."""

    value: Array
    error: Array

    def plus(self, other: "Estimate", weight: Array = 1.0) -> "Estimate":
        return Estimate(self.value + weight * other.value, self.error + abs(weight) * other.error)

    def times(self, weight: Array) -> "Estimate":
        return Estimate(weight * self.value, abs(weight) * self.error)


def estimate_of(values: Values, layer: str) -> Estimate:
    error = values.get(error_of(layer))
    return Estimate(values[layer], values[layer] * np.nan if error is None else error)


def layers_of(estimates: dict[str, Estimate]) -> Values:
    return {
        key: x
        for name, each in estimates.items()
        for key, x in zip((name, error_of(name)), each, strict=True)
    }


@dataclass
class Batch:
    """Problems, and the points at which to read them: rows of equal width, one or more for each problem."""

    problems: Problems
    problem: Ints
    """Each row's problem, ascending."""
    log_moneyness: DeviceArray
    """(rows, width): log(spot / strike), in float64."""
    backend: Backend
    state: Floats | None = None
    """Each row's variance today, if the method shares a solve over it. The model holds the greatest."""

    def __len__(self) -> int:
        return len(self.problem)

    def changed(self, **fields: Any) -> Self:
        return type(self)(**vars(self) | fields)

    def by_row(self, values: Any) -> Array:
        """Host numbers for each problem, or a scalar for all, on the device to broadcast against the points."""
        if type(values) is not np.ndarray:
            return self.backend.exact(values)
        return self.backend.exact(values[0] if len(values) == 1 else values[self.problem, None])

    def reduce(self, how: np.ufunc, values: Any) -> Any:
        """From host numbers for each row to those for each problem."""
        if len(self.problem) == len(self.problems):
            return values
        return how.reduceat(values, self.problem.searchsorted(np.arange(len(self.problems))))

    def row_extremes(self, values: Array) -> Floats:
        """The least and the greatest in each row, on the host: (2, rows). This waits for the device."""
        xp = self.backend.xp
        least, most = xp.min(values, axis=1, keepdims=True), xp.max(values, axis=1, keepdims=True)
        return self.backend.download(xp.concat([least, most], axis=1)).T

    def take(self, index: Ints) -> tuple[Self, Ints]:
        """The batch of the problems at some distinct `index`, and the index of its rows in this one."""
        if len(self.problem) == len(self.problems):
            return self._part(index, np.arange(len(index)), index), index
        starts = self.problem.searchsorted(index)
        counts = self.problem.searchsorted(index, side="right") - starts
        problem = np.repeat(np.arange(len(index)), counts)
        rows = np.arange(len(problem)) + (starts - np.cumsum(counts) + counts)[problem]
        return self._part(index, problem, rows), rows

    def select(self, rows: Ints) -> tuple[Self, Ints]:
        """The batch of some ascending rows, and the index of its problems in this one."""
        index, problem = np.unique(self.problem[rows], return_inverse=True)
        return self._part(index, problem, rows), index

    def _part(self, index: Ints, problem: Ints, rows: Ints) -> Self:
        if len(rows) == len(self.problem) and (rows[1:] > rows[:-1]).all():
            return self
        x = self.backend.xp.take(self.log_moneyness, self.backend.upload(rows), axis=0)
        state = None if self.state is None else self.state[rows]
        return type(self)(self.problems.take(index), problem, x, self.backend, state)

    def without_shared_state(self) -> Self:
        """With a problem for each row, whose model starts at that row's variance."""
        if self.state is None:
            return self
        problems = self.problems.take(self.problem)
        model = with_fields(problems.model, **{str(state_field(problems.model)): self.state})
        return type(self)(
            problems.changed(model=model), np.arange(len(self)), self.log_moneyness, self.backend
        )

    def gather(self, parts: Iterable[tuple[Ints, Values]]) -> Values:
        """The values of all rows, from those of some at a time."""
        backend, whole = self.backend, {}
        for rows, part in parts:
            if len(rows) == len(self) and (len(rows) == 1 or (rows[1:] > rows[:-1]).all()):
                whole = part
                continue
            whole = whole or {
                name: backend.xp.empty(
                    self.log_moneyness.shape, dtype=backend.xp.float64, device=backend.device
                )
                for name in part
            }
            whole = put_rows(whole, rows, part, backend)
        return whole


def put_rows(whole: Values, rows: Ints, part: Values, backend: Backend) -> Values:
    """`whole`, which may be overwritten, with some rows replaced."""
    index = backend.upload(rows)
    return {name: backend.put_rows(whole[name], index, part[name]) for name in whole if name in part}
