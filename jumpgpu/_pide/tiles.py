"""Solves problems on the grids laid out for them, a tile of equal grids at a time."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array, Backend

from .._base.distinct import distinct_rows
from .._base.lone import at
from .._problem.batch import Batch, Values
from .._problem.bumps import solve_with_bumps
from .layout import Layout
from .levels import SKIPS, solve_levels
from .puts import Puts
from .readout import KINKS, ROUGHNESS, read_out
from .sampling import reaches_exercise
from .setup import Options, Rows, Stepper

_NUMBERS_PER_STEP = 60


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
        for name in () if self.options.fixed else (KINKS, ROUGHNESS) if puts.smooth else (KINKS,):
            values.derivatives[name] = np.empty(len(batch.problem))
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
        valid, names = np.empty(len(tile), bool), self.wanted.derivatives

        def solve_copies(copies: Batch, original: Array) -> Values:
            index, (rows, row) = tile[original], _rows(copies)
            own = puts
            if copies.problems is not puts.problems:
                own = replace(puts.take(index), problems=copies.problems)
            mesh = layout.mesh(index, cells, stride, 1 if self.options.fixed else SKIPS[0])
            solution = solve_levels(self.stepper, own, rows, mesh, steps, names, self.backend, self.options)
            valid[:] = at(reaches_exercise(solution, at(layout.must_exercise, index)), slice(len(tile)))
            return read_out(solution, copies, row, names)

        return solve_with_bumps(batch, self.wanted.bumps, solve_copies), valid


def _rows(batch: Batch) -> tuple[Rows, Array]:
    """The grid functions that a batch reads, and each point's."""
    if batch.state is None:
        return Rows(np.arange(len(batch.problems))), batch.problem
    first, row = distinct_rows([batch.problem, batch.state])
    return Rows(batch.problem[first], batch.state[first]), row
