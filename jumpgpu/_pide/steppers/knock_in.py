"""A knock-in that becomes an American option.

Its value is that of the American, less what the holder misses by waiting for the barrier. That is a knock-out which
is also paid, at each step, whatever exercise adds to the American there. Three steppers keep pace on the same nodes:
the American, the same step with no exercise, and the knock-out.
"""

import math
from typing import Any

import numpy as np

from jumpgpu_backends import Array, Row, State

from ..._inputs.terms import When
from ..claim.claim import Claim
from ..grid.mesh import UNIFORM, Mesh, UnitMesh
from ..puts import Puts, Strikes
from .base import Readers, Setup, Stepper


class KnockIn(Stepper):
    def __init__(self, kind: type[Stepper], setup: Setup, strikes: Strikes) -> None:
        puts, mesh, skips, times, _, backend, options = setup
        whole, european = _beyond_barriers(mesh), {"exercise": When.NEVER}
        alive: dict[str, Any] = {"watch": When.NEVER, "rebate": None, "knocks_in": False}

        def stepper(mesh: Mesh, terms: dict[str, Any]) -> Stepper:
            own = strikes._replace(
                problems=strikes.problems.changed(terms=strikes.problems.terms.changed(**terms))
            )
            claim = Claim(_on_terms(puts, terms), own, mesh, skips, times, backend)
            return kind(setup._replace(mesh=mesh, claim=claim))

        self._steppers = stepper(whole, alive), stepper(whole, alive | european), stepper(mesh, european)
        super().__init__(self._steppers[2].setup._replace(puts=_on_terms(puts, european)))
        self._is_bdf2 = options.scheme == "bdf2" or not (options.scheme or puts.law.variance)

    def start(self, level: int, payoff: Array) -> Array:
        setup, xp, (_, _, knock_out) = self.setup, self.setup.backend.xp, self._steppers
        american, free, missed = (
            each.start(level, each.setup.claim.payoff(level)) for each in self._steppers
        )
        cells = missed.shape[-1] - 1
        first = round(setup.mesh.beyond[0] * cells)
        self._inside = slice(first, first + cells + 1)
        alive = np.ones(cells + 1)
        alive[[0, -1]] = np.logical_not(setup.mesh.on_barrier)
        self._alive, self._income = setup.backend.upload(alive), xp.zeros_like(american)
        if setup.claim.on_expiry:
            row = setup.times.levels[level][:1]
            missed = knock_out.advance(level, (missed + 0, missed + 0), row)[0]
        missed = missed + (american - free)[..., self._inside]
        self._american, self._missed = (american + 0, american + 0), (missed, missed)
        return american[..., self._inside] - missed

    def advance(self, level: int, state: State, rows: range) -> State:
        for row in rows:
            if row > self.setup.times.levels[level].start:
                self._take(level, row)
        new, old = (
            whole[..., self._inside] - missed
            for whole, missed in zip(self._american, self._missed, strict=True)
        )
        return new, old

    def _take(self, level: int, row: int) -> None:
        """Paid after the step, the gain would miss the barrier by a step. So the last step's is paid in before."""
        (american, free, knock_out), inside, rows = self._steppers, self._inside, range(row, row + 1)
        weight, share, *shares = self._shares(row)
        ahead = [part * weight * self._income for part in shares]
        u, old = (x + paid for x, paid in zip(self._american, ahead, strict=True))
        unexercised = free.advance(level, (u, old), rows)[0]
        self._american = american.advance(level, self._american, rows)
        gain = self._american[0] - unexercised
        u, old = (self._alive * (x + paid[..., inside]) for x, paid in zip(self._missed, ahead, strict=True))
        missed = knock_out.advance(level, (u, old), rows)[0] + gain[..., inside]
        if self.setup.times.kind[row] == Row.DATE:
            self._missed = missed, missed
        else:
            self._missed, self._income = (missed, self._missed[0]), share * self._income + gain / weight

    def _shares(self, row: int) -> tuple[float, float, float, float]:
        """A step's weight, the share of its gain to pay ahead, and how much of it to add to each earlier value.

        These add up to that share in the step, and cancel in its extrapolation of the jump integral.
        """
        times = self.setup.times
        weight, ratio, carry_old = (float(x[row, 0]) for x in (times.weight, times.ratio, times.carry_old))
        if not ratio:
            return weight, 0.0, 0.0, 0.0
        if self._is_bdf2:
            return weight, 1.0, ratio / (ratio + carry_old), (1 + ratio) / (ratio + carry_old)
        return weight * (1 + 2 * ratio) / (1 + ratio), 0.5, 0.5, 0.5 + 1 / ratio

    def read(self, u: Array, readers: Readers) -> Array:
        return self._steppers[2].read(u, readers)

    def read_state_slope(self, u: Array, readers: Readers) -> Array:
        return self._steppers[2].read_state_slope(u, readers)


def _on_terms(puts: Puts, terms: dict[str, Any]) -> Puts:
    """With the same dates, and in the same frame."""
    other = puts.take(np.arange(len(puts)), puts.problems.changed(terms=puts.terms.changed(**terms)))
    other.still_mesh, other.continuous_barrier = puts.still_mesh, puts.continuous_barrier
    return other


def _beyond_barriers(mesh: Mesh) -> Mesh:
    """The mesh continued past its barriers."""
    unit, (below, above) = mesh.unit, (round(share * mesh.cells) for share in mesh.beyond)
    first, last = unit.at(np.array([-below, unit.cells + above]))
    longer, cells = float(last - first), unit.cells + below + above
    if unit.last == UNIFORM:
        unit = unit._replace(cells=cells)
    else:
        unit = UnitMesh(unit.first - below * unit.pitch, unit.last + above * unit.pitch, cells)
    if jumps := mesh.jump_grid:
        jumps = jumps._replace(cells=math.ceil(jumps.cells * longer))
    place = {"low": mesh.low + first * mesh.length, "length": longer * mesh.length}
    return mesh._replace(unit=unit, **place, on_barrier=(False, False), jump_grid=jumps)
