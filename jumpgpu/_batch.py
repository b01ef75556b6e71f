"""What a method is given and what it returns: host arrays, in units of the strike."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from jumpgpu_backends import Array

from ._contracts import Option
from ._models import Model
from ._result import OK


@dataclass(frozen=True)
class Problems:
    """Distinct pricing problems. Every array, the model's parameters too, has one element a problem."""

    option: Option
    """The caller's contract, for its class and for the terms that do not broadcast."""
    model: Model
    is_call: Array
    expiry: Array
    """Above zero."""
    rate: Array
    dividend_yield: Array
    terms: dict[str, Array] = field(default_factory=dict)
    """The contract's other numbers."""

    def __len__(self) -> int:
        return len(self.expiry)

    def take(self, index: Array) -> Self:
        return replace(
            self,
            model=self.model._map(lambda values: values[index]),
            is_call=self.is_call[index],
            expiry=self.expiry[index],
            rate=self.rate[index],
            dividend_yield=self.dividend_yield[index],
            terms={name: values[index] for name, values in self.terms.items()},
        )


@dataclass(frozen=True)
class Batch:
    """Problems, and the points at which each is to be read: at least one, in the order of the problems."""

    problems: Problems
    problem: Array
    """Each point's problem."""
    log_moneyness: Array
    """Each point's log(spot / strike)."""
    state: Array = None
    """Each point's value of the model's second state variable, if the method shares a solve over it."""

    @cached_property
    def starts(self) -> Array:
        """Each problem's first point, for `ufunc.reduceat`."""
        return np.searchsorted(self.problem, np.arange(len(self.problems)))

    def take(self, index: Array) -> tuple[Self, Array]:
        """The batch of the problems at an ascending `index`, and the index of its points in this one."""
        if len(index) == len(self.problems):
            return self, slice(None)
        counts = np.diff(self.starts, append=len(self.problem))[index]
        problem = np.repeat(np.arange(len(index)), counts)
        points = np.arange(len(problem)) + np.repeat(self.starts[index] - np.cumsum(counts) + counts, counts)
        state = None if self.state is None else self.state[points]
        return type(self)(self.problems.take(index), problem, self.log_moneyness[points], state), points


@dataclass(frozen=True)
class Values:
    """A method's answer at each point: v = price / strike (the price itself for a digital)."""

    value: Array
    error: Array
    status: Array
    """Codes from `_result`."""
    derivatives: dict[str, Array]
    """Those asked for among "x" and "xx" (in log-moneyness), "time" (calendar time) and "state"."""

    @classmethod
    def empty(cls, count: int, derivatives: tuple[str, ...]) -> Self:
        status = np.full(count, OK, np.int8)
        return cls(np.empty(count), np.empty(count), status, {name: np.empty(count) for name in derivatives})

    def put(self, points: Array, part: "Values") -> None:
        self.value[points], self.error[points], self.status[points] = part.value, part.error, part.status
        for name, values in self.derivatives.items():
            values[points] = part.derivatives[name]
