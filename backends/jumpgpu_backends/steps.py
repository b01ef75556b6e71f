"""The data of a march: a two-step recurrence on a batch of grid functions.

The grid functions, or members, of one group share a mesh and its matrices, and differ in their values at its ends.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = Any
"""An array of whichever library the backend uses."""

ProductMethod: TypeAlias = Literal["fft", "matmul"]


class Column(IntEnum):
    """What each slice of `Steps.table` holds."""

    CARRY = 0
    CARRY_OLD = 1
    PUSH_FAR = 2
    PUSH = 3
    PUSH_OLD = 4
    DIAGONAL = 5
    DIFFUSION = 6
    SKEW = 7
    DRIFT = 8
    UPWIND = 9


class Edge(IntEnum):
    """What each slice of `Members.edges` holds. The last two may be absent, and are then zero."""

    FIRST = 0
    LAST = 1
    FLOOR = 2
    FLOOR_SLOPE = 3
    BELOW = 4
    BELOW_SLOPE = 5
    ABOVE = 6
    ABOVE_SLOPE = 7


class Contact(IntEnum):
    """Where a solution may touch its floor: nowhere, from the first node up, or on any one interval."""

    NONE = 0
    LOW_END = 1
    INTERVAL = 2


class Row(IntEnum):
    """What a row of a march does."""

    SAME_MATRIX = 0
    NEW_MATRIX = 1
    DATE = 2


class Lift(IntEnum):
    """Which floor a date lifts the values onto: none, that of where they are read, or that of where they go."""

    NONE = 0
    AS_READ = 1
    AS_WRITTEN = 2


class Members(NamedTuple):
    group: Array
    """(members,): each one's group, ascending."""
    edges: Array
    """(6 or 8, rows + 1, members). Row n starts from `edges[:, n]` and ends at `edges[:, n + 1]`.

    The end nodes are FIRST and LAST, the floor is FLOOR + FLOOR_SLOPE * shape, and the rest are the lines that
    continue a grid function beyond each end.
    """
    shape: Array
    """(groups, nodes)."""
    contact: Contact


class Transfer(NamedTuple):
    """Between the nodes and a coarse uniform grid. It is the same for every group."""

    first: Array
    """(coarse,): a coarse mean is the sum of `averaging` times the `count` nodes from this one on."""
    count: Array
    averaging: Array
    """(coarse, the greatest count), padded with zeros."""
    cell: Array
    """(nodes,): a node's value is the sum of `spreading` times the four coarse values from this one on."""
    spreading: Array
    """(nodes, 4)."""


class GeometricTails(NamedTuple):
    """A promise that, beyond the offsets -`start` and `start`, each weight is the one before it times a ratio."""

    start: int
    ratios: Array
    """(groups, 2): below and above."""


class Coupling(NamedTuple):
    """A long-range linear term: to the coarse grid, a Toeplitz matrix, plus the weighted sources, and back."""

    transfer: Transfer
    weights: Array
    """(groups, 2 coarse - 1), as for `Backend.toeplitz`."""
    band: tuple[int, int]
    """The least and the greatest offset at which a weight is not zero."""
    sources: Array
    """(2 or 4, groups, coarse): one for each of the `Edge`s from BELOW on."""
    method: ProductMethod
    tails: GeometricTails | None = None
    """Each may then be summed by a recurrence."""


class Dates(NamedTuple):
    """What some DATE rows do, in order. Each sets both arrays of the state to::

        alive * unit * (u at the node + shift) + (1 - alive) * (rebate[0] + rebate[1] * spot)

    Between nodes u is a cubic, and beyond the ends it is its line at `moved`. Then the values are lifted: AS_READ
    onto FLOOR + FLOOR_SLOPE * moved, or AS_WRITTEN onto the floor after the row, which a rebate is lifted to as well.
    """

    nodes: Array
    """(5, dates, groups, nodes): shift, moved, unit, alive and spot."""
    rebate: Array
    """(2, dates, members)."""
    lift: Array
    """(dates, groups)."""
    rounded: bool
    """Whether the kink that a lift leaves is averaged over the nodes beside it, by `marching.rounding`."""


class Steps(NamedTuple):
    """Rows of coefficients, each taking `(u, old)` to `(new, u)`. On the inner nodes::

        DIAGONAL new - a new_yy - b new_y = CARRY u + CARRY_OLD old + coupling(PUSH u + PUSH_OLD old)

    as a complementarity problem above the floor unless `contact` is NONE. The sources' weights are PUSH_FAR times
    the edges. Differences are central, with b = DRIFT + SKEW * variance and a = DIFFUSION * variance + UPWIND * half
    the mean of the node's cells, or more where that is needed to keep the stencil monotone.
    """

    members: Members
    rows: NDArray[np.int8]
    """The kind of each `Row`, on the host."""
    dates: Dates | None
    """Those among the rows to be taken."""
    table: Array = None
    """(len(Column), rows, groups). Like the fields below, it may be left out if only dates are taken."""
    cells: Array = None
    """(nodes - 1,): their widths."""
    coupling: Coupling | None = None
    variance: Array = None
    """(dates + 1, groups, nodes): before the first of those dates, and after each. None stands for 1."""
    idle_until: Array = None
    """(groups,): a promise that the rows before this one change nothing, so that they may be skipped."""


class FactoredColumn(IntEnum):
    """What each slice of `FactoredSteps.table` holds."""

    CARRY = 0
    CARRY_OLD = 1
    PUSH_FAR = 2
    PUSH_FIRST = 3
    PUSH_LAST = 4


class FactoredSteps(NamedTuple):
    """Steps whose matrix is a full Toeplitz one, given by its `Factors`.

    The unknowns are the nodes from 1 up, less the last if `closed`. On them::

        A new = CARRY u + CARRY_OLD old + the sources, weighted by PUSH_FAR times the edges

    plus PUSH_FIRST * FIRST at the first unknown and, if `closed`, PUSH_LAST * LAST at the last.
    """

    members: Members
    """With a shape of (groups, unknowns)."""
    table: Array
    """(len(FactoredColumn), rows, groups)."""
    sources: Array
    """(2 or 4, groups, unknowns)."""
    closed: bool
    """Whether the last node is set to LAST. If not, the equation runs on past it with nothing on its right.
    Contact.LOW_END needs an open top."""


class Matrices(NamedTuple):
    """Toeplitz matrices that differ from stage to stage in four numbers. With d[k] = u[i + k] - u[i]::

    (A u)[i] = one u[i] - long * sum_k weights[reach + k] d[k] - down d[-1] - up d[1]
    """

    weights: Array
    """(groups, 2 reach + 1)."""
    operators: Array
    """(4, stages, groups): one, long, down and up."""
    period: int
    """A power of two, at least 16, the reach and the unknowns. A factor's kernel wraps around at twice this."""


class Factors(NamedTuple):
    """A = U D, where U looks only up the grid and D only down. Kernels are by distance: (groups, unknowns).

    Those of several stages are stacked as one array, (stages, groups, kernels, unknowns).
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
