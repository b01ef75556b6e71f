"""The split march: modified Craig-Sneyd ADI on (members, lines, nodes) arrays. Its data, and its Array API code."""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .marching import couple
from .primitives import Primitives
from .scans import floored_decay, pivots
from .steps import Array, Contact, Coupling, Edge, Members, Row

SplitState = tuple[Array, Array, Array]
"""u, u one step earlier, and the rate at which the floor lifts u."""


class SplitColumn(IntEnum):
    """What each slice of `SplitSteps.table` holds. The first three make the matrices."""

    WEIGHT = 0
    RATE = 1
    DRIFT = 2
    LENGTH = 3
    DISCOUNT = 4
    PUSH = 5
    PUSH_OLD = 6
    DECAY = 7
    FAR = 8
    FAR_OLD = 9


class SplitSteps(NamedTuple):
    """Rows that advance u' = (along + across + mixed) u + a long-range term + the lift.

    With `start = DISCOUNT u` and `ahead = PUSH u + PUSH_OLD old`, a step adds to `start` a `change`::

        known = LENGTH (along + across + mixed) start + coupling(ahead) - DECAY ahead
        (1 - WEIGHT along) halfway = known + LENGTH lift
        (1 - WEIGHT across) change = halfway + LENGTH (new lift - lift)

    The last is a complementarity problem, whose `Contact` is counted across the lines. A corrector adds
    `(LENGTH / 2 - WEIGHT) (along + across) change + LENGTH / 2 mixed change` to `known`, and solves both again.
    The sources' weights are FAR times the edges after the row, plus FAR_OLD times those before it.
    """

    members: Members
    rows: NDArray[np.int8]
    """The kind of each `Row`, on the host."""
    corrected: NDArray[np.bool_]
    """Whether each has a corrector."""
    table: Array
    """(len(SplitColumn), rows, groups)."""
    along: Array
    """(4, groups, nodes): the weights in `bend`, and in `slope`, of the differences to the nodes below and above.

    along = variance bend + DRIFT slope - RATE.
    """
    across: Array
    """(7, groups, lines): the variance, and the same pairs of weights for `across` and for two `tilt`s, which are zero
    where there is no line. `mixed` is the first tilt of the part of `slope` below, plus the second of that above."""
    coupling: Coupling | None


def split_march(backend: Primitives, steps: SplitSteps, state: SplitState, rows: range) -> SplitState:
    xp, terms, (u, old, lift) = backend.xp, SplitTerms(backend, steps), state
    lift, contact = lift[..., 1:-1], steps.members.contact
    for row in rows:
        terms.enter(row)
        if row == rows.start or steps.rows[row] == Row.NEW_MATRIX:
            terms.factor()
        length, start = terms.length, terms.discount * u
        known = rhs = terms.apply(start, length) + terms.long_range(u, old)
        first, last = terms.first - start[..., :1], terms.last - start[..., -1:]
        least = terms.floor - start[..., 1:-1]
        for corrector in range(1 + steps.corrected[row]):
            halfway = terms.solve_along(rhs + length * lift, first, last) - length * lift
            inner = terms.solve_across(halfway)
            if contact is not Contact.NONE:
                inner, lift = terms.onto_floor(inner, least)
            change = xp.concat([first, inner, last], axis=2)
            if steps.corrected[row] and not corrector:
                rhs = known + terms.apply(change, length / 2, terms.weight)
        u, old = start + change, u
    none = xp.zeros_like(u[..., :1])
    return u, old, xp.concat([none, lift, none], axis=2)


class SplitTerms:
    """The terms of one row at a time. What they give is on the inner nodes.

    Across the lines, small dense matrices are quicker in array code than their three diagonals.
    """

    def __init__(self, backend: Primitives, steps: SplitSteps) -> None:
        self._backend, self._steps, xp = backend, steps, backend.xp
        group, lines = steps.members.group, steps.across.shape[2]
        self._variance, *self._bands = xp.unstack(xp.take(steps.across, group, axis=1)[..., None])
        below, self._units, above = (
            xp.eye(lines, k=k, dtype=backend.dtype, device=backend.device) for k in (-1, 0, 1)
        )
        self._across, *self._tilts = (
            down * (below - self._units) + up * (above - self._units)
            for down, up in zip(self._bands[::2], self._bands[1::2], strict=True)
        )
        along = xp.unstack(xp.take(steps.along, group, axis=1)[:, :, None, 1:-1])
        self._bend, self._slope = along[:2], along[2:]
        self._shape = xp.take(steps.members.shape, group, axis=0)[:, None, 1:-1]
        if steps.coupling:
            self._member = xp.arange(group.shape[0] * lines, device=backend.device) // lines
            self._couple = couple(backend, steps.coupling, xp.take(group, self._member))

    def enter(self, row: int) -> None:
        xp, (group, edges, _, _) = self._backend.xp, self._steps.members
        numbers = xp.unstack(xp.take(self._steps.table[:, row, :], group, axis=1)[..., None, None])
        self.weight, self._rate, self._drift, self.length, self.discount, *self._pushes = numbers
        self.first, self.last, level, slope = xp.unstack(edges[: int(Edge.BELOW), row + 1, :, None, None])
        self.floor, self._lines = level + slope * self._shape, edges[int(Edge.BELOW) :, row : row + 2, :]

    def factor(self) -> None:
        """Make the matrices of this row, which serve until the next call."""
        xp, contact = self._backend.xp, self._steps.members.contact
        self._along = [self._variance * self._bend[k] + self._drift * self._slope[k] for k in (0, 1)]
        lower, upper = (-self.weight * band for band in self._along)
        self._along_matrix = lower, (1 + self.weight * self._rate) - (lower + upper), upper
        lower, upper = (-self.weight * band.mT for band in self._bands[:2])
        matrix, units = (lower, 1 - (lower + upper), upper), xp.broadcast_to(self._units, self._across.shape)
        self._inverse = self._backend.solve_tridiagonal(*matrix, units).mT
        # In the order of each sweep, how much of a line's rise passes to the next.
        if contact is not Contact.NONE:
            self._gains = [-lower / xp.flip(pivots(xp, *(xp.flip(x, axis=2) for x in matrix[::-1])), axis=2)]
        if contact is Contact.INTERVAL:
            self._gains.append(xp.flip(-upper / pivots(xp, *matrix), axis=2))

    def apply(self, u: Array, scale: Array, implicit: Array = 0.0) -> Array:
        """`(scale - implicit) (along + across) u + scale mixed u`."""
        inner = u[..., 1:-1]
        down, up = u[..., :-2] - inner, u[..., 2:] - inner
        along = self._along[0] * down + self._along[1] * up - self._rate * inner
        # Less one line, so that rounding cannot part lines that agree.
        across = self._across @ (inner - inner[:, :1, :])
        mixed = self._tilts[0] @ (self._slope[0] * down) + self._tilts[1] @ (self._slope[1] * up)
        return (scale - implicit) * (along + across) + scale * mixed

    def long_range(self, u: Array, old: Array) -> Array:
        if not self._steps.coupling:
            return 0.0
        xp, (push, push_old, decay, far, far_old) = self._backend.xp, self._pushes
        ahead = push * u + push_old * old
        far = far[:, 0, 0] * self._lines[:, 1, :] + far_old[:, 0, 0] * self._lines[:, 0, :]
        coupled = self._couple(xp.reshape(ahead, (-1, u.shape[-1])), xp.take(far, self._member, axis=1))
        return (xp.reshape(coupled, u.shape) - decay * ahead)[..., 1:-1]

    def solve_along(
        self, rhs: Array, first: Array, last: Array, solve: Callable[..., Array] | None = None
    ) -> Array:
        """Given the two end nodes, and overwriting `rhs`. `solve` may stand in for `Backend.solve_tridiagonal`."""
        lower, _, upper = self._along_matrix
        rhs[..., :1] -= lower[..., :1] * first
        rhs[..., -1:] -= upper[..., -1:] * last
        return (solve or self._backend.solve_tridiagonal)(*self._along_matrix, rhs)

    def solve_across(self, rhs: Array) -> Array:
        return self._inverse @ rhs

    def onto_floor(self, solved: Array, least: Array) -> tuple[Array, Array]:
        """What Brennan and Schwartz's sweeps across the lines give in place of `solve_across`, and the lift."""
        xp, short = self._backend.xp, (least - solved).mT
        rise = floored_decay(xp, self._gains[0], short)
        for gain in self._gains[1:]:
            rise = xp.maximum(rise, xp.flip(floored_decay(xp, gain, xp.flip(short, axis=2)), axis=2))
        return solved + rise.mT, (self._units - self.weight * self._across) @ rise.mT / self.length
