"""Tolerance control: solve on three nested grids, and again on finer ones where the estimate is too large."""

import numpy as np

from jumpgpu_backends import Array, Backend

from .._batch import Batch, Values
from .._lone import any_of, at, compact, maximum, minimum, pick, where
from .._result import GRID_LIMIT, OK, PRECISION_LIMIT
from .domain import SHARE_OF_TOL
from .grids import between_steps, first_grids
from .grouping import share_grids
from .layout import Layout, lay_out
from .puts import Puts, as_puts, restore_calls
from .readout import KINKS, ROUGHNESS
from .routes import routes
from .setup import Options
from .tiles import Solver, Wanted

_ROUNDINGS_IN_SET_UP = 30
_FAR_WORSE = 10
_MOST_ROUNDS = 8
_MOST_ROUNDS_FOR_GREEKS = 2


def solve(batch: Batch, wanted: Wanted, backend: Backend, options: Options) -> Values:
    puts, mirrored = as_puts(batch, wanted.tol, smooth=bool(wanted.derivatives))
    solvers = [(Solver(stepper, wanted, backend, options), index) for stepper, index in routes(puts, options)]
    if len(solvers) == 1:
        return restore_calls(mirrored, _refine(solvers[0][0], puts, mirrored))
    values = wanted.empty(batch)
    for solver, index in solvers:
        part, points = mirrored.take(index)
        values.put(points, _refine(solver, puts.take(index), part))
    return restore_calls(mirrored, values)


def _refine(solver: Solver, puts: Puts, batch: Batch) -> Values:
    grids, points = first_grids(puts, solver.stepper), np.arange(len(batch.problem))
    steps_before = None
    for attempt in range(_MOST_ROUNDS):
        layout = lay_out(puts, grids, solver.stepper, steps_before)
        layout, groups = share_grids(layout, len(puts), solver.tile_overhead)
        found, valid = solver.solve(puts, batch, layout, groups)
        kinks = found.derivatives.pop(KINKS, 0)
        miss = _judge(solver, puts, batch, layout, found, polish=attempt < _MOST_ROUNDS_FOR_GREEKS)
        again = miss > 1.0
        if any_of(~valid):
            invalid = ~valid[batch.problem]
            found.status[invalid], found.error[invalid] = GRID_LIMIT, np.inf
            miss[invalid], again[invalid] = 0, True
        if attempt == 0:
            values = found
        else:
            _keep_better(values, points, found)
        if not any_of(again):
            break
        valid, smooth_part = compact(valid), miss * np.fmax(1 - kinks / found.error, 0)
        in_space, in_time = (_factor(batch, part, layout.order) for part in (miss, smooth_part))
        in_space, in_time = where(valid, maximum(in_space, 1.3), 1), where(valid, maximum(in_time, 1.15), 1)
        grids = layout.grids.finer(in_space, in_time, grids, layout.order)._replace(trim=grids.trim & valid)
        # Only the points that failed are solved again, which often allows a shorter mesh.
        batch, problems = batch.select(again)
        steps_before = compact(pick(layout.grids.steps, problems))
        puts, grids, points = (
            Puts.read_at(batch, solver.wanted.tol, puts.smooth),
            grids.take(problems),
            points[again],
        )
    return values


def _factor(batch: Batch, miss: Array, order: Array) -> Array:
    """How much finer each problem's grid must be to bring its worst miss within the tolerance."""
    return minimum(1.15 * compact(np.fmax.reduceat(miss, batch.starts)) ** (1 / maximum(order, 1.3)), 4)


def _keep_better(values: Values, points: Array, found: Values) -> None:
    """Take a retry's values, except where it failed too, and by far more than the try before."""
    worse = (
        (found.status != OK)
        & (values.status[points] != OK)
        & (np.fmin(found.error, np.inf) > _FAR_WORSE * values.error[points])
    )
    values.put(points[~worse], found.take(~worse))


def _judge(solver: Solver, puts: Puts, batch: Batch, layout: Layout, found: Values, polish: bool) -> Array:
    """Complete the errors and statuses. Returns error / tol at each point, or 0 where no finer grid can help."""
    roughness = found.derivatives.pop(ROUGHNESS, 0)
    if solver.options.fixed:
        return np.zeros(len(batch.problem))
    grids, problem, tol = layout.grids, batch.problem, solver.wanted.tol
    operations = grids.steps * sum(puts.schedule.shares) + _ROUNDINGS_IN_SET_UP
    operations += solver.stepper.cancellation * (grids.width / grids.spacing) ** 2
    rounding = solver.backend.epsilon * np.exp(maximum(-puts.rate * puts.expiry, 0)) * operations
    found.error *= at(solver.stepper.distrust(puts, grids.spacing), problem)
    found.error += at(2 * SHARE_OF_TOL * puts.tol + rounding + between_steps(puts, grids.steps), problem)
    if any_of(puts.is_call):
        tol = tol * np.exp(at(puts.is_call, problem) * batch.log_moneyness)
    miss, rounded = found.error / tol, rounding > 0.4 * puts.tol
    if any_of(outside := ~(miss <= 1.0)):
        found.status[:] = np.where(outside, where(at(rounded, problem), PRECISION_LIMIT, GRID_LIMIT), OK)
    if polish and puts.smooth:
        miss = np.maximum(miss, np.minimum(roughness, 4))
    stuck = rounded | layout.at_limit
    return np.where(at(stuck, problem), 0, miss) if any_of(stuck) else miss
