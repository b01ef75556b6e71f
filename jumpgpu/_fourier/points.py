"""The points of a batch, flat and on the host."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from jumpgpu_backends import Array

from .._base.per_problem import PerProblem
from .._inputs.models import Law


@dataclass
class Laws(PerProblem):
    law: Law
    expiry: Array

    def __len__(self) -> int:
        return len(self.expiry)


@dataclass
class Points:
    problems: Laws
    problem: Array
    log_moneyness: Array

    @cached_property
    def starts(self) -> Array:
        return self.problem.searchsorted(np.arange(len(self.problems)))

    def extremes(self, values: Array) -> tuple[Array, Array]:
        if len(self.problems) == 1:
            return np.minimum.reduce(values), np.maximum.reduce(values)
        return np.minimum.reduceat(values, self.starts), np.maximum.reduceat(values, self.starts)

    def take(self, index: Array) -> tuple[Self, Array]:
        if len(index) == len(self.problems):
            return self, slice(None)
        counts = np.diff(self.starts, append=len(self.problem))[index]
        problem = np.repeat(np.arange(len(index)), counts)
        points = np.arange(len(problem)) + np.repeat(self.starts[index] - np.cumsum(counts) + counts, counts)
        return type(self)(self.problems.take(index), problem, self.log_moneyness[points]), points
