"""What a method is given and what it returns: host arrays, in units of the strike."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from jumpgpu_backends import Array

from .._inputs.contracts import Option
from .._inputs.curve import Curve
from .._inputs.models import Model
from .status import all_ok

MARKET_FIELDS = ("rate", "dividend_yield")
SAME_DATE = 1e-9
"""Times closer than this many years are one date."""


@dataclass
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
    """The contract's other numbers, and the strike itself if anything else is in money."""
    dividends: tuple[tuple[float, float], ...] = ()
    """(time, amount in money)."""
    curves: dict[str, Curve] = field(default_factory=dict)
    """The fields that vary in time. Their arrays hold the mean to expiry (for sigma, the root mean square)."""
    shifts: dict[str, Array] = field(default_factory=dict)
    """What is added to each curve."""

    def __len__(self) -> int:
        return len(self.expiry)

    def compacted(self) -> tuple[Array, ...]:
        """`is_call`, `expiry`, `rate` and `dividend_yield`, as in `_lone`."""
        if len(self.expiry) == 1:
            return self.is_call[0], self.expiry[0], self.rate[0], self.dividend_yield[0]
        return self.is_call, self.expiry, self.rate, self.dividend_yield

    def take(self, index: Array) -> Self:
        return replace(
            self,
            model=self.model._map(lambda values: values[index]),
            is_call=self.is_call[index],
            expiry=self.expiry[index],
            rate=self.rate[index],
            dividend_yield=self.dividend_yield[index],
            terms={name: values[index] for name, values in self.terms.items()},
            shifts={name: values[index] for name, values in self.shifts.items()},
        )

    def get(self, name: str) -> Array:
        """The rate, the dividend yield or a parameter of the model."""
        return getattr(self if name in MARKET_FIELDS else self.model, name)

    def shifted(self, name: str, change: Array) -> Self:
        """With `change` added to one of those, at all times."""
        if name not in self.curves:
            return self._with(name, self.get(name) + change)
        moved = replace(self, shifts=self.shifts | {name: self.shifts.get(name, 0) + change})
        mean = moved.integral(name, self.expiry) / np.where(self.expiry > 0, self.expiry, 1)
        return moved._with(name, np.sqrt(mean) if name == "sigma" else mean)

    def integral(self, name: str, time: Array) -> Array:
        """The integral from now to `time` of one of those (for sigma, of its square)."""
        power = 2 if name == "sigma" else 1
        if name in self.curves:
            return self.curves[name]._integral(time, power, self.shifts[name])
        return self.get(name) ** power * time

    def now(self, name: str) -> Array:
        return self.curves[name].values[0] + self.shifts[name] if name in self.curves else self.get(name)

    def _with(self, name: str, values: Array) -> Self:
        if name in MARKET_FIELDS:
            return replace(self, **{name: values})
        return replace(self, model=self.model._with(**{name: values}))


@dataclass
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
        return self.problem.searchsorted(np.arange(len(self.problems)))

    def extremes(self, values: Array) -> tuple[Array, Array]:
        """The least and the greatest at each problem's points, as in `_lone`."""
        if len(self.problems) == 1:
            return np.minimum.reduce(values), np.maximum.reduce(values)
        return np.minimum.reduceat(values, self.starts), np.maximum.reduceat(values, self.starts)

    def take(self, index: Array) -> tuple[Self, Array]:
        """The batch of the problems at an ascending `index`, and the index of its points in this one."""
        if len(index) == len(self.problems):
            return self, slice(None)
        counts = np.diff(self.starts, append=len(self.problem))[index]
        problem = np.repeat(np.arange(len(index)), counts)
        points = np.arange(len(problem)) + np.repeat(self.starts[index] - np.cumsum(counts) + counts, counts)
        state = None if self.state is None else self.state[points]
        return type(self)(self.problems.take(index), problem, self.log_moneyness[points], state), points

    def select(self, chosen: Array) -> tuple[Self, Array]:
        """The batch of the points in a mask, and the index of its problems in this one."""
        index, problem = np.unique(self.problem[chosen], return_inverse=True)
        state = None if self.state is None else self.state[chosen]
        return type(self)(self.problems.take(index), problem, self.log_moneyness[chosen], state), index


@dataclass
class Values:
    """A method's answer at each point: v = price / strike (the price itself for a digital)."""

    value: Array
    error: Array
    status: Array
    """Codes from `_result`."""
    derivatives: dict[str, Array]
    """Those asked for among "x" and "xx" (in log-moneyness), "time" (calendar time) and "state", and
    in the rate, the dividend yield or a parameter, by its name."""

    @classmethod
    def empty(cls, count: int, derivatives: tuple[str, ...]) -> Self:
        return cls(
            np.empty(count), np.empty(count), all_ok(count), {name: np.empty(count) for name in derivatives}
        )

    def take(self, points: Array) -> Self:
        derivatives = {name: values[points] for name, values in self.derivatives.items()}
        return type(self)(self.value[points], self.error[points], self.status[points], derivatives)

    def put(self, points: Array, part: "Values") -> None:
        self.value[points], self.error[points], self.status[points] = part.value, part.error, part.status
        for name, values in self.derivatives.items():
            values[points] = part.derivatives[name]
