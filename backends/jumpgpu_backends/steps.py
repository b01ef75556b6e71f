"""The data of the fused step: a two-step recurrence on a batch of grid functions."""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, Literal, NamedTuple, TypeAlias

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


class Coupling(NamedTuple):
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


class Steps(NamedTuple):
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


class FactoredSteps(NamedTuple):
    """Rows as for `Steps`, where the matrix on the left is a full Toeplitz one, given by its `Factors`.

    The unknowns are the nodes from 1 up, less the last if `closed`. On them::

        A new = CARRY u + CARRY_OLD old + the weighted sources

    less LOWER * FIRST at the first unknown and, if `closed`, UPPER * LAST at the last. Other columns are unused.
    """

    table: Array
    """(len(Column) + sources, steps, batch)."""
    sources: Array
    """(sources, batch, unknowns)."""
    shape: Array
    """(batch, unknowns)."""
    contact: Contact
    closed: bool
    """Whether the last node is set to LAST. If not, the equation runs on past it with nothing on its right.
    Contact.LOW_END needs an open top."""


class Matrices(NamedTuple):
    """Toeplitz matrices that differ from stage to stage in four numbers. With d[k] = u[i + k] - u[i]::

    (A u)[i] = one u[i] - long * sum_k weights[reach + k] d[k] - down d[-1] - up d[1]
    """

    weights: Array
    """(batch, 2 reach + 1)."""
    operators: Array
    """(4, stages, batch): one, long, down and up."""
    period: int
    """A power of two, at least 16, the reach and the unknowns. A factor's kernel wraps around at twice this."""


class Factors(NamedTuple):
    """A = U D, where U looks only up the grid and D only down. Kernels are by distance: (batch, unknowns).

    Those of several stages are stacked as one array, (stages, batch, kernels, unknowns).
    """

    up: Array
    """The kernel of the inverse of U."""
    down: Array
    """The kernel of the inverse of D."""
    extra: tuple[Array, ...]
    """If `closed`, the two halves (up, down) of the kernel of the inverse of A, with the centre in the first.
    Under Contact.LOW_END, D applied to 1 and to `shape`. Otherwise empty."""


State: TypeAlias = tuple[Array, Array]
"""A grid function, and what it was one step earlier."""
Advance: TypeAlias = Callable[[State, range], State]
"""Takes a state through some rows of a table. It may overwrite the arrays that it is given."""
StagedAdvance: TypeAlias = Callable[[State, int, list[int]], State]
"""The same from a first row on, given the stage whose factors each row takes."""

SPLITTING_SWEEPS = 4
"""How often a factored step under Contact.INTERVAL iterates on the multiplier of its constraint."""
