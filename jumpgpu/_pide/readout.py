"""From grid functions to values and derivatives at the caller's points."""

import numpy as np

from jumpgpu_backends import Array

from .._batch import MARKET_FIELDS, Batch, Values
from .._result import NOT_ESTIMATED, OK
from .extrapolation import estimate_error, extrapolate
from .far_field import Line
from .march import Solution
from .setup import Rows, Setup


def exercised_nodes(solution: Solution, rows: Rows) -> Array:
    """A (rows, nodes) mask, or None if the contract is not an American call or put."""
    claim, backend = solution.setup.claim, solution.setup.backend
    if not solution.setup.puts.vanilla_american:
        return None
    floor = claim.exercise_value(-1)
    if rows.state is not None:
        floor = backend.xp.take(floor, backend.upload(rows.problem), axis=0)
    return (solution.fields["value"] <= floor + 16 * backend.epsilon) & (floor > 16 * backend.epsilon)


class _Stencils:
    """Cubics through four nodes near each point, all on one side of the exercise boundary."""

    def __init__(self, setup: Setup, position: Array, row: Array, exercised: Array) -> None:
        backend, nodes = setup.backend, setup.mesh.nodes
        xp = self._xp = backend.xp
        cell = np.clip(position.astype(np.intp), 0, nodes - 2)
        self.coarse_cell = backend.upload(row * (setup.mesh.cells // 4) + cell // 4)
        first = np.clip(cell - 1, 0, nodes - 4)
        self.offset = backend.upload(position - first)
        self._first = backend.upload(row * nodes + first)
        self.side = self.shifted = None
        """2 if the point's cell is exercised, 1 if only its lower node is, -1 if only its upper, else 0."""
        if exercised is not None:
            self._avoid(
                xp.reshape(exercised, (-1,)), backend.upload(first), backend.upload(cell - first), nodes
            )

    def _avoid(self, exercised: Array, first: Array, lead: Array, nodes: int) -> None:
        xp = self._xp
        flags = xp.astype(exercised, xp.int8)
        outer_low, low, high, outer_high = (
            xp.take(flags, self._first + shift) for shift in (0, lead, lead + 1, 3)
        )
        self.side = low - high + 2 * low * high
        shift = xp.astype(xp.maximum(2 * low, outer_low) - xp.maximum(2 * high, outer_high), first.dtype)
        shift = xp.minimum(xp.maximum(shift, -first), nodes - 4 - first)
        self._first, self.shifted = self._first + shift, shift != 0
        self.offset = self.offset - xp.astype(shift, self.offset.dtype)

    def read(self, field: Array, derivatives: bool = False) -> list[Array]:
        """The value, and if asked its first two derivatives in units of the spacing."""
        xp, t = self._xp, self.offset
        flat = xp.reshape(field, (-1,))
        a, b, c, d = (xp.take(flat[node:], self._first) for node in range(4))
        first, middle = b - a, c - b
        second = middle - first
        third = d - c - middle - second
        value = a + t * (first + (t - 1) * (second + (t - 2) * third / 3) / 2)
        self.last_difference = third
        if not derivatives:
            return [value]
        return [
            value,
            first + (t - 0.5) * second + ((t - 1) ** 2 / 2 - 1 / 6) * third,
            second + (t - 1) * third,
        ]


def read_out(levels: list[Solution], rows: Rows, batch: Batch, row: Array, names: tuple[str, ...]) -> Values:
    """Values at the points of a batch of puts, from one grid or, with an error estimate, from three."""
    finest = levels[-1]
    setup, fields, problem = finest.setup, finest.fields, batch.problem
    backend, mesh = setup.backend, setup.mesh
    xp, download = backend.xp, backend.download
    exercised = exercised_nodes(finest, rows)
    if len(levels) > 1:
        coarser = None if exercised is None else exercised[:, ::2] | exercised_nodes(levels[1], rows)
        fields = {
            name: extrapolate(levels[1].fields[name], fields[name], coarser, mesh.order, xp)
            for name in fields
        }

    y = batch.log_moneyness + (mesh.drift * setup.puts.expiry)[problem]
    spacing = mesh.spacing[problem]
    position = (y - mesh.origin[problem]) / spacing
    stencils = _Stencils(setup, np.clip(position, 0, mesh.cells), row, exercised)
    read = stencils.read(fields["value"], bool(names))
    # Without smooth pasting the value may leave the floor as a fractional power, which no cubic follows.
    bend = (
        0
        if exercised is None
        else xp.abs(stencils.last_difference) * xp.astype(stencils.shifted, backend.dtype)
    )
    read += [stencils.read(fields[name])[0] for name in fields if name != "value"]
    if len(levels) > 1:
        read.append(
            xp.take(xp.reshape(estimate_error(levels, mesh.order), (-1,)), stencils.coarse_cell) + bend
        )
    if stencils.side is not None:
        read.append(xp.astype(stencils.side, backend.dtype))
    columns = iter(download(xp.stack(read)).astype(np.float64, copy=False))

    found = {"value": next(columns)}
    if names:
        found |= {"x": next(columns) / spacing, "xx": next(columns) / spacing**2}
    found |= {name: next(columns) for name in fields if name != "value"}
    estimated = len(levels) > 1
    error = next(columns) if estimated else np.full(len(y), np.nan)

    for line, outside in ((setup.claim.below, position < 0), (setup.claim.above, position > mesh.cells)):
        if outside.any():
            _follow_line(found, line, outside, setup, y, problem)
            error[outside] *= 0
    on_floor = (
        False if exercised is None else _follow_floor(found, next(columns), position, setup, y, problem)
    )
    if "time" in found:
        found["time"] = np.where(
            on_floor, 0, _theta(found, setup, problem, (position > 0) & (position < mesh.cells))
        )
    status = np.full(len(y), OK if estimated else NOT_ESTIMATED, np.int8)
    return Values(found["value"], error, status, {name: found[name] for name in names})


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
            level, slope = (setup.clock.last_slope(*part[:-4:-1]) / setup.clock.implicit[-1] for part in line)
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
    today = [puts.problems.now(name) for name in MARKET_FIELDS]
    today = np.where(puts.problems.is_call, today[::-1], today)
    rate, dividend_yield = (today - [clock.derivative(total)[-1] for total in puts.accrued(clock.times)])[
        :, problem
    ]
    return theta + on_mesh * (rate * (found["value"] - found["x"]) + dividend_yield * found["x"])
