"""Tolerance control: solve on three nested grids, and again on finer ones where the estimate is too large."""

from dataclasses import replace

import numpy as np

from jumpgpu_backends import Array, Backend

from .._batch import Batch, Values
from .._result import GRID_LIMIT, OK, PRECISION_LIMIT
from .domain import SHARE_OF_TOL
from .grids import between_steps, first_grids
from .layout import Layout, lay_out
from .puts import Puts, as_puts, restore_calls
from .readout import ROUGHNESS
from .routes import routes
from .setup import Options
from .tiles import Solver, Wanted

_ROUNDINGS_IN_SET_UP = 30
_MOST_ROUNDS = 8
_MOST_ROUNDS_FOR_GREEKS = 2


def solve(batch: Batch, wanted: Wanted, backend: Backend, options: Options) -> Values:
    puts, mirrored = as_puts(batch, wanted.tol, smooth=bool(wanted.derivatives))
    values = wanted.empty(batch)
    for stepper, index in routes(puts, options):
        part, points = mirrored.take(index)
        solver = Solver(stepper, wanted, backend, options)
        values.put(points, _refine(solver, puts if part is mirrored else puts.take(index), part))
    return restore_calls(mirrored, values)


def _refine(solver: Solver, puts: Puts, batch: Batch) -> Values:
    grids, points = first_grids(puts, solver.stepper), np.arange(len(batch.problem))
    steps_before = None
    for attempt in range(_MOST_ROUNDS):
        layout = lay_out(puts, grids, solver.stepper, steps_before)
        found, valid = solver.solve(puts, batch, layout)
        miss = _judge(solver, puts, batch, layout, found, polish=attempt < _MOST_ROUNDS_FOR_GREEKS)
        again = miss > 1
        if not valid.all():
            invalid = ~valid[batch.problem]
            found.status[invalid], miss[invalid], again[invalid] = GRID_LIMIT, 0, True
        if attempt == 0:
            values = found
        else:
            values.put(points, found)
        if not again.any():
            break
        worst = np.fmax.reduceat(miss, batch.starts)
        finer = np.where(valid, np.clip(1.15 * worst ** (1 / np.maximum(layout.order, 1.3)), 1.3, 4), 1)
        grids = replace(layout.grids.finer(finer, grids, layout.order), trim=grids.trim & valid)
        # Only the points that failed are solved again, which often allows a shorter mesh.
        batch, problems = batch.select(again)
        steps_before = layout.grids.steps[problems]
        puts, grids, points = (
            Puts.read_at(batch, solver.wanted.tol, puts.smooth),
            grids.take(problems),
            points[again],
        )
    return values


def _judge(solver: Solver, puts: Puts, batch: Batch, layout: Layout, found: Values, polish: bool) -> Array:
    """Complete the errors and statuses. Returns error / tol at each point, or 0 where no finer grid can help."""
    roughness = found.derivatives.pop(ROUGHNESS, 0)
    if solver.options.fixed:
        return np.zeros(len(batch.problem))
    grids, is_call, tol = layout.grids, puts.problems.is_call, solver.wanted.tol
    operations = grids.steps * sum(puts.schedule.shares) + _ROUNDINGS_IN_SET_UP
    operations += solver.stepper.cancellation * (grids.width / grids.spacing) ** 2
    rounding = solver.backend.epsilon * np.exp(np.maximum(-puts.rate * puts.expiry, 0)) * operations
    found.error[:] += (2 * SHARE_OF_TOL * puts.tol + rounding + between_steps(puts, grids.steps))[
        batch.problem
    ]
    miss = found.error / (
        tol * np.exp(is_call[batch.problem] * batch.log_moneyness) if is_call.any() else tol
    )
    rounded = rounding > 0.4 * puts.tol
    if not (within := miss <= 1).all():
        found.status[:] = np.where(within, OK, np.where(rounded, PRECISION_LIMIT, GRID_LIMIT)[batch.problem])
    if polish and puts.smooth:
        miss = np.maximum(miss, np.minimum(roughness, 4))
    stuck = rounded | layout.at_limit
    return np.where(stuck[batch.problem], 0, miss) if stuck.any() else miss
