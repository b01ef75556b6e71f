"""The nodes around the points, which are all that need be extrapolated, and what the solution is at each point."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jumpgpu_backends import Array, Edge, Points, Readings, Table

from ..._base.lone import fmax, fmin, greatest
from ..grid.mesh import position_of
from ..puts import Puts
from ..sizing.tiles import SKIPS
from ..steppers.base import Readers, Setup
from .extrapolation import MARGIN, estimate_error, extrapolate, shifts

Fields = dict[str, Array]
"""Today's (readers, nodes) grid functions on the device, by the names in `Values`."""
STATE_ERROR = "state error"
"""One more that the finest level may have, from `Stepper.read_state_error`."""


class Solution(NamedTuple):
    setup: Setup
    """That of the finest level."""
    puts: Puts
    """Without the bumped copies."""
    readers: Readers
    levels: list[Fields]


class Window:
    """`position` counts cells of the finest level, and `reader` is each row's grid function."""

    def __init__(self, solution: Solution, position: Array, reader: Array) -> None:
        self._solution, self._reader, setup = solution, reader, solution.setup
        self._backend, self.nested = setup.backend, len(solution.levels) > 1
        self._start, self._stop = self._range() if self.nested else (0, setup.mesh.cells)
        self._margin = SKIPS[0] * MARGIN * self.nested
        self._shape, xp = position.shape, self._backend.xp
        row, cell, self.fraction, self._coarse_cell = self._backend.fused(
            _locate,
            position,
            reader,
            float(self._start),
            float(self._stop),
            (self._stop - self._start) // SKIPS[0],
        )
        self._points = Points(*(xp.reshape(x, (-1,)) for x in (row, cell, self._backend.cast(self.fraction))))
        self._nodes = np.arange(self._start - self._margin, self._stop + self._margin + 1)
        on_mesh = np.minimum(np.maximum(self._nodes, 0), setup.mesh.cells)
        self._indices = [
            self._backend.exact(on_mesh[::skip] // skip) for skip in SKIPS[-len(solution.levels) :]
        ]
        self._values = self._cut("value")
        self._exercised: Array
        self._either: Array
        self._exercised, self._either = (
            self._on_floor() if setup.puts.american and not setup.puts.shaped_floor else (None, None)
        )

    def _range(self) -> tuple[int, int]:
        puts, mesh, claim = self._solution.setup.puts, self._solution.setup.mesh, self._solution.setup.claim
        geometry = mesh.centre, mesh.scale, mesh.unit.first, mesh.unit.pitch
        low, high = (
            fmax(fmin(position_of(np, end + claim.offset_today, *geometry), mesh.cells), 0)
            for end in (puts.lowest, puts.highest)
        )
        first, last = math.floor(-greatest(-low) / SKIPS[0]) - 1, math.ceil(greatest(high) / SKIPS[0]) + 1
        return max(SKIPS[0] * first, 0), min(SKIPS[0] * last, mesh.cells)

    def _cut(self, name: str) -> list[Array]:
        """Each level of a field, continued past the ends of the mesh by its end values."""
        take, pairs = self._backend.xp.take, zip(self._solution.levels, self._indices, strict=True)
        return [take(level[name], index, axis=1) for level, index in pairs if name in level]

    def _on_floor(self) -> tuple[Array, Array]:
        """The finest level's exercised nodes, and those of the middle one where either is."""
        exercised, limit = self._exercised_at(self._values[-1], self._indices[-1])
        return exercised, (exercised[:, ::2] | (self._values[1] <= limit[:, ::2])) if self.nested else None

    def _exercised_at(self, values: Array, nodes: Array) -> tuple[Array, Array]:
        setup, backend, strike = self._solution.setup, self._backend, self._solution.readers.strike
        claim, xp = setup.claim, backend.xp
        shape = claim.each(xp.take(claim.members(len(setup.skips) - 1).shape, nodes, axis=1), 0)
        level, slope = (claim.edges[int(part), -1, :, None] for part in (Edge.FLOOR, Edge.FLOOR_SLOPE))
        if len(strike) != shape.shape[0] or self._solution.readers.state is not None:
            shape, level, slope = (xp.take(x, backend.exact(strike), axis=0) for x in (shape, level, slope))
        return backend.fused(_exercised, values, level, slope, shape, 16 * backend.epsilon)

    def _own(self, values: Array) -> Array:
        return values[:, self._margin : values.shape[1] - self._margin]

    def best(self, name: str) -> Array:
        """A field on the window's own nodes, extrapolated if there are levels to do it with."""
        *coarser, fine = self._values if name == "value" else self._cut(name)
        if not coarser:
            return fine
        return extrapolate(coarser[-1], fine, self._either, self._solution.setup.mesh.order, self._backend)[
            :, :-1
        ]

    def read(self, field: Array) -> Readings:
        xp, exercised = self._backend.xp, None if self._exercised is None else self._own(self._exercised)
        readings = self._backend.interpolate(self._backend.cast(field), exercised, self._points)
        readings = xp.reshape(xp.astype(readings, xp.float64, copy=False), (-1, *self._shape))
        return Readings(*[readings[part, ...] for part in range(len(Readings._fields))])

    def errors(self) -> tuple[Array, Array]:
        """`estimate_error`, at the points."""
        mesh = self._solution.setup.mesh
        inside = self._backend.exact(1.0 * ((self._nodes >= 0) & (self._nodes <= mesh.cells))[None])
        error, kinks = estimate_error(self._values, self._exercised, inside, self._solution.setup)
        if STATE_ERROR in self._solution.levels[-1]:
            in_cell = shifts(self._own(self._cut(STATE_ERROR)[0]), 5, 4)
            error = self._backend.xp.hypot(
                error, self._backend.xp.max(self._backend.xp.stack(in_cell), axis=0)
            )
        return self._in_coarse_cell(error), None if kinks is None else self._in_coarse_cell(kinks)

    def _in_coarse_cell(self, values: Array) -> Array:
        return Table(self._backend.xp.reshape(values, (-1,)))[self._coarse_cell]

    def change(self, name: str, best: Array) -> Readings:
        """How far extrapolation moved a field."""
        return self.read(best - self._own(self._values[-1] if name == "value" else self._cut(name)[-1]))

    def doubts(self, name: str, best: Array) -> tuple[Readings, Array]:
        """Its `change`, and its fourth difference, which a cubic cannot follow."""
        bends = best[:, 2:] - 2 * best[:, 1:-1] + best[:, :-2]
        ends = 2 * bends[:, :1] - bends[:, 1:2], 2 * bends[:, -1:] - bends[:, -2:-1]
        fourth = self.read(self._backend.xp.concat([ends[0], bends, ends[1]], axis=1)).second
        return self.change(name, best), fourth

    def irregularity(self, name: str) -> Array:
        """How far a field's three levels are from converging at their order, in the coarse cells about each point."""
        if not self.nested:
            return 0.0
        xp, levels = self._backend.xp, self._cut(name)
        coarse, middle, fine = (
            level[:, :: SKIPS[0] // skip][:, MARGIN - 1 : 2 - MARGIN]
            for level, skip in zip(levels, SKIPS, strict=True)
        )
        left = xp.abs(2**self._solution.setup.mesh.order * (fine - middle) - (middle - coarse))
        return xp.astype(self._in_coarse_cell(xp.max(xp.stack(shifts(left[:, :-1], 4)), axis=0)), xp.float64)

    @cached_property
    def _boundary_cells(self) -> Array:
        """(readers, cells of the whole finest level): whether one of its nodes alone is on the floor."""
        value = self._solution.levels[-1]["value"]
        exercised = self._exercised_at(value, self._backend.exact(np.arange(value.shape[1])))[0]
        return exercised[:, 1:] != exercised[:, :-1]

    def cells_to_boundary(self, position: Array) -> Array:
        """From each point to the nearer of the first and the last exercise boundary, or infinity."""
        xp, cells = self._backend.xp, self._boundary_cells
        middles = self._backend.exact(np.arange(cells.shape[1]) + 0.5)
        first = xp.min(xp.where(cells, middles, xp.inf), axis=1)
        last = xp.max(xp.where(cells, middles, -xp.inf), axis=1)
        return xp.minimum(*(xp.abs(position - Table(end)[self._reader]) for end in (first, last)))

    def first_rise(self, name: str) -> Array:
        """For each row, the change of a field over the cell that holds the boundary, or the greater of two."""
        xp, field = self._backend.xp, self._solution.levels[-1][name]
        rise = xp.max(xp.where(self._boundary_cells, xp.abs(field[:, 1:] - field[:, :-1]), 0.0), axis=1)
        return Table(xp.astype(rise, xp.float64))[self._reader]


def _locate(
    xp: Any, position: Array, reader: Array, start: float, stop: float, coarse_cells: int
) -> tuple[Array, ...]:
    position = xp.minimum(xp.where(position > start, position, start), stop) - start
    floor = xp.minimum(xp.floor(position), stop - start - 1)
    cell = xp.astype(floor, xp.int64)
    return reader + 0 * cell, cell, position - floor, reader * coarse_cells + cell // 4


def _exercised(
    xp: Any, value: Array, level: Array, slope: Array, shape: Array, slack: float
) -> tuple[Array, Array]:
    floor = level + slope * shape
    limit = xp.where(floor > slack, floor + slack, -xp.inf)
    return value <= limit, limit
