"""Solves the groups on the grids placed for them, a tile at a time."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jumpgpu_backends import Backend

from ..._base.arrays import Floats, Ints
from ..._base.distinct import distinct_rows
from ..._base.lone import at, compact
from ..._problem.batch import Batch, Values
from ..._problem.method import Request
from ..claim.claim import Claim
from ..estimate.bumps import Bumps
from ..estimate.known_errors import KnownErrors, known_errors
from ..estimate.readout import read_out
from ..estimate.window import Fields, Solution
from ..grid.mesh import Mesh
from ..grid.time_grid import time_grid
from ..puts import Puts, Strikes
from ..sizing.placement import Placement
from ..sizing.tiles import SKIPS, Sizes, Tile, mesh_of
from ..steppers.base import Options, Readers, Setup, Stepper
from ..steppers.knock_in import KnockIn
from .march import march
from .staggering import on_nodes_of, staggered

_NUMBERS_PER_STEP = 24
_NO_BUMPS = Bumps([], {}, {})
_STEPS = {0.5: (1, (1, 4, 16)), 1: (1, (1, 2, 4)), 2: (0.4, (5, 7, 10))}
"""By the order in time over that in space, how the steps grow so that both errors fall alike on each level."""


class Solver(NamedTuple):
    stepper: type[Stepper]
    request: Request
    backend: Backend
    options: Options

    @property
    def sizes(self) -> Sizes:
        mixes_dates = self.stepper.skips_idle_rows and self.backend.compiled and not self.options.fixed
        return Sizes(self.stepper.work_limit * self.backend.tile_cost, mixes_dates, self.options)

    def solve(
        self, batch: Batch, puts: Puts, strikes: Strikes, placed: Placement, tiles: list[Tile]
    ) -> Values:
        known = None if self.options.fixed else known_errors(puts, placed, self.stepper, self.backend.epsilon)
        if len(strikes.group) == 1:
            return self._solve_tile(batch, puts, strikes, placed, tiles[0], tiles[0].groups, known)
        return batch.gather(
            part for tile in tiles for part in self._parts(batch, puts, strikes, placed, tile, known)
        )

    def _parts(
        self,
        batch: Batch,
        puts: Puts,
        strikes: Strikes,
        placed: Placement,
        tile: Tile,
        known: KnownErrors | None,
    ) -> Iterator[tuple[Ints, Values]]:
        """As many strikes at a time as fit in memory."""
        in_tile = np.zeros(len(puts), bool)
        in_tile[tile.groups] = True
        members = np.flatnonzero(in_tile[strikes.group])
        members = members[strikes.group[members].argsort(kind="stable")]

        def solve(span: slice) -> tuple[Ints, Values]:
            index, group = np.unique(strikes.group[members[span]], return_inverse=True)
            part, rows = batch.take(members[span])
            own = Strikes(part.problems, group, compact(strikes.kink[members[span]]))
            some = puts.take(index)
            fitted = tile._replace(steps=tile.steps[1 - some.timeline.times.shape[1] :])
            return rows, self._solve_tile(part, some, own, placed, fitted, index, known)

        numbers = tile.unit.cells * self.stepper.work_arrays + tile.steps.sum() * _NUMBERS_PER_STEP
        if self.options.jump_integral == "matmul":
            numbers += mesh_of(tile, tile.groups, placed, 1).jump_grid[0] ** 2 if placed.jumps else 0  # type: ignore[index]
        copies = 1 + 2 * len(self.request.bumps) + len(self.request.seconds)
        return self.backend.map_tiles(len(members), int(8 * numbers) * copies, solve)

    def _solve_tile(
        self,
        batch: Batch,
        puts: Puts,
        strikes: Strikes,
        placed: Placement,
        tile: Tile,
        index: Ints,
        known: Any,
    ) -> Values:
        """`index` has the place of each of `puts` in `placed` and `known`."""
        readers, reader = _readers(batch)
        known = known and KnownErrors(*(at(values, index) for values in known))
        bumps, copies = _NO_BUMPS, (puts, strikes, readers)
        if self.request.bumps:
            width, spacing = (at(values, index) for values in (placed.grids.width, placed.grids.spacing))
            bumps = Bumps.of(puts, self.request, width, spacing, self.backend.precision)
            copies, index = bumps.copies(*copies), np.tile(index, 1 + len(bumps.changes))
        mesh = mesh_of(tile, index, placed, 1 if self.options.fixed else SKIPS[0])
        mesh = mesh._replace(fixed=True) if self.options.fixed else mesh
        setup, levels = self._solve_levels(*copies, mesh, tile.steps)
        if bumps.changes:
            levels = [bumps.differences(x, strikes.group[readers.strike], self.backend) for x in levels]
        own = puts if setup.puts.american == puts.american else setup.puts.take(np.arange(len(puts)))
        return read_out(
            Solution(setup, own, readers, levels), batch, strikes, reader, known, self.request, bumps
        )

    def _solve_levels(
        self, puts: Puts, strikes: Strikes, readers: Readers, mesh: Mesh, steps: Floats
    ) -> tuple[Setup, list[Fields]]:
        """On a fixed grid, or on three nested ones, which a stepper may set up together."""
        if self.options.fixed:
            set_ups: Any = [(mesh, (1,), (tuple(max(2, round(count)) for count in steps.tolist()),))]
        else:
            share, multiples = _STEPS[self.stepper.time_order / mesh.order]
            fewest = [max(2, math.ceil(share * count / SKIPS[0] - 1e-9)) for count in steps.tolist()]
            counts = tuple(tuple(count * multiple for count in fewest) for multiple in multiples)
            set_ups = [(mesh, SKIPS, counts)]
            if mesh.staggered or not self.stepper.shares_levels:
                set_ups = [
                    (mesh.every(skip), (1,), (count,)) for skip, count in zip(SKIPS, counts, strict=True)
                ]
        levels: list[Fields] = []
        for shared, skips, counts in set_ups:
            finest = staggered(shared) if mesh.staggered else shared
            times = time_grid(counts)
            claim = Claim(puts, strikes, finest, skips, times, self.backend)
            setup = Setup(puts, finest, skips, times, claim, self.backend, self.options)
            becomes_american = puts.terms.becomes_american
            stepper = KnockIn(self.stepper, setup, strikes) if becomes_american else self.stepper(setup)
            for level in range(len(skips)):
                # The coarsest of three serves the estimate alone.
                wanted = (
                    self.request.derivatives + self.request.seconds if levels or self.options.fixed else ()
                )
                levels.append(march(stepper, level, readers, wanted))
            if mesh.staggered:
                levels[-1] = {name: on_nodes_of(shared, x, self.backend) for name, x in levels[-1].items()}
        return stepper.setup._replace(mesh=mesh), levels


def _readers(batch: Batch) -> tuple[Readers, Ints]:
    """The grid functions that a batch reads, and each row's."""
    if batch.state is None:
        return Readers(np.arange(len(batch.problems))), batch.problem
    first, reader = distinct_rows([batch.problem, batch.state])
    return Readers(batch.problem[first], batch.state[first]), reader
