"""From grid functions to values, errors and derivatives at the caller's points, on the device."""

from typing import Any, NamedTuple

import numpy as np

from jumpgpu_backends import Array, Edge

from ..._base.arrays import Ints
from ..._base.lone import any_of
from ..._problem.batch import Batch, Estimate, Values
from ..._problem.bounds import is_hit
from ..._problem.method import Request
from .. import tuning
from ..grid.mesh import position_of
from ..puts import Strikes
from .bumps import Bumps
from .derivatives import Derivatives, Priced
from .known_errors import KnownErrors
from .window import Solution, Window

SMOOTH_ERROR = "smooth error"
"""Comes with the values: the part of the error that more time steps would reduce too."""


class _Places(NamedTuple):
    position: Array
    spot: Array
    """exp(y)."""
    cell: Array
    """The derivative of y in the position, and its second derivative."""
    bend: Array
    unit: Array
    """The value of the option over that of its put."""


def read_out(
    solution: Solution,
    batch: Batch,
    strikes: Strikes,
    reader: Ints,
    known: KnownErrors | None,
    request: Request,
    bumps: Bumps,
) -> Values:
    """`reader` is each row's grid function."""
    setup, backend = solution.setup, batch.backend
    puts, mesh, unit, xp = setup.puts, setup.mesh, setup.mesh.unit, backend.xp

    def of_group(values: Any) -> Array:
        return batch.by_row(values[strikes.group] if type(values) is np.ndarray else values)

    side, origin = of_group(puts.side), batch.by_row(strikes.kink) + of_group(setup.claim.offset_today)
    geometry = *map(of_group, (mesh.centre, mesh.scale)), unit.first, unit.pitch
    places = backend.fused(_places, batch.log_moneyness, side, origin, *geometry)
    if puts.continuous_barrier and puts.escrow is None and not batch.problems.terms.becomes_american:
        places = places._replace(
            position=backend.fused(_off_mesh_if, is_hit(batch), places.position, float(mesh.cells))
        )
    window = Window(solution, places.position, backend.exact(reader[:, None]))
    best = window.best("value")
    found, strike = window.read(best), backend.exact(batch.problem)

    def edges_at(entry: int, copy: int = 0) -> list[Array]:
        """The floor and the lines, for each row."""
        own = setup.claim.edges[int(Edge.FLOOR) :, entry, copy * len(strikes.group) :]
        own = xp.astype(xp.take(own, strike, axis=1), xp.float64, copy=False)
        return [own[part, :, None] for part in range(own.shape[0])]

    edges, floored = edges_at(-1), puts.american and not puts.shaped_floor
    value, outside, exercised, share = backend.fused(
        _value, *places[:3], float(mesh.cells), floored, *found[:2], found.side, *edges
    )
    values = {"value": places.unit * value}
    if known is None:
        values["error"] = values["rounding"] = value * np.nan
    else:
        barriers = (
            map(of_group, _cells_to_barriers(solution))
            if puts.continuous_barrier and (mesh.order == 1 or mesh.staggered)
            else (None, None)
        )
        error, kinks = window.errors()
        if any_of(known.unsettled):
            error = xp.maximum(error, of_group(known.unsettled) * xp.abs(window.change("value", best).value))
        layers = backend.fused(
            _errors,
            mesh.sharp,
            puts.shaped_floor,
            puts.pure_jumps,
            error,
            kinks,
            *places,
            outside,
            value,
            window.fraction,
            *found[3:5],
            found.shift if floored else None,
            edges[1],
            *barriers,
            of_group(puts.tol),
            *map(of_group, known[:3]),
        )
        values |= dict(zip(("error", "rounding", SMOOTH_ERROR), layers, strict=True))
    if not puts.smooth:
        return values

    def off_mesh(name: str) -> tuple[Array, Array]:
        if name == "time":
            return _ageing_of_lines(solution, places, edges, edges_at(-2), strike)
        if not (bump := bumps.firsts.get(name)):
            return 0.0, 0.0
        moved = zip(edges_at(-1, bump.high), edges_at(-1, bump.low), strict=True)
        level, rise = _line(xp, places.position, [new - old for new, old in moved][2:])
        step = of_group(bump.span)
        return level / step, rise * places.spot / step

    error, rounding = (values[name] / places.unit for name in ("error", "rounding"))
    lines = outside, exercised, share, edges[1] * places.spot, edges[0]
    priced = Priced(found, Estimate(value, error), rounding, *lines, places.position, *places[2:])
    width = np.sqrt(solution.puts.variance) if known is None else known.width
    return values | Derivatives(solution, window, best, priced, width, of_group).values(
        request, bumps, off_mesh
    )


def _places(
    xp: Any, x: Array, side: Array, origin: Array, centre: Array, scale: Array, first: float, pitch: float
) -> _Places:
    y = side * x + origin
    cell = xp.hypot(scale, y - centre) * pitch
    position = position_of(xp, y, centre, scale, first, pitch)
    return _Places(
        position,
        xp.exp(xp.minimum(y, 700.0)),
        cell,
        (y - centre) * (pitch * pitch),
        xp.exp(x * (0.5 - 0.5 * side)),
    )


def _off_mesh_if(xp: Any, hit: Array, position: Array, cells: float) -> Array:
    """Rounding may put a spot that is on a barrier just inside it."""
    return xp.where(
        hit, xp.where(position < cells / 2, xp.minimum(position, 0.0), xp.maximum(position, cells)), position
    )


def _line(xp: Any, position: Array, lines: Any) -> tuple[Array, Array]:
    """The level and the slope of the line beyond the nearer end."""
    above = lines[2:] or (0.0, 0.0)
    return xp.where(position < 1, lines[0], above[0]), xp.where(position < 1, lines[1], above[1])


def _value(
    xp: Any,
    position: Array,
    spot: Array,
    cell: Array,
    cells: float,
    floored: bool,
    value: Array,
    slope: Array,
    side: Array,
    floor: Array,
    floor_slope: Array,
    *lines: Array,
) -> tuple[Array, ...]:
    """The put's value, whether it is read off the mesh, whether it is exercised, and there its part in the spot."""
    outside, (level, rise) = (position <= 0) | (position >= cells), _line(xp, position, lines)
    share = rise * spot
    value = xp.where(outside, level + share, value)
    if not floored:
        return value, outside, outside & ~outside, share
    # Exercise in the exercised cells, and in the part of a boundary cell that lies beyond the boundary. With smooth
    # pasting the cubic touches the floor and turns away again, rather than crossing it.
    owed = floor_slope * spot
    beyond = (xp.abs(side) == 1) & ((value <= floor + owed) | (side * (slope - owed * cell) < 0))
    exercised = xp.where(outside, (level == floor) & (rise == floor_slope), (side == 2) | beyond)
    return xp.where(exercised, floor + owed, value), outside, exercised, xp.where(exercised, owed, share)


def _errors(
    xp: Any,
    sharp: bool,
    shaped_floor: bool,
    pure_jumps: bool,
    error: Array,
    kinks: Array,
    position: Array,
    spot: Array,
    cell: Array,
    bend: Array,
    unit: Array,
    outside: Array,
    value: Array,
    fraction: Array,
    second: Array,
    third: Array,
    shift: Array,
    floor_slope: Array,
    lower: Array,
    upper: Array,
    tol: Array,
    factor: Array,
    known: Array,
    rounding: Array,
) -> tuple[Array, Array, Array]:
    """Adds what the grids cannot show: a kink that is narrower than the cells, or a boundary between nodes."""
    kinks = 0.0 if kinks is None else kinks
    if sharp:
        kinks = kinks + tuning.BETWEEN_NODES * (xp.abs(second) + xp.abs(third))
    if shaped_floor:
        # Where such a payoff is exercised the nodes are exact on every grid, but its corners remain.
        kinks = kinks + 4 * tuning.BETWEEN_NODES * fraction * (1 - fraction) * xp.abs(third)
    if shift is not None:
        premium = xp.abs(second - floor_slope * spot * (cell * cell + bend))
        beside = xp.abs(third) + tuning.BETWEEN_NODES * premium
        if pure_jumps:
            beside = xp.maximum(tuning.BESIDE_FRACTIONAL_POWER * (xp.abs(third) + premium) - error, 0.0)
        kinks = kinks + xp.where(shift != 0, beside, 0.0)
    if lower is not None:
        # With little or no diffusion the value leaves a barrier too steeply for its first cells to follow. A coarse
        # mesh may show only the rebate there, where the option is in truth worth about its payoff.
        doubt = xp.maximum(xp.maximum(xp.abs(value), 1 + floor_slope * spot), 16 * tol)
        kinks = kinks + xp.where((position < lower) | (position > upper), doubt, 0.0)
    scale, rounding = xp.where(outside, 0.0, factor * unit), rounding * unit
    smooth = scale * error + (known * unit + rounding)
    return smooth + scale * kinks, rounding + 0.0 * smooth, smooth


def _cells_to_barriers(solution: Solution) -> tuple[np.float64, np.float64]:
    """The positions within which a point is too near each end, if that is a barrier."""
    mesh = solution.setup.mesh
    lower, upper = (tuning.BARRIER_CELLS if on_barrier else -1 for on_barrier in mesh.on_barrier)
    return np.float64(lower), np.float64(mesh.cells - upper)


def _ageing_of_lines(
    solution: Solution, places: _Places, today: list[Array], before: list[Array], strike: Array
) -> tuple[Array, Array]:
    """Theta on a line beyond the mesh, each part of which grew at one rate in the last step."""
    claim, xp = solution.setup.claim, solution.setup.backend.xp
    group = xp.take(claim.group, strike)
    time, offset = (
        xp.take(x[-1, :] - x[-2, :], group)[:, None] for x in (claim.accruals.time, claim.accruals.offset)
    )
    (level, slope), earlier = (_line(xp, places.position, edges[2:]) for edges in (today, before))
    growths = [
        xp.log(xp.where(new * old > 0, new / xp.where(old == 0, 1.0, old), 1.0))
        for new, old in zip((level, slope), earlier, strict=True)
    ]
    return -level * growths[0] / time, -slope * places.spot * (growths[1] + offset) / time
