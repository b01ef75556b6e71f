"""What the dates do to a solution, going back in time across them."""

from typing import Any

import numpy as np

from jumpgpu_backends import Array, Backend, Dates, Lift
from jumpgpu_backends.marching import rounding

from ..._inputs.terms import When
from ..grid.accruals import Accruals
from ..grid.mesh import Mesh, position_of
from ..puts import Puts, Strikes
from .far_field import barriers_before, rebate_line
from .payoff import step_up


class DateTables:
    """The numbers of each (slot, group), on the device, from which any level's `Dates` are made."""

    def __init__(
        self, puts: Puts, strikes: Strikes, mesh: Mesh, after: Accruals, before: Accruals, backend: Backend
    ) -> None:
        terms, timeline, unit = puts.terms, puts.timeline, mesh.unit
        self._backend, self._unit, self._rounded = backend, unit, terms.is_plain
        # With no diffusion, as at zero variance, a drift away from a barrier keeps a jump in the value there.
        # Reading from further in needs tiny cells beside it, which a corridor under Heston lacks.
        crowded = bool(puts.law.variance) and sum(mesh.on_barrier) == 1
        keeps_jump = mesh.staggered or (crowded and not puts.american)
        self._ends = *mesh.on_barrier, keeps_jump, mesh.staggered
        drops = puts.drops.T.copy()
        kept = timeline.kept.T.copy()
        pays = timeline.pays.T
        listed = timeline.listed.T
        drops[0], kept[0] = 0, 1  # The payoff has taken a dividend on the expiry.
        numbers = [before.offset, after.offset, drops, kept]
        numbers[1][0] = before.offset[0]

        watched = listed.copy() if terms.watch is When.ON_DATES else np.zeros(listed.shape, bool)
        if terms.watch is When.ALWAYS:
            # A dividend moves the jump at a barrier in among the nodes: the payoff's, that of exercising there,
            # or the one that it keeps.
            watched[0] = pays[0]
            watched |= pays & (puts.american or keeps_jump)
        self.on_expiry = bool(watched[0].any())
        """Whether the expiry needs a row of its own."""
        if watched.any():
            # The cut comes after the drop, since a jump that is interpolated leaves an error of first order.
            for level, beyond in zip(barriers_before(puts), (-np.inf, np.inf), strict=True):
                position = position_of(
                    np, level + before.offset, mesh.centre, mesh.scale, unit.first, unit.pitch
                )
                numbers.append(np.where(watched, position, beyond))
        self.expiry_barriers = [position[0] for position in numbers[4:] if self.on_expiry]
        """Where it cuts each group's mesh, below and above."""
        self._numbers = backend.exact(np.array(numbers)[..., None])
        self._shapes = [backend.exact(np.reshape(x, (-1, 1))) for x in (puts.side, mesh.centre, mesh.scale)]

        # A call is exercised before the drop, and a put after it. An American put's floor has seen to that, unless
        # a yield makes exercise pay only below the mesh.
        seen_to = puts.american & (puts.rate_ranges[1][1] <= 0)
        lift = np.where(
            puts.is_call | puts.may_jump, Lift.AS_WRITTEN, np.where(seen_to, Lift.NONE, Lift.AS_READ)
        )
        exercised = listed if terms.exercise is When.ON_DATES else (pays | watched) & puts.american
        self._lift = backend.exact(lift * exercised)
        level, slope = rebate_line(puts, strikes)
        rebate = np.broadcast_arrays(level, slope * np.exp(-strikes.each(before.offset)), strikes.group)[:2]
        self._rebate = backend.upload(np.array(rebate))

    def on_level(self, y: Array, skip: int, slots: range) -> Dates:
        backend, unit, span = self._backend, self._unit.every(skip), slice(slots.start, slots.stop)
        numbers = backend.xp.unstack(self._numbers[:, span, ...])
        geometry = (*self._shapes, unit.first, unit.pitch, float(unit.cells), float(skip), *self._ends)
        nodes = backend.tabulate(_on_nodes, (len(slots), *y.shape), y, *geometry, *numbers)
        return Dates(nodes, self._rebate[:, span, :], self._lift[span, :], self._rounded)


def _on_nodes(
    xp: Any,
    y: Array,
    side: Array,
    centre: Array,
    scale: Array,
    first: float,
    pitch: float,
    cells: float,
    skip: float,
    on_lower: bool,
    on_upper: bool,
    keeps_jump: bool,
    staggered: bool,
    before: Array,
    after: Array,
    drop: Array,
    kept: Array,
    *barriers: Array,
) -> tuple[Array, ...]:
    node, spot = position_of(xp, y, centre, scale, first, pitch), spot_at(xp, y)
    left = xp.maximum(kept - drop * xp.exp(xp.minimum(side * (before - y), 700.0)), 1e-15)
    read = y + (side * xp.log(left) + (after - before))
    position, alive = position_of(xp, read, centre, scale, first, pitch), 1.0
    if keeps_jump:
        # No cubic may reach the dead node.
        inner = xp.maximum(position, 2.0) if on_lower else position
        inner = xp.minimum(inner, cells - 2) if on_upper else inner
        position = xp.where(left < 1, inner, position)
    elif on_lower or on_upper:
        stretch = kept / left * xp.hypot(scale, y - centre) / xp.hypot(scale, read - centre)
        stretch = xp.minimum(xp.where(position == node, 1e-9, stretch), 4.0)
        position = _past_barrier(xp, position, stretch) if on_lower else position
        position = cells - _past_barrier(xp, cells - position, stretch) if on_upper else position
    if barriers:
        share = _cell_share if staggered else step_up
        alive = share(xp, node - barriers[0] / skip) + share(xp, barriers[1] / skip - node) - 1
    # A call is counted in shares, which have just lost value.
    unit = xp.where(side < 0, left, 1.0)
    return position - node, spot_at(xp, read), unit, alive, spot


def _cell_share(xp: Any, cells: Array) -> Array:
    """As `step_up`, but over a node's own cell, which leaves the first one of a staggered mesh whole."""
    return xp.minimum(xp.maximum(cells + 0.5, 0.0), 1.0)


def _past_barrier(xp: Any, cells: Array, stretch: Array) -> Array:
    """Where to read, counted from a barrier, to round the kink that a dividend moves in among the nodes."""
    rounded = xp.maximum(cells, 0.0) + stretch * rounding(xp, cells / stretch)
    return xp.where(cells > -stretch, rounded, cells)


def spot_at(xp: Any, y: Array) -> Array:
    """exp(y), held short of overflow in any precision. So far out a put is worth nothing."""
    return xp.exp(xp.minimum(y, 80.0))
