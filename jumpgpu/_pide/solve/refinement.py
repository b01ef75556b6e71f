"""Tolerance control: solve on three nested grids, and again on finer ones where the estimate is too large."""

from typing import Any

import numpy as np

from jumpgpu_backends import Array

from ..._base.arrays import Floats
from ..._base.lone import any_of, at, compact, maximum, minimum, pick, where
from ..._problem.batch import Batch, Values, put_rows
from ..._problem.method import Request
from .. import tuning
from ..estimate.derivatives import ROUGHNESS
from ..estimate.readout import SMOOTH_ERROR
from ..puts import Puts, Strikes, share_meshes
from ..sizing.first_guess import Grids, first_grids, is_rounded
from ..sizing.limits import Retry
from ..sizing.placement import Placement, place
from ..sizing.tiles import as_given, form_tiles
from ..steppers.base import Options
from .routes import routes
from .tile import Solver

_MOST_ROUNDS = 8
_MOST_ROUNDS_FOR_GREEKS = 2


def solve(batch: Batch, request: Request, options: Options) -> Values:
    def by_route(stepper: Any, index: Any) -> tuple[Any, Values]:
        part, rows = batch.take(index)
        return rows, _refine(Solver(stepper, request, batch.backend, options), part)

    if len(ways := routes(batch.problems, options)) == 1:
        return _refine(Solver(ways[0][0], request, batch.backend, options), batch)
    return batch.gather(by_route(*way) for way in ways)


def _refine(solver: Solver, batch: Batch) -> Values:
    backend, xp, tol = batch.backend, batch.backend.xp, solver.request.tol
    rows, (low, high) = np.arange(len(batch)), batch.row_extremes(batch.log_moneyness)
    values: Values = {}
    finer, smooth_too = None, bool(solver.request.derivatives or solver.request.bumps)
    for attempt in range(_MOST_ROUNDS):
        state = None if batch.state is None else batch.reduce(np.minimum, batch.state)
        ranges = batch.reduce(np.minimum, low), batch.reduce(np.maximum, high)
        puts, strikes = share_meshes(batch.problems, *ranges, state, tol, smooth_too)
        grids, retry = (
            _grids_of_groups(finer, strikes) if finer else (first_grids(puts, solver.stepper), None)
        )
        placed = place(puts, grids, solver.stepper, retry)
        tiles = form_tiles(puts, placed, np.bincount(strikes.group), solver.sizes)
        placed = as_given(puts, placed, tiles)
        found = solver.solve(batch, puts, strikes, placed, tiles)
        if solver.options.fixed:
            return found

        smooth, roughness = found.pop(SMOOTH_ERROR), found.pop(ROUGHNESS, None)
        polish = roughness if attempt < _MOST_ROUNDS_FOR_GREEKS else None
        bounds = (backend.exact(x[:, None]) for x in (low, high)) if attempt else (None, None)
        read = batch.log_moneyness, *bounds
        miss = backend.fused(_miss, found["error"], found["rounding"], polish, tol, *read)
        if attempt:
            before = {name: xp.take(layer, backend.upload(rows), axis=0) for name, layer in values.items()}
            better = backend.fused(_is_better, found["error"], before["error"], tol, *read)
            values = put_rows(
                values, rows, {k: xp.where(better, found[k], x) for k, x in before.items()}, backend
            )
        else:
            values = found
        worst = backend.download(xp.max(miss, axis=1))
        strained = retry.effort > 1 if retry else np.False_
        hopeless = where(placed.at_limit, where(strained, 1.0, tuning.NEAR_MISS), np.inf)
        if not any_of(again := (worst > 1) & (worst < at(strikes.each(hopeless), batch.problem))):
            break

        # Only the points that failed are read again, which allows a mesh that is crowded about them.
        suspect = tuning.SUSPECT if batch.log_moneyness.shape[1] > 1 else 1.0
        parts = backend.fused(_failures, miss, smooth, found["error"], batch.log_moneyness, suspect, tol)
        smooth_miss, low, high = backend.download(xp.max(xp.stack(parts), axis=2))[:, again]
        batch, index = batch.select(np.flatnonzero(again))
        rows, low, group = rows[again], -low, strikes.group[index]
        misses = (batch.reduce(np.maximum, x) for x in (worst[again], smooth_miss))
        orders = (compact(pick(x, group)) for x in (placed.frame.order, _pace_of_steps(puts, placed)))
        given, strains = placed.grids.take(group), compact(pick(placed.at_limit | strained, group))
        finer = (
            _refined(grids.take(group), given, *orders, *map(compact, misses)),
            Retry(given.steps, where(strains, tuning.LAST_EFFORT, 1.0)),
        )
    return values


def _miss(xp: Any, error: Array, rounding: Array, roughness: Array, tol: float, *read: Array) -> Array:
    """error / tol at each point, or 0 where no finer grid can help or the point was not asked for."""
    miss = error / tol if roughness is None else xp.maximum(error / tol, xp.minimum(roughness, 16.0))
    return xp.where(_within(rounding <= 0.4 * tol, *read) & xp.isfinite(miss), miss, 0.0)


def _within(chosen: Array, x: Array, low: Array, high: Array) -> Array:
    return chosen if low is None else chosen & (x >= low) & (x <= high)


def _is_better(xp: Any, error: Array, before: Array, tol: float, *read: Array) -> Array:
    """Take a retry's value, except where it failed and the try before did not, or by far less."""
    return _within((error <= tol) | (~(before <= tol) & (error <= tuning.FAR_WORSE * before)), *read)


def _failures(
    xp: Any, miss: Array, smooth: Array, error: Array, x: Array, suspect: float, tol: float
) -> tuple[Array, ...]:
    """Where one point of a row missed, those that only just passed are suspect, and cost little more."""
    failed = miss > suspect
    # What the Greeks miss by is mostly local to the point.
    smooth_miss = xp.maximum(smooth / tol, xp.where(miss > error / tol, xp.sqrt(miss), 0.0))
    return (xp.where(failed, smooth_miss, 0.0), xp.where(failed, -x, -xp.inf), xp.where(failed, x, -xp.inf))


def _pace_of_steps(puts: Puts, placed: Placement) -> Floats:
    """The power of a mesh's refinement by which the steps should grow."""
    order = placed.frame.order
    in_space_alone = (order == 1) & is_rounded(puts, placed.grids.width) & puts.pure_jumps
    return where(in_space_alone & (not puts.exercised_at_barrier), tuning.BARRIER_STEP_POWER, order / 2)


def _refined(
    asked: Grids, given: Grids, order: Floats, pace: Floats, miss: Floats, smooth_miss: Floats
) -> Grids:
    """Those that should bring each problem's worst miss within the tolerance."""
    in_space, in_time = (
        minimum(maximum(tuning.OVERSHOOT * worst ** (1 / maximum(order, 1.3)), least), tuning.MOST_REFINEMENT)
        for worst, least in ((miss, tuning.LEAST_REFINEMENT), (smooth_miss, tuning.OVERSHOOT))
    )
    # Where the limits kept the spacing coarser than was asked, the time steps are not to blame.
    held_back = given.spacing > 2 * asked.spacing
    spacing = where(
        held_back, maximum(given.spacing / in_space**1.5, asked.spacing), given.spacing / in_space
    )
    pitch = where(held_back, given.pitch * spacing / given.spacing, given.pitch / in_time)
    return Grids(given.width, spacing, pitch, given.steps * where(held_back, 1, in_time**pace))


def _grids_of_groups(finer: tuple[Grids, Retry], strikes: Strikes) -> tuple[Grids, Retry]:
    """The finest that any strike of each group asks for."""
    (width, spacing, pitch, steps), (before, effort) = finer
    if strikes.group[-1] == len(strikes.group) - 1:
        return finer
    table = np.full((strikes.group.max() + 1, 6), np.inf)
    np.minimum.at(table, strikes.group, np.array([width, spacing, pitch, -steps, -before, -effort]).T)
    width, spacing, pitch, steps, *retry = map(compact, np.abs(table.T))
    return Grids(width, spacing, pitch, steps), Retry(*retry)
