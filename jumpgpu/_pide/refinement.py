"""Tolerance control: solve on three nested grids, and again on finer ones where the estimate is too large."""

from dataclasses import replace

import numpy as np

from jumpgpu_backends import Array, Backend

from .._batch import Batch, Values
from .._result import GRID_LIMIT, OK, PRECISION_LIMIT
from .domain import SHARE_OF_TOL
from .grids import first_grids
from .layout import Layout, lay_out
from .puts import Puts, as_puts, restore_calls
from .routes import routes
from .setup import Options
from .tiles import Solver, Wanted

_MOST_ROUNDS = 8


def solve(batch: Batch, wanted: Wanted, backend: Backend, options: Options) -> Values:
    puts, mirrored = as_puts(batch, wanted.tol, smooth=bool(wanted.derivatives))
    values = wanted.empty(batch)
    for stepper, index in routes(puts, options):
        part, points = mirrored.take(index)
        solver = Solver(stepper, wanted, backend, options)
        values.put(points, _refine(solver, puts if part is mirrored else puts.take(index), part))
    return restore_calls(mirrored, values)


def _refine(solver: Solver, puts: Puts, batch: Batch) -> Values:
    grids = first_grids(puts, solver.stepper)
    points = np.arange(len(batch.problem))
    for attempt in range(_MOST_ROUNDS):
        layout = lay_out(puts, grids, solver.stepper, first=attempt == 0)
        found, valid = solver.solve(puts, batch, layout)
        miss, can_improve = _judge(solver, puts, batch, layout, found)
        if attempt == 0:
            values = found
        else:
            values.put(points, found)
        again = np.flatnonzero(~valid | can_improve)
        if not len(again):
            break
        values.status[points[~valid[batch.problem]]] = GRID_LIMIT
        grids = layout.grids.finer(np.where(valid, np.clip(1.15 * np.sqrt(miss), 1.3, 4), 1))
        grids = replace(grids, trim=grids.trim & valid).take(again)
        batch, remaining = batch.take(again)
        puts, points = puts.take(again), points[remaining]
    return values


def _judge(solver: Solver, puts: Puts, batch: Batch, layout: Layout, found: Values) -> tuple[Array, Array]:
    """Complete the errors and statuses. Returns each problem's worst error / tol, and if it should be refined."""
    if solver.options.fixed:
        return np.zeros(len(puts)), np.zeros(len(puts), bool)
    grids, is_call, tol = layout.grids, puts.problems.is_call, solver.wanted.tol
    operations = grids.steps * sum(puts.schedule.shares) + 0.25 * (grids.width / grids.spacing) ** 2
    rounding = solver.backend.epsilon * np.exp(np.maximum(-puts.rate * puts.expiry, 0)) * operations
    found.error[:] += (2 * SHARE_OF_TOL * puts.tol + rounding)[batch.problem]
    ratio = found.error / (
        tol * np.exp(is_call[batch.problem] * batch.log_moneyness) if is_call.any() else tol
    )
    miss = np.maximum.reduceat(ratio, batch.starts)
    rounded = rounding > 0.4 * puts.tol
    if not (miss <= 1).all():
        found.status[:] = np.where(
            ratio <= 1, OK, np.where(rounded, PRECISION_LIMIT, GRID_LIMIT)[batch.problem]
        )
    return miss, (miss > 1) & ~(rounded | layout.at_limit)
