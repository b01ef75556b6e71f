"""Tolerance control: solve on three nested grids, and again on finer ones where the estimate is too large."""

from dataclasses import dataclass, replace

import numpy as np

from jumpgpu_backends import Array, Backend

from .._batch import Batch, Values
from .._planning import distinct_rows
from .._result import GRID_LIMIT, OK, PRECISION_LIMIT
from .claim import Claim
from .clock import make_clock
from .domain import SHARE_OF_TOL
from .grids import Layout, first_grids, lay_out
from .march import Solution, march
from .mesh import Mesh
from .puts import Puts, as_puts, restore_calls
from .readout import exercised_nodes, read_out
from .routes import routes
from .setup import Options, Rows, Setup, Stepper

_MOST_ROUNDS = 8


def solve(batch: Batch, tol: float, names: tuple[str, ...], backend: Backend, options: Options) -> Values:
    puts, mirrored = as_puts(batch, tol)
    values = Values.empty(len(batch.problem), names)
    for stepper, index in routes(puts, options):
        part, points = mirrored.take(index)
        solver = _Solver(stepper, tol, names, backend, options)
        values.put(points, solver.solve(puts if part is mirrored else puts.take(index), part))
    return restore_calls(mirrored, values)


@dataclass(frozen=True)
class _Solver:
    stepper: type[Stepper]
    tol: float
    names: tuple[str, ...]
    backend: Backend
    options: Options

    @property
    def fixed(self) -> bool:
        return bool(self.options.space_steps or self.options.time_steps or self.options.variance_steps)

    def solve(self, puts: Puts, batch: Batch) -> Values:
        grids = first_grids(puts, self.stepper, smooth=bool(self.names))
        values = Values.empty(len(batch.problem), self.names)
        points = np.arange(len(batch.problem))
        for attempt in range(_MOST_ROUNDS):
            layout = lay_out(puts, grids, self.stepper, first=attempt == 0)
            found, valid = self._solve_once(puts, batch, layout)
            miss, can_improve = self._judge(puts, batch, layout, found)
            again = np.flatnonzero(~valid | ((miss > 1) & can_improve))
            if attempt == 0 and not len(again):
                return found
            found.status[~valid[batch.problem]] = GRID_LIMIT
            values.put(points, found)
            if not len(again):
                break
            finer = np.where(valid, np.clip(1.15 * np.sqrt(miss), 1.3, 4), 1)
            grids = layout.grids
            grids = replace(
                grids, spacing=grids.spacing / finer, steps=grids.steps * finer, trim=grids.trim & valid
            )
            batch, remaining = batch.take(again)
            puts, grids, points = puts.take(again), grids.take(again), points[remaining]
        return values

    def _judge(self, puts: Puts, batch: Batch, layout: Layout, found: Values) -> tuple[Array, Array]:
        """Complete the errors and statuses. Returns each problem's worst error / tol, and if refining may help."""
        if self.fixed:
            return np.zeros(len(puts)), np.zeros(len(puts), bool)
        grids, is_call = layout.grids, puts.problems.is_call
        growth = np.exp(np.maximum(-puts.rate * puts.expiry, 0))
        rounding = self.backend.epsilon * growth * (grids.steps + 0.25 * (grids.width / grids.spacing) ** 2)
        found.error[:] += (2 * SHARE_OF_TOL * puts.tol + rounding)[batch.problem]
        allowed = (
            self.tol * np.exp(is_call[batch.problem] * batch.log_moneyness) if is_call.any() else self.tol
        )
        ratio = found.error / allowed
        miss = np.maximum.reduceat(ratio, batch.starts)
        if np.all(miss <= 1):
            return miss, np.zeros(len(puts), bool)
        rounded = rounding > 0.4 * puts.tol
        found.status[:] = np.where(
            ratio <= 1, OK, np.where(rounded, PRECISION_LIMIT, GRID_LIMIT)[batch.problem]
        )
        return miss, ~(rounded | layout.at_limit)

    def _solve_once(self, puts: Puts, batch: Batch, layout: Layout) -> tuple[Values, Array]:
        """Values on the grids laid out, and for each problem whether its trimmed mesh was long enough."""
        values, valid = Values.empty(len(batch.problem), self.names), np.empty(len(puts), bool)
        for group in layout.groups():
            for tile, points, found, held in self._solve_group(puts, batch, layout, group):
                values.put(points, found)
                valid[tile] = held
        return values, valid

    def _solve_group(
        self, puts: Puts, batch: Batch, layout: Layout, group: Array
    ) -> list[tuple[Array, Array, Values, Array]]:
        cells, stride, steps = layout.size(group)
        levels = 3
        if self.fixed:
            cells, steps = self.options.space_steps or 4 * cells, self.options.time_steps or 4 * steps
            stride, levels = 1, 1

        def solve_tile(span: slice) -> tuple[Array, Array, Values, Array]:
            tile = group[span]
            part, points = batch.take(tile)
            tile_puts = puts if part is batch else puts.take(tile)
            rows, row = _rows(part)
            mesh, solutions = layout.mesh(tile, cells, stride), []
            for level in range(levels):
                stepper = self._stepper(tile_puts, mesh, steps << level)
                solutions.append(march(stepper, rows, self.names if level or self.fixed else ()))
                mesh = mesh.halved()
            held = _reaches_exercise(solutions[-1], rows, layout.must_exercise[tile])
            return tile, points, read_out(solutions, rows, part, row, self.names), held

        nodes, reach = cells << (levels - 1), (cells // stride) << (levels - 1)
        matrix = reach**2 if self.options.jump_integral == "matmul" else 0
        return list(
            self.backend.map_tiles(len(group), 8 * (nodes * self.stepper.work_arrays + matrix), solve_tile)
        )

    def _stepper(self, puts: Puts, mesh: Mesh, steps: int) -> Stepper:
        clock = make_clock(np.array([0 * puts.expiry, puts.expiry]), [steps])
        setup = Setup(puts, mesh, clock, Claim(puts, mesh, clock, self.backend), self.backend, self.options)
        return self.stepper(setup)


def _rows(batch: Batch) -> tuple[Rows, Array]:
    """The grid functions that a batch reads, and each point's."""
    if batch.state is None:
        return Rows(np.arange(len(batch.problems))), batch.problem
    first, row = distinct_rows([batch.problem, batch.state])
    return Rows(batch.problem[first], batch.state[first]), row


def _reaches_exercise(solution: Solution, rows: Rows, point: Array) -> Array:
    """Whether each put is exercised at the first inner node above `point`, or has no such point."""
    untrimmed = np.isneginf(point)
    if untrimmed.all():
        return untrimmed
    mesh, backend = solution.setup.mesh, solution.setup.backend
    position = (point + mesh.drift * solution.setup.puts.expiry - mesh.origin) / mesh.spacing
    node = np.clip(position + 1, 1, mesh.cells).astype(np.intp) + mesh.nodes * rows.problem
    exercised = backend.xp.reshape(exercised_nodes(solution, rows), (-1,))
    return untrimmed | backend.download(backend.xp.take(exercised, backend.upload(node)))
