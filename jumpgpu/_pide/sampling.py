"""Reads the solution at the caller's points on the device, from one grid or, with an error estimate, from three."""

import numpy as np

from jumpgpu_backends import Array, Backend, Points, Readings

from .._base.lone import any_of, compact, fmax, fmin
from .extrapolation import REACH, error_between_nodes, estimate_error, extrapolate, spread
from .levels import SKIPS, Solution
from .march import Fields
from .puts import Puts

_BETWEEN_NODES = 0.08
"""The share of a second difference by which a kink between two nodes may be missed."""
_BESIDE_FRACTIONAL_POWER = 0.7


class _Window:
    """The nodes around some points, which are all that need be extrapolated, and the points' places among them."""

    def __init__(self, solution: Solution, position: Array, row: Array) -> None:
        backend, cells = solution.setup.backend, solution.setup.mesh.cells
        position = np.fmin(np.fmax(position, 0.0), float(cells))
        cell = np.minimum(position.astype(np.intp), cells - 1)
        self.fraction, start, stop = position - cell, 0, cells
        if len(solution.levels) > 1:
            start = max(int(np.minimum.reduce(cell)) // 4 - REACH, 0) * 4
            stop = min((int(np.maximum.reduce(cell)) // 4 + 1 + REACH) * 4, stop)
        self._backend, self._row, self._cell = backend, row, cell - start
        self._points = Points(backend.upload(row), backend.upload(self._cell), backend.upload(self.fraction))
        self.levels = [
            {name: field[:, start // skip : stop // skip + 1] for name, field in level.items()}
            for level, skip in zip(solution.levels, SKIPS[-len(solution.levels) :], strict=True)
        ]
        self._limit: Array = None
        self.exercised: Array = None
        if solution.setup.puts.vanilla_american:
            self._limit = _exercised_up_to(solution, slice(start, stop + 1))
            self.exercised = self.levels[-1]["value"] <= self._limit

    def best_fields(self, order: int) -> Fields:
        if len(self.levels) == 1:
            return self.levels[0]
        (_, middle, fine), either = self.levels, None
        if self.exercised is not None:
            either = self.exercised[:, ::2] | (middle["value"] <= self._limit[:, ::2])
        return {name: extrapolate(middle[name], fine[name], either, order, self._backend.xp) for name in fine}

    def read(self, field: Array) -> Readings:
        return Readings(*self._to_host(self._backend.interpolate(field, self.exercised, self._points)))

    def in_coarse_cell(self, values: Array) -> Array:
        xp, index = self._backend.xp, self._backend.upload(self._row * values.shape[1] + self._cell // 4)
        return self._to_host(xp.take(xp.reshape(values, (-1,)), index))

    def _to_host(self, values: Array) -> Array:
        return self._backend.download(values).astype(np.float64, copy=False)


def sample(solution: Solution, position: Array, row: Array) -> dict[str, Array]:
    """On the host, at positions counted in cells: the fields, and those of "x", "xx", "side", "error",
    "kinks", "x change" and "xx change" that apply. Derivatives are in units of the spacing.
    """
    setup, window = solution.setup, _Window(solution, position, row)
    fields = window.best_fields(setup.mesh.order)
    readings = {name: window.read(field) for name, field in fields.items()}
    found, value = {name: reading.value for name, reading in readings.items()}, readings["value"]
    if setup.puts.smooth:
        found |= {"x": value.slope, "xx": value.curvature}
    if window.exercised is not None:
        found["side"] = value.side
    if len(solution.levels) > 1:
        error = estimate_error([level["value"] for level in window.levels], window.exercised, setup)
        found["kinks"] = _error_at_kinks(value, solution, row, window.fraction)
        if _may_be_unsmoothed(setup.puts):
            between = error_between_nodes(window.levels[-1]["value"], window.exercised, setup)
            found["kinks"] += window.in_coarse_cell(between)
        found["error"] = window.in_coarse_cell(error) + found["kinks"]
        if setup.puts.smooth:
            found |= _doubt_in_derivatives(fields["value"], window, setup.backend)
    return found


def reaches_exercise(solution: Solution, point: Array) -> Array:
    """Whether each put is exercised at the first inner node above `point`, or has no such point."""
    setup, untrimmed = solution.setup, point == -np.inf
    if not any_of(~untrimmed):
        return untrimmed
    mesh, backend, xp = setup.mesh, setup.backend, setup.backend.xp
    origin, spacing, shift = compact(mesh.origin), compact(mesh.spacing), compact(setup.claim.offset[-1])
    node = np.floor(fmin(fmax((point + shift - origin) / spacing + 1, 1), mesh.cells))
    index = backend.upload((node + mesh.nodes * solution.rows.problem).astype(np.intp))
    value = compact(backend.download(xp.take(xp.reshape(solution.levels[-1]["value"], (-1,)), index)))
    paid, slack = -np.expm1(origin + node * spacing - shift), 64 * backend.epsilon
    return untrimmed | ((value <= paid + slack) & (paid > slack))


def _exercised_up_to(solution: Solution, nodes: slice) -> Array:
    """At some (rows, nodes) of the finest level, the value up to which a vanilla American counts as exercised."""
    backend, claim, rows = solution.setup.backend, solution.setup.claim, solution.rows
    floor = 1.0 + backend.upload(claim.floor.slope[-1, :, None]) * claim.shapes[-1][:, nodes]
    if rows.state is not None:
        floor = backend.xp.take(floor, backend.upload(rows.problem), axis=0)
    slack = 16 * backend.epsilon
    return backend.xp.where(floor > slack, floor + slack, -np.inf)


def _may_be_unsmoothed(puts: Puts) -> bool:
    """Whether the expiry or a date may leave a kink or a jump that no term for a boundary covers."""
    return not puts.american_custom and bool(puts.schedule.dates or not (puts.american or puts.walled))


def _error_at_kinks(value: Readings, solution: Solution, row: Array, fraction: Array) -> Array:
    """What the grids cannot show: a kink that is narrower than the cells, or an exercise boundary between nodes."""
    mesh, error = solution.setup.mesh, np.zeros(len(row))
    if mesh.sharp:
        error += _BETWEEN_NODES * (np.abs(value.second) + np.abs(value.third))
    if solution.setup.puts.american_custom:
        # Where a custom payoff is exercised the nodes are exact on every grid, but its corners remain.
        error += 4 * _BETWEEN_NODES * fraction * (1 - fraction) * np.abs(value.third)
    if any_of(value.shift):
        near = value.shift.nonzero()[0]
        spot_term = mesh.spacing[solution.rows.problem[row[near]]] ** 2 * (1 - value.value[near])
        # Under pure jumps the value may leave the floor as a fractional power.
        share = _BESIDE_FRACTIONAL_POWER if solution.setup.puts.pure_jumps else _BETWEEN_NODES
        error[near] += np.abs(value.third[near]) + share * np.abs(value.second[near] + spot_term)
    return error


def _doubt_in_derivatives(value: Array, window: _Window, backend: Backend) -> dict[str, Array]:
    """How far extrapolation moved the slope and the curvature, and what a cubic cannot follow."""
    xp, change = backend.xp, window.read(value - window.levels[-1]["value"])
    bends = xp.zeros_like(value)
    bends[:, 1:-1] = value[:, 2:] - 2 * value[:, 1:-1] + value[:, :-2]
    bends[:, 0], bends[:, -1] = bends[:, 1], bends[:, -2]
    curvature, clear = np.abs(change.curvature) + np.abs(window.read(bends).second) / 4, 1
    if window.exercised is not None:
        # Gamma jumps at the boundary, so beside it no grid would satisfy.
        clear = 1 - window.in_coarse_cell(spread(xp.astype(window.exercised[:, :-1:4], backend.dtype), xp))
    return {"x change": clear * np.abs(change.slope), "xx change": clear * curvature}
