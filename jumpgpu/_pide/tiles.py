"""Solves problems on the grids laid out for them, a tile of equal grids at a time."""

from dataclasses import dataclass, replace

import numpy as np

from jumpgpu_backends import Array, Backend

from .._batch import Batch, Values
from .._bumps import solve_with_bumps
from .._planning import distinct_rows
from .claim import Claim
from .layout import Layout
from .march import Solution, march
from .mesh import Mesh
from .puts import Puts
from .readout import ROUGHNESS, read_out
from .setup import Options, Rows, Setup, Stepper

_NUMBERS_PER_STEP = 30
_STEPS = {0.5: (1, (1, 4, 16)), 1: (1, (1, 2, 4)), 2: (0.4, (5, 7, 10))}
"""By the order in time over that in space, how the steps grow so that both errors fall alike on each level."""


@dataclass(frozen=True)
class Wanted:
    tol: float
    derivatives: tuple[str, ...]
    bumps: tuple[str, ...]

    def empty(self, batch: Batch) -> Values:
        return Values.empty(len(batch.problem), self.derivatives + self.bumps)


@dataclass(frozen=True)
class Solver:
    stepper: type[Stepper]
    wanted: Wanted
    backend: Backend
    options: Options

    def solve(self, puts: Puts, batch: Batch, layout: Layout) -> tuple[Values, Array]:
        """The values, and for each problem whether its trimmed mesh was long enough."""
        values, valid = self.wanted.empty(batch), np.empty(len(puts), bool)
        if puts.smooth and not self.options.fixed:
            values.derivatives[ROUGHNESS] = np.empty(len(batch.problem))
        for group in layout.groups():
            self._solve_group(puts, batch, layout, group, values, valid)
        return values, valid

    def _solve_group(
        self, puts: Puts, batch: Batch, layout: Layout, group: Array, values: Values, valid: Array
    ) -> None:
        cells, stride, steps = layout.size(group)
        finest_cells, finest_steps = (
            self.options.space_steps or 4 * cells,
            self.options.time_steps or 4 * steps,
        )
        if self.options.fixed:
            cells, stride, steps = finest_cells, 1, finest_steps

        def solve_tile(span: slice) -> None:
            tile = group[span]
            part, points = batch.take(tile)

            def solve_copies(copies: Batch, original: Array) -> Values:
                index, (rows, row) = tile[original], _rows(copies)
                own = puts if copies is batch else replace(puts.take(index), problems=copies.problems)
                levels = self._march(own, rows, layout.mesh(index, cells, stride), steps)
                valid[tile] = _reaches_exercise(levels[-1], rows, layout.must_exercise[index])[: len(tile)]
                return read_out(levels, rows, copies, row, self.wanted.derivatives)

            values.put(points, solve_with_bumps(part, self.wanted.bumps, solve_copies))

        numbers = (
            finest_cells * self.stepper.work_arrays
            + finest_steps * sum(puts.schedule.shares) * _NUMBERS_PER_STEP
        )
        if self.options.jump_integral == "matmul":
            numbers += (finest_cells // stride) ** 2
        for _ in self.backend.map_tiles(
            len(group), int(8 * numbers * (1 + 2 * len(self.wanted.bumps))), solve_tile
        ):
            pass

    def _march(self, puts: Puts, rows: Rows, mesh: Mesh, steps: int) -> list[Solution]:
        """The solution on a fixed grid, or on three nested ones."""
        solutions = []
        for level in range(1 if self.options.fixed else 3):
            if self.options.fixed:
                clock = puts.schedule.fixed_clock(steps)
            else:
                share, multiples = _STEPS[self.stepper.time_order / mesh.order]
                clock = puts.schedule.clock(share * steps, multiples[level])
            setup = Setup(
                puts, mesh, clock, Claim(puts, mesh, clock, self.backend), self.backend, self.options
            )
            derivatives = self.wanted.derivatives if level or self.options.fixed else ()
            solutions.append(march(self.stepper(setup), rows, derivatives))
            mesh = mesh.halved()
        return solutions


def _rows(batch: Batch) -> tuple[Rows, Array]:
    """The grid functions that a batch reads, and each point's."""
    if batch.state is None:
        return Rows(np.arange(len(batch.problems))), batch.problem
    first, row = distinct_rows([batch.problem, batch.state])
    return Rows(batch.problem[first], batch.state[first]), row


def _reaches_exercise(solution: Solution, rows: Rows, point: Array) -> Array:
    """Whether each put is exercised at the first inner node above `point`, or has no such point."""
    untrimmed = point == -np.inf
    if untrimmed.all():
        return untrimmed
    mesh, backend = solution.setup.mesh, solution.setup.backend
    position = (point + mesh.drift * solution.setup.puts.expiry - mesh.origin) / mesh.spacing
    node = np.fmin(np.fmax(position + 1, 1), mesh.cells).astype(np.intp) + mesh.nodes * rows.problem
    exercised = backend.xp.reshape(solution.exercised, (-1,))
    return untrimmed | backend.download(backend.xp.take(exercised, backend.upload(node)))
