"""The data of the fused step: a two-step recurrence on a batch of grid functions."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Any, Literal, TypeAlias

Array: TypeAlias = Any
"""An array of whichever library the backend uses."""

ProductMethod: TypeAlias = Literal["fft", "matmul"]


class Column(IntEnum):
    """What each slice of `Steps.table` holds. Weights of the coupling's sources follow the last."""

    LOWER = 0
    DIAGONAL = 1
    UPPER = 2
    CARRY = 3
    CARRY_OLD = 4
    PUSH = 5
    PUSH_OLD = 6
    FIRST = 7
    LAST = 8
    FLOOR = 9
    FLOOR_SLOPE = 10


class Contact(IntEnum):
    """Where a solution may touch its floor: nowhere, from the first node up, or on any one interval."""

    NONE = 0
    LOW_END = 1
    INTERVAL = 2


@dataclass(frozen=True)
class Coupling:
    """A long-range linear term, evaluated on every `stride`-th node.

    With `coarse = (nodes - 1) / stride + 1`, it averages the grid function onto the coarse nodes with hat
    weights `(1 - |j| / stride) / stride` (taking zero beyond the grid), applies a Toeplitz matrix, adds the
    weighted sources, and interpolates back linearly.
    """

    weights: Array
    """(batch, 2 coarse - 1), as for `Backend.toeplitz`."""
    sources: Array
    """(sources, batch, coarse)."""
    stride: int
    method: ProductMethod


@dataclass(frozen=True)
class Steps:
    """Rows of coefficients, each taking `(u, old)` to `(new, u)`. On the inner nodes::

        LOWER new[i-1] + DIAGONAL new[i] + UPPER new[i+1]
            = CARRY u[i] + CARRY_OLD old[i] + coupling(PUSH u + PUSH_OLD old)[i]

    as a complementarity problem with `new >= FLOOR + FLOOR_SLOPE * shape` unless `contact` is NONE.
    The end nodes are set to FIRST and LAST.
    """

    table: Array
    """(len(Column) + sources, steps, batch)."""
    shape: Array
    """(batch, nodes)."""
    contact: Contact
    coupling: Coupling | None
