"""The split step in Array API code: modified Craig-Sneyd ADI on (batch, lines, nodes) arrays.

It advances u' = (along + across + mixed + long-range) u. `along` is tridiagonal on each line, `across` is a
dense matrix over the lines, and the rest is explicit. Terms are computed on whole arrays, which is several
times faster than on slices: their values on the two end nodes mean nothing, and the solves ignore them.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .marching import couple
from .steps import Array, Contact, Coupling

if TYPE_CHECKING:
    from .portable import Backend

SplitState = tuple[Array, Array, Array]
"""u, u one step earlier, and the rate at which the floor pushes u up."""


class Splitting(NamedTuple):
    """Operators that a run of steps shares, each multiplied by the `weight` of the implicit solves."""

    weight: Array
    """(batch, 1, 1)."""
    diagonals: Array
    """(3, batch * lines, 1): the lower, main and upper diagonal of 1 - along."""
    across: Array
    """(batch, lines, lines), like the next two."""
    across_inverse: Array
    """The inverse of 1 - across."""
    mixed: Array
    """Acts on the difference of each node's two neighbours."""
    padding: Array
    """(batch, some first lines, 1): a multiple of the second difference to take off the explicit part."""


class SplitSteps(NamedTuple):
    lengths: list[float]
    """Each step over the weight. A step of length 1 is fully implicit, and has no corrector."""
    leads: list[float]
    """The long-range term acts on `u + lead * (u - old)`, as `coupling(u) - decay * u`."""
    table: Array
    """(4 + sources, steps, batch): the `Edge`s, with the sources' weights for the lines."""
    lines: int
    shape: Array
    """(batch, nodes)."""
    contact: Contact
    coupling: Coupling | None
    decay: Array
    """(batch, 1, 1)."""


class SplitStepper:
    def __init__(self, backend: "Backend", steps: SplitSteps) -> None:
        self.backend, self.xp, self.steps = backend, backend.xp, steps
        member = backend.upload(np.repeat(np.arange(steps.shape.shape[0]), steps.lines))
        self._table = self.xp.take(steps.table, member, axis=2)
        self._shape = self.xp.take(steps.shape[:, 1:-1], member, axis=0)
        if coupling := steps.coupling:
            self._couple = couple(backend, coupling, member)

    def advance(self, parts: Splitting, state: SplitState, rows: range) -> SplitState:
        u, old, multiplier = state
        has_floor = self.steps.contact is not Contact.NONE
        carried = self.along(parts, u) + parts.weight * multiplier if has_floor else None
        for row in rows:
            explicit = self.mixed(parts, u)
            self.add_long_range(explicit, parts, u, old, row)
            if has_floor:
                old, (u, carried) = u, self._along_last(parts, u, carried, explicit, row)
            else:
                old, u = u, self._along_first(parts, u, explicit, row)
        return u, old, (carried - self.along(parts, u)) / parts.weight if has_floor else multiplier

    def _along_first(self, parts: Splitting, u: Array, rhs: Array, row: int) -> Array:
        """The usual order of the solves."""
        length = self.steps.lengths[row]
        rhs += parts.across @ u
        rhs *= length
        rhs += (length - 1) * self.along(parts, u)
        rhs += u
        halfway = self.solve_along(parts, rhs, row) - u
        change = parts.across_inverse @ halfway
        if length != 1:
            rhs += (length / 2 - 1) * (self.along(parts, change) + change - halfway)
            rhs += length / 2 * self.mixed(parts, change)
            change = parts.across_inverse @ (self.solve_along(parts, rhs, row) - u)
        return u + change

    def _along_last(
        self, parts: Splitting, u: Array, carried: Array, explicit: Array, row: int
    ) -> tuple[Array, Array]:
        """The order for a floor, which the last solve then meets exactly.

        What that solve adds to its right-hand side is `along u` plus the floor's push. Carrying it lets the
        solve across the lines feel the floor too, which keeps the second order.
        """
        length = self.steps.lengths[row]
        across = length * (parts.across_inverse @ (explicit + carried + u) - u)
        rhs = u + across - carried
        new = self.solve_along(parts, rhs, row)
        if length != 1:
            change, share = new - u, length / 2 - 1
            rhs += parts.across_inverse @ (
                length / 2 * self.mixed(parts, change) + share * (2 * change - across)
            )
            rhs -= share * change
            new = self.solve_along(parts, rhs, row)
        return new, new - rhs

    def _neighbours(self, u: Array) -> tuple[Array, Array]:
        flat = self.xp.reshape(u, (-1,))
        padded = self.xp.concat([flat[:1], flat, flat[-1:]])
        return self.xp.reshape(padded[:-2], u.shape), self.xp.reshape(padded[2:], u.shape)

    def mixed(self, parts: Splitting, u: Array) -> Array:
        """The mixed term, less the padding."""
        below, above = self._neighbours(u)
        total = parts.mixed @ (above - below)
        if lines := parts.padding.shape[1]:
            first = (slice(None), slice(lines), slice(None))
            total[first] -= parts.padding * (below[first] + above[first] - 2 * u[first])
        return total

    def along(self, parts: Splitting, u: Array) -> Array:
        lines = self.xp.reshape(u, (-1, u.shape[-1]))
        (below, above), (lower, diagonal, upper) = self._neighbours(lines), self.xp.unstack(parts.diagonals)
        total = (1 - diagonal) * lines
        total -= lower * below
        total -= upper * above
        return self.xp.reshape(total, u.shape)

    def add_long_range(self, total: Array, parts: Splitting, u: Array, old: Array, row: int) -> None:
        if self.steps.coupling:
            u = u + self.steps.leads[row] * (u - old)
            coupled = self._couple(self.xp.reshape(u, (-1, u.shape[-1])), self._table[4:, row, :])
            total += parts.weight * (self.xp.reshape(coupled, u.shape) - self.steps.decay * u)

    def solve_along(
        self, parts: Splitting, rhs: Array, row: int, solve: Callable[..., Array] | None = None
    ) -> Array:
        """Solve `(1 - along) u = rhs` on the inner nodes. `solve` may stand in for `Backend.solve_obstacle`."""
        xp, contact = self.xp, self.steps.contact
        lower, diagonal, upper = xp.unstack(parts.diagonals)
        first, last, level, slope = (self._table[column, row, :, None] for column in range(4))
        inner = xp.asarray(xp.reshape(rhs, (-1, rhs.shape[-1]))[:, 1:-1], copy=True)
        inner[:, :1] -= lower * first
        inner[:, -1:] -= upper * last
        floor = None if contact is Contact.NONE else level + slope * self._shape
        inner = (solve or self.backend.solve_obstacle)(lower, diagonal, upper, inner, floor, contact)
        return xp.reshape(xp.concat([first, inner, last], axis=1), rhs.shape)
