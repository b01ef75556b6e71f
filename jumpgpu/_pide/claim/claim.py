"""The contract on a mesh and a time grid."""

from typing import Any

import numpy as np

from jumpgpu_backends import Array, Backend, Contact, Dates, Members

from ..._base.lone import any_of, column, compact
from ..grid.accruals import at_entries, on_dates, on_steps
from ..grid.mesh import Mesh, nodes_of
from ..grid.time_grid import TimeGrid
from ..puts import Puts, Strikes
from .corners import exercise_values
from .custom import secant
from .dates import DateTables, spot_at
from .far_field import follow_lines, rebate_line
from .payoff import payoff_lines, payoff_values


class Claim:
    """Its arrays are on the device, and serve all the levels that have every `skips`-th node."""

    def __init__(
        self,
        puts: Puts,
        strikes: Strikes,
        mesh: Mesh,
        skips: tuple[int, ...],
        times: TimeGrid,
        backend: Backend,
    ) -> None:
        self._backend = backend
        self._skips = skips
        self._times = times
        self.nodes = nodes_of(mesh.unit, skips)
        exact, self.strikes, self.group = backend.exact, strikes, backend.exact(strikes.group)
        self._shared, self._shaped_floor = len(strikes.group) > len(puts), puts.shaped_floor
        self.accruals = on_steps(puts, mesh, times, backend)
        self.has_above = mesh.on_barrier[1] or any_of(puts.pays_above)
        self.contact = Contact.NONE
        if any_of(puts.exercised_freely):
            self.contact = Contact.INTERVAL if any_of(puts.two_boundaries) else Contact.LOW_END

        ends = (exact(column(x)) for x in (mesh.low, mesh.length))
        self.y, spot = backend.fused(_on_nodes, exact(self.nodes.place[None]), *ends)
        self._shape = backend.cast(spot)
        if puts.shaped_floor:
            self._shape = backend.upload(
                np.concatenate([exercise_values(puts, mesh.every(k)) for k in skips], axis=1)
            )

        lines = [payoff_lines(puts, strikes, mesh, 1 + self.has_above)]
        self._dates, self.on_expiry, starts = None, False, np.zeros((2, 1, 1))
        self.offset_at_expiry, self.offset_today = 0 * puts.expiry, mesh.drift * puts.expiry
        if puts.timeline.has_dates or puts.problems.dividends or puts.terms.dates.size:
            after, before = on_dates(puts, mesh, before=False), on_dates(puts, mesh, before=True)
            self.offset_at_expiry, self.offset_today = compact(before.offset[0]), compact(before.offset[-1])
            lines = follow_lines(puts, strikes, mesh, lines[0], after, before)
            self._dates = DateTables(puts, strikes, mesh, after, before, backend)
            self.on_expiry = self._dates.on_expiry
            starts = np.array([before.interest[:-1], before.dividends[:-1]])
        cuts = self._dates.expiry_barriers if self._dates else []
        self._paid = payoff_values(
            puts, strikes, mesh, self.nodes, self.offset_at_expiry, cuts, self.each(spot, 0), backend
        )
        self.edges = self._edges(puts, strikes, mesh, lines, starts)
        """As `Members.edges`."""

    def each(self, values: Array, axis: int) -> Array:
        """Repeat the groups along an axis for their strikes."""
        return self._backend.xp.take(values, self.group, axis=axis) if self._shared else values

    def members(self, level: int) -> Members:
        return Members(self.group, self.edges, self._shape[:, self.nodes.levels[level]], self.contact)

    def payoff(self, level: int) -> Array:
        u = self._paid[:, self.nodes.levels[level]]
        # A multistep scheme would take a lift onto the floor in its first step for a trend, and carry it on.
        if self._shaped_floor:
            return self._backend.xp.maximum(u, self._shape[:, self.nodes.levels[level]])
        return u

    def dates(self, level: int, rows: range) -> Dates | None:
        """Those among some rows of a level."""
        if not (self._dates and (slots := self._times.dates_in(rows))):
            return None
        return self._dates.on_level(self.y[:, self.nodes.levels[level]], self._skips[level], slots)

    def _edges(self, puts: Puts, strikes: Strikes, mesh: Mesh, lines: list[Any], starts: Array) -> Array:
        backend, times, count, exact = self._backend, self._times, len(strikes.group), self._backend.exact
        start = at_entries(starts, times, backend)
        discounts = backend.fused(_discounts, start[0, ...], start[1, ...], *self.accruals[1:])
        bond, share, frame = (self.each(x[1:, :], 1) for x in discounts[:3])
        table = np.empty((len(lines[0]), 2, len(lines), count))
        for segment, both in enumerate(lines):
            for end, (level, slope) in enumerate(both):
                table[end, 0, segment], table[end, 1, segment] = level, slope
        by_entry = at_entries(table, times, backend)
        by_entry = by_entry if len(lines) == 1 else by_entry[:, :, 1:, :]

        ends: list[Any] = []
        for end, y in enumerate((mesh.low, mesh.high)[: len(table)]):
            paid = secant(puts, y, end - 0.5) if puts.shaped_floor else (None, None)
            line = (
                map(exact, rebate_line(puts, strikes))
                if mesh.on_barrier[end]
                else (by_entry[end, k, ...] for k in (0, 1))
            )
            ends += [
                mesh.on_barrier[end],
                exact(strikes.each(spot_at(np, y))),
                *line,
                *(x if x is None else exact(x) for x in paid),
            ]
        escrow = None, None
        if puts.escrow is not None:
            escrow = self.each(discounts[3][1:, :], 1), exact(strikes.each(puts.side))
        operands = (bond, share, frame, exact(np.exp(-strikes.kink)), *escrow, puts.american, *ends)
        return backend.tabulate(_edge_values, (len(times.segment) - 1, count), *operands)


def _on_nodes(xp: Any, place: Array, low: Array, length: Array) -> tuple[Array, Array]:
    y = low + length * place
    return y, spot_at(xp, y)


def _discounts(xp: Any, first_interest: Array, first_dividends: Array, *accrued: Array) -> tuple[Array, ...]:
    """Since the segment began: of a line's level, and of its slope in exp(y). Then exp(m - y), and the escrow."""
    interest, dividends, offset, held = accrued
    return (
        xp.exp(first_interest - interest),
        xp.exp(first_dividends - dividends - offset),
        xp.exp(-offset),
        held,
    )


def _edge_values(
    xp: Any,
    bond: Array,
    share: Array,
    frame: Array,
    scale: Array,
    held: Array,
    side: Array,
    american: bool,
    *ends: Any,
) -> tuple[Array, ...]:
    """The `Edge`s. Each end gives whether it is a barrier, exp(y), its line, and what a shaped floor pays there."""
    floor = 1.0, -scale * frame
    if held is not None:
        floor = xp.where(side > 0, 1 - held * scale, 1.0), (xp.where(side > 0, 0.0, held) - scale) * frame
    values, lines = [0.0, 0.0], []
    for end in range(len(ends) // 6):
        on_barrier, spot, level, slope, *paid = ends[6 * end : 6 * end + 6]
        level, slope = (level, slope * frame) if on_barrier else (level * bond, slope * share)
        values[end] = level + slope * spot
        if american:
            paid = [*floor] if paid[0] is None else paid
            exercise = paid[0] + paid[1] * spot
            if not on_barrier:
                better = exercise > values[end]
                level, slope = xp.where(better, paid[0], level), xp.where(better, paid[1], slope)
            values[end] = xp.maximum(values[end], exercise)
        lines += [level, slope]
    return *values, *(floor if ends[4] is None else (0.0, 1.0)), *lines
