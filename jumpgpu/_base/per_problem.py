"""Records whose arrays have an element for each problem of a batch."""

from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

from .lone import column, compact

_NUMPY = (np.ndarray, np.generic)


class PerProblem:
    """Subclasses are dataclasses, and may hold one another."""

    shared: ClassVar[tuple[str, ...]] = ()
    """The arrays that serve the whole batch."""

    def changed(self, **fields: Any) -> Self:
        copy = object.__new__(type(self))
        copy.__dict__.update(self.__dict__, **fields)
        return copy

    def map(self, change: Callable[[Any], Any]) -> Self:
        """A copy with `change` applied to each array that is not shared."""
        copy = object.__new__(type(self))
        copy.__dict__ = fields = self.__dict__.copy()
        for name, value in self.__dict__.items():
            if isinstance(value, _NUMPY):
                if name not in self.shared:
                    fields[name] = change(value)
            elif isinstance(value, PerProblem):
                fields[name] = value.map(change)
        return copy

    def take(self, index: Any) -> Self:
        """Scalars stand for every problem, and stay."""
        return self.map(lambda values: values[index] if values.ndim else values)

    def compacted(self) -> Self:
        """With scalars for a lone problem."""
        return self.map(lambda values: compact(values) if values.ndim else values)

    def columns(self) -> Self:
        """To broadcast against (problems, anything) arrays."""
        return self.map(column)
