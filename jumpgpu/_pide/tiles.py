"""Solves problems on the grids laid out for them, a tile of equal grids at a time."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array, Backend

from .._batch import Batch, Values
from .._bumps import solve_with_bumps
from .._lone import any_of, at, compact, fmax, fmin
from .._planning import distinct_rows
from .claim import Claim
from .layout import Layout
from .march import Fields, march
from .mesh import Mesh
from .puts import Puts
from .readout import KINKS, ROUGHNESS, read_out
from .sampling import Solution
from .setup import Options, Rows, Setup, Stepper

_NUMBERS_PER_STEP = 60
_SKIPS: tuple[int, ...] = (4, 2, 1)
_STEPS = {0.5: (1, (1, 4, 16)), 1: (1, (1, 2, 4)), 2: (0.4, (5, 7, 10))}
"""By the order in time over that in space, how the steps grow so that both errors fall alike on each level."""


class Wanted(NamedTuple):
    tol: float
    derivatives: tuple[str, ...]
    bumps: tuple[str, ...]

    def empty(self, batch: Batch) -> Values:
        return Values.empty(len(batch.problem), self.derivatives + self.bumps)


class Solver(NamedTuple):
    stepper: type[Stepper]
    wanted: Wanted
    backend: Backend
    options: Options

    @property
    def tile_overhead(self) -> float:
        """The node-steps that take as long as setting up one more tile."""
        return self.stepper.work_limit * self.backend.tile_cost

    def solve(self, puts: Puts, batch: Batch, layout: Layout, groups: list[Array]) -> tuple[Values, Array]:
        """The values, and for each problem whether its trimmed mesh was long enough."""
        if len(puts) == 1:
            return self._solve_tile(puts, batch, layout, groups[0], self._size(layout, groups[0]))
        values, valid = self.wanted.empty(batch), np.empty(len(puts), bool)
        if not self.options.fixed:
            values.derivatives |= {
                name: np.empty(len(batch.problem)) for name in (KINKS, ROUGHNESS)[: 1 + puts.smooth]
            }
        for group in groups:
            size = self._size(layout, group)

            def fill(span: slice, group: Array = group, size: tuple[int, int, int] = size) -> None:
                tile = group[span]
                part, points = batch.take(tile)
                found, valid[tile] = self._solve_tile(puts, part, layout, tile, size)
                values.put(points, found)

            for _ in self.backend.map_tiles(len(group), self._bytes_each(puts, *size), fill):
                pass
        return values, valid

    def _size(self, layout: Layout, group: Array) -> tuple[int, int, int]:
        """The cells, stride and time steps of the finest grid."""
        cells, stride, steps = layout.size(group)
        if self.options.fixed:
            return self.options.space_steps or cells, 1, self.options.time_steps or steps
        return cells, stride, steps

    def _bytes_each(self, puts: Puts, cells: int, stride: int, steps: int) -> int:
        numbers = cells * self.stepper.work_arrays + steps * sum(puts.schedule.shares) * _NUMBERS_PER_STEP
        if self.options.jump_integral == "matmul":
            numbers += (cells // stride) ** 2
        return int(8 * numbers * (1 + 2 * len(self.wanted.bumps)))

    def _solve_tile(
        self, puts: Puts, batch: Batch, layout: Layout, tile: Array, size: tuple[int, int, int]
    ) -> tuple[Values, Array]:
        cells, stride, steps = size
        valid = np.empty(len(tile), bool)

        def solve_copies(copies: Batch, original: Array) -> Values:
            index, (rows, row) = tile[original], _rows(copies)
            own = (
                puts
                if copies.problems is puts.problems
                else replace(puts.take(index), problems=copies.problems)
            )
            mesh = layout.mesh(index, cells, stride, 1 if self.options.fixed else _SKIPS[0])
            solution = self._march(own, rows, mesh, steps)
            reached = _reaches_exercise(solution, at(layout.must_exercise, index))
            valid[:] = at(reached, slice(len(tile)))
            return read_out(solution, copies, row, self.wanted.derivatives)

        return solve_with_bumps(batch, self.wanted.bumps, solve_copies), valid

    def _march(self, puts: Puts, rows: Rows, mesh: Mesh, steps: int) -> Solution:
        """The solution on a fixed grid, or on three nested ones."""
        if self.options.fixed:
            grids = [(mesh, _SKIPS[-1:], puts.schedule.fixed_clock(steps))]
        else:
            share, multiples = _STEPS[self.stepper.time_order / mesh.order]
            fewest = share * steps / 4
            if self.stepper.shares_levels:
                grids = [(mesh, _SKIPS, puts.schedule.clock(fewest, multiples))]
            else:
                grids = [
                    (mesh.every(skip), _SKIPS[-1:], puts.schedule.clock(fewest, (multiple,)))
                    for skip, multiple in zip(_SKIPS, multiples, strict=True)
                ]
        levels: list[Fields] = []
        for finest, skips, clock in grids:
            claim = Claim(puts, finest, skips, clock, self.backend)
            stepper = self.stepper(Setup(puts, finest, skips, clock, claim, self.backend, self.options))
            for level in range(len(skips)):
                # The coarsest of three serves the estimate alone.
                derivatives = self.wanted.derivatives if levels or self.options.fixed else ()
                levels.append(march(stepper, level, rows, derivatives))
        return Solution(stepper.setup, rows, levels)


def _rows(batch: Batch) -> tuple[Rows, Array]:
    """The grid functions that a batch reads, and each point's."""
    if batch.state is None:
        return Rows(np.arange(len(batch.problems))), batch.problem
    first, row = distinct_rows([batch.problem, batch.state])
    return Rows(batch.problem[first], batch.state[first]), row


def _reaches_exercise(solution: Solution, point: Array) -> Array:
    """Whether each put is exercised at the first inner node above `point`, or has no such point."""
    setup, untrimmed = solution.setup, point == -np.inf
    if not any_of(~untrimmed):
        return untrimmed
    mesh, backend, xp = setup.mesh, setup.backend, setup.backend.xp
    origin, spacing, shift = compact(mesh.origin), compact(mesh.spacing), compact(setup.claim.offset[-1])
    node = np.floor(fmin(fmax((point + shift - origin) / spacing + 1, 1), mesh.cells))
    index = backend.upload((node + mesh.nodes * solution.rows.problem).astype(np.intp))
    value = compact(backend.download(xp.take(xp.reshape(solution.levels[-1]["value"], (-1,)), index)))
    paid, slack = -np.expm1(origin + node * spacing - shift), 64 * backend.epsilon
    return untrimmed | ((value <= paid + slack) & (paid > slack))
