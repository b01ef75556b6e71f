"""From grid functions to values and derivatives at the caller's points."""

import numpy as np

from jumpgpu_backends import Array

from .._base.lone import any_of, pick
from .._problem.batch import MARKET_FIELDS, Batch, Values
from .._problem.status import NOT_ESTIMATED, all_ok
from .far_field import Line
from .levels import Solution
from .sampling import sample
from .setup import Setup

ROUGHNESS = "roughness"
"""Comes with the derivatives: above 1 where extrapolation moved them so far that a finer grid is called for."""
KINKS = "kinks"
"""Comes with them too: the part of the error that more time steps would not reduce."""
_ROUGH_SLOPE, _ROUGH_CURVATURE = 1e-3, 1e-2
_BARRIER_CELLS = 8


def read_out(solution: Solution, batch: Batch, row: Array, names: tuple[str, ...]) -> Values:
    """Values at the points of a batch of puts."""
    setup, mesh, problem = solution.setup, solution.setup.mesh, batch.problem
    y = batch.log_moneyness + (mesh.drift * setup.puts.expiry)[problem]
    spacing = mesh.spacing[problem]
    position = (y - mesh.origin[problem]) / spacing
    found = sample(solution, position, row)
    status = all_ok(len(y)) if "error" in found else np.full(len(y), NOT_ESTIMATED, np.int8)
    side, error = found.pop("side", None), found.pop("error") if "error" in found else y + np.nan
    aside = {KINKS: found.pop("kinks")} if "kinks" in found else {}
    if names:
        found["x"] /= spacing
        found["xx"] /= spacing**2
    if "x change" in found:
        found[ROUGHNESS] = np.maximum(
            found.pop("x change") / (_ROUGH_SLOPE * spacing * np.maximum(np.abs(found["x"]), 1)),
            found.pop("xx change") / (_ROUGH_CURVATURE * spacing**2 * np.maximum(np.abs(found["xx"]), 1)),
        )
        names = (*names, ROUGHNESS)

    if setup.puts.walled and mesh.order == 1:
        error = error + _beside_barrier(found["value"], setup, y, problem)
    for line, outside in (
        (setup.claim.below, position < 0.0),
        (setup.claim.above, position > float(mesh.cells)),
    ):
        if any_of(outside):
            _follow_line(found, line, outside, setup, y, problem)
            error[outside] *= 0
    exercised = any_of(side) and _follow_floor(found, side, position, setup, y, problem)
    if "time" in found:
        on_mesh = (position > 0) & (position < mesh.cells)
        found["time"] = np.where(exercised, 0, _theta(found, setup, problem, on_mesh))
    return Values(found["value"], error, status, {name: found[name] for name in names} | aside)


def _follow_line(
    found: dict[str, Array], line: Line | None, where: Array, setup: Setup, y: Array, problem: Array
) -> None:
    """Replace the values at some points by those of a line, or by zero."""
    known: dict[str, Array] = {}
    if line:
        problem, spot = problem[where], np.exp(y[where])
        share = line.slope[-1, problem] * spot
        known = {"value": line.level[-1, problem] + share, "x": share, "xx": share}
        if "time" in found:
            level, slope = (setup.clock.change(-1, *part[:-4:-1]) / setup.clock.implicit[-1] for part in line)
            known["time"] = level[problem] + slope[problem] * spot
    for name, values in found.items():
        values[where] = known.get(name, 0)


def _follow_floor(
    found: dict[str, Array], side: Array, position: Array, setup: Setup, y: Array, problem: Array
) -> Array:
    """Exercise in the exercised cells, and in the part of a boundary cell that lies beyond the boundary."""
    floor = setup.claim.floor
    exercised = (side == 2) & (position >= 0)
    edge = np.flatnonzero((np.abs(side) == 1) & (position >= 0))
    share = floor.slope[-1, problem[edge]] * np.exp(y[edge])
    exercised[edge] = found["value"][edge] <= floor.level[-1, problem[edge]] + share
    if "x" in found:
        # With smooth pasting the cubic touches the floor and turns away again, rather than crossing it.
        exercised[edge] |= side[edge] * (found["x"][edge] - share) < 0
        exercised |= (position < 0) & (setup.claim.below.level[-1] == floor.level[-1])[problem] & (side == 2)
    _follow_line(found, floor, exercised, setup, y, problem)
    return exercised


def _theta(found: dict[str, Array], setup: Setup, problem: Array, on_mesh: Array) -> Array:
    """The derivative in calendar time at a fixed spot."""
    puts, clock = setup.puts, setup.clock
    theta = -found["time"] - clock.derivative(setup.claim.offset)[-1, problem] * found["x"]
    if not puts.problems.curves:
        return theta
    # The last step may straddle a step of a rate curve, and it is today's rates that count.
    today = np.array([puts.problems.now(name) for name in MARKET_FIELDS])
    today = np.where(puts.problems.is_call, today[::-1], today)
    last_step = np.array([clock.derivative(total)[-1] for total in puts.accrued(clock.times)])
    rate, dividend_yield = (today - last_step)[:, problem]
    return theta + on_mesh * (rate * (found["value"] - found["x"]) + dividend_yield * found["x"])


def _beside_barrier(value: Array, setup: Setup, y: Array, problem: Array) -> Array:
    """With little or no diffusion the value leaves a barrier too steeply for its first cells to follow."""
    puts = setup.puts
    lower, upper = (level[problem] for level in puts.barriers)
    cells = np.minimum(y - lower, upper - y) / setup.mesh.spacing[problem]
    rebate = np.add(*Line(*(part[problem] for part in puts.rebate)).parts(y))
    # A coarse mesh may show only the rebate, where the option is in truth worth about its payoff.
    doubt = np.maximum(np.abs(value - rebate), np.maximum(-np.expm1(y), 16 * pick(puts.tol, problem)))
    return np.where((cells > 0) & (cells < _BARRIER_CELLS), doubt, 0)
