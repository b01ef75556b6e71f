"""Tolerance control: solve on three nested grids, and again on finer ones where the estimate is too large."""

import numpy as np

from jumpgpu_backends import Array, Backend

from .._base.lone import any_of, at, compact, maximum, minimum, pick, where
from .._problem.batch import Batch, Values
from .._problem.status import GRID_LIMIT, OK, PRECISION_LIMIT
from .domain import SHARE_OF_TOL
from .grids import Grids, between_steps, first_grids, steps_for_front
from .grouping import share_grids
from .layout import Layout, lay_out
from .puts import Puts, as_puts, restore_calls
from .readout import KINKS, ROUGHNESS
from .routes import routes
from .setup import Options
from .tiles import Solver, Wanted

_ROUNDINGS_IN_SET_UP = 30
_FAR_WORSE = 10
_MOST_DOUBT_OF_FRONT = 20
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
        # Where one point of a problem missed, those that only just passed are suspect, and cost little more.
        again |= (miss > 0.6) & np.logical_or.reduceat(again, batch.starts)[batch.problem]
        grids = _refined(
            grids, layout, batch, compact(valid), miss, miss * np.fmax(1 - kinks / found.error, 0)
        )
        # Only the points that failed are solved again, which often allows a shorter mesh.
        batch, problems = batch.select(again)
        puts, points = Puts.read_at(batch, solver.wanted.tol, puts.smooth), points[again]
        grids, steps_before = grids.take(problems), compact(pick(layout.grids.steps, problems))
    return values


def _refined(
    asked: Grids, layout: Layout, batch: Batch, valid: Array, miss: Array, smooth_miss: Array
) -> Grids:
    """Grids that should bring each problem's worst miss within the tolerance. A kink needs no more time steps."""

    def factor(misses: Array, least: float) -> Array:
        worst = compact(np.fmax.reduceat(misses, batch.starts))
        return where(valid, minimum(maximum(1.15 * worst ** (1 / maximum(layout.order, 1.3)), least), 4), 1)

    finer = layout.grids.finer(factor(miss, 1.3), factor(smooth_miss, 1.15), asked, layout.order)
    return finer._replace(trim=asked.trim & valid)


def _keep_better(values: Values, points: Array, found: Values) -> None:
    """Take a retry's values, except where it failed and the try before did not, or by far less."""
    far_worse = np.fmin(found.error, np.inf) > _FAR_WORSE * values.error[points]
    worse = (found.status != OK) & ((values.status[points] == OK) | far_worse)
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
    too_few = steps_for_front(puts, grids.width, grids.spacing, solver.stepper) / grids.steps
    doubt = minimum(1 + too_few**2, _MOST_DOUBT_OF_FRONT)
    found.error *= at(doubt * solver.stepper.distrust(puts, grids.spacing, grids.steps), problem)
    found.error += at(2 * SHARE_OF_TOL * puts.tol + rounding + between_steps(puts, grids.steps), problem)
    if any_of(puts.is_call):
        tol = tol * np.exp(at(puts.is_call, problem) * batch.log_moneyness)
    miss, rounded = found.error / tol, at(rounding, problem) > 0.4 * tol
    if any_of(outside := ~(miss <= 1.0)):
        found.status[:] = np.where(outside, where(rounded, PRECISION_LIMIT, GRID_LIMIT), OK)
    if polish and puts.smooth:
        miss = np.maximum(miss, np.minimum(roughness, 4))
    stuck = rounded | at(layout.at_limit, problem)
    return np.where(stuck, 0, miss) if any_of(stuck) else miss
