"""Reads the solution at the caller's points on the device, from one grid or, with an error estimate, from three."""

from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array, Points, Readings

from .._lone import any_of
from .extrapolation import REACH, estimate_error, extrapolate, spread
from .march import Fields
from .setup import Rows, Setup

_BETWEEN_NODES = 0.08
"""The share of a second difference by which a kink between two nodes may be missed."""
_BESIDE_FRACTIONAL_POWER = 0.7


class Solution(NamedTuple):
    setup: Setup
    """That of the finest level."""
    rows: Rows
    levels: list[Fields]


def sample(solution: Solution, position: Array, row: Array) -> dict[str, Array]:
    """On the host, at positions counted in cells: the fields, and those of "x", "xx", "side", "error",
    "kinks", "x change" and "xx change" that apply. Derivatives are in units of the spacing.
    """
    setup, estimated = solution.setup, len(solution.levels) > 1
    backend, mesh, puts, xp = setup.backend, setup.mesh, setup.puts, setup.backend.xp
    position = np.fmin(np.fmax(position, 0.0), float(mesh.cells))
    cell = np.minimum(position.astype(np.intp), mesh.cells - 1)
    fraction, start, stop = position - cell, 0, mesh.cells
    if estimated:
        start = max(int(np.minimum.reduce(cell)) // 4 - REACH, 0) * 4
        stop = min((int(np.maximum.reduce(cell)) // 4 + 1 + REACH) * 4, stop)
        cell -= start
    points = Points(backend.upload(row), backend.upload(cell), backend.upload(fraction))
    levels = [
        {name: field[:, start // skip : stop // skip + 1] for name, field in level.items()}
        for level, skip in zip(solution.levels, (4, 2, 1)[-len(solution.levels) :], strict=True)
    ]
    fields, exercised, either = levels[-1], None, None
    if puts.vanilla_american:
        limit = _exercised_up_to(solution, slice(start, stop + 1))
        exercised = fields["value"] <= limit
        either = exercised[:, ::2] | (levels[1]["value"] <= limit[:, ::2]) if estimated else None
    if estimated:
        fields = {name: extrapolate(levels[1][name], fields[name], either, mesh.order, xp) for name in fields}

    def read(field: Array) -> Readings:
        readings = backend.download(backend.interpolate(field, exercised, points))
        return Readings(*readings.astype(np.float64, copy=False))

    def in_coarse_cell(values: Array) -> Array:
        index = backend.upload(row * values.shape[1] + (cell >> 2))
        return backend.download(xp.take(xp.reshape(values, (-1,)), index)).astype(np.float64, copy=False)

    value = read(fields["value"])
    found = {name: value.value if name == "value" else read(field).value for name, field in fields.items()}
    if puts.smooth:
        found |= {"x": value.slope, "xx": value.curvature}
    if exercised is not None:
        found["side"] = value.side
    if not estimated:
        return found
    error = estimate_error([level["value"] for level in levels], exercised, setup)
    found["kinks"] = _error_at_kinks(value, solution, row, fraction)
    found["error"] = in_coarse_cell(error) + found["kinks"]
    if puts.smooth:
        # How far extrapolation moved the slope and the curvature, and what a cubic cannot follow.
        change, bends = read(fields["value"] - levels[-1]["value"]), read(_bends(fields["value"], xp))
        clear = 1
        if exercised is not None:
            # Gamma jumps at the boundary, so beside it no grid would satisfy.
            clear = 1 - in_coarse_cell(spread(xp.astype(exercised[:, :-1:4], backend.dtype), xp))
        found["x change"] = clear * np.abs(change.slope)
        found["xx change"] = clear * (np.abs(change.curvature) + np.abs(bends.second) / 4)
    return found


def _exercised_up_to(solution: Solution, nodes: slice) -> Array:
    """At some (rows, nodes) of the finest level, the value up to which a vanilla American counts as exercised."""
    backend, claim, rows = solution.setup.backend, solution.setup.claim, solution.rows
    floor = 1.0 + backend.upload(claim.floor.slope[-1, :, None]) * claim.shapes[-1][:, nodes]
    if rows.state is not None:
        floor = backend.xp.take(floor, backend.upload(rows.problem), axis=0)
    slack = 16 * backend.epsilon
    return backend.xp.where(floor > slack, floor + slack, -np.inf)


def _error_at_kinks(value: Readings, solution: Solution, row: Array, fraction: Array) -> Array:
    """What the grids cannot show: a kink that is narrower than the cells, or an exercise boundary between nodes."""
    mesh, error = solution.setup.mesh, np.zeros(len(row))
    if mesh.sharp:
        error += _BETWEEN_NODES * (np.abs(value.second) + np.abs(value.third))
    if solution.setup.puts.american and not solution.setup.puts.vanilla_american:
        # Where a custom payoff is exercised the nodes are exact on every grid, but its corners remain.
        error += 4 * _BETWEEN_NODES * fraction * (1 - fraction) * np.abs(value.third)
    if any_of(value.shift):
        near = value.shift.nonzero()[0]
        spot_term = mesh.spacing[solution.rows.problem[row[near]]] ** 2 * (1 - value.value[near])
        # Under pure jumps the value may leave the floor as a fractional power.
        share = _BESIDE_FRACTIONAL_POWER if solution.setup.puts.pure_jumps else _BETWEEN_NODES
        error[near] += np.abs(value.third[near]) + share * np.abs(value.second[near] + spot_term)
    return error


def _bends(values: Array, xp: Array) -> Array:
    bends = xp.zeros_like(values)
    bends[:, 1:-1] = values[:, 2:] - 2 * values[:, 1:-1] + values[:, :-2]
    bends[:, 0], bends[:, -1] = bends[:, 1], bends[:, -2]
    return bends
