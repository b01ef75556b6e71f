"""The march of `steps.Steps` in Array API code."""

from collections.abc import Callable
from typing import Any

from .fusion import Table
from .interpolation import cubic
from .primitives import Primitives
from .steps import Array, Column, Coupling, Edge, Lift, Members, Row, State, Steps


def march(backend: Primitives, steps: Steps, state: State, rows: range) -> State:
    xp, members, (u, old), date = backend.xp, steps.members, state, 0
    shape = of_members(xp, members, members.shape[:, 1:-1])
    coupled = couple(backend, steps.coupling, members.group) if steps.coupling else None
    for row in rows:
        if steps.rows[row] == Row.DATE:
            u = _cross_date(backend, steps, u, row, date)
            old, date = xp.asarray(u, copy=True), date + 1
            continue
        numbers = steps.table[:, row, :, None]
        if steps.rows[row] == Row.NEW_MATRIX or row == rows.start:
            variance = 1.0 if steps.variance is None else steps.variance[date, :, 1:-1]
            weights = backend.fused(
                neighbours,
                *xp.unstack(numbers[int(Column.DIFFUSION) :, ...]),
                variance,
                steps.cells[:-1],
                steps.cells[1:],
            )
            below, above = (of_members(xp, members, weight) for weight in weights)
            diagonal = of_members(xp, members, numbers[int(Column.DIAGONAL), ...]) + (below + above)
        carry, carry_old, far, push, push_old = xp.unstack(
            of_members(xp, members, numbers[: int(Column.DIAGONAL), ...])
        )
        edges = members.edges[:, row + 1, :, None]
        first, last, level, slope = xp.unstack(edges[: int(Edge.BELOW), ...])
        rhs = carry * u + carry_old * old
        if coupled:
            rhs += coupled(push * u + push_old * old, (far * edges[int(Edge.BELOW) :, ...])[..., 0])
        rhs[:, 1:2] += below[:, :1] * first
        rhs[:, -2:-1] += above[:, -1:] * last
        inner = backend.solve_obstacle(
            -below, diagonal, -above, rhs[:, 1:-1], level + slope * shape, members.contact
        )
        u, old = xp.concat([first, inner, last], axis=1), u
    return u, old


def of_members(xp: Any, members: Members, values: Array) -> Array:
    """Repeat the groups, on the last axis but one, for their members."""
    return values if values.shape[-2] == members.group.shape[0] else xp.take(values, members.group, axis=-2)


def neighbours(
    xp: Any,
    diffusion: Array,
    skew: Array,
    drift: Array,
    upwind: Array,
    variance: Array,
    left: Array,
    right: Array,
) -> tuple[Array, Array]:
    """The weights of the nodes below and above, in the stencil between two cells."""
    drift, span = drift + skew * variance, left + right
    twice = xp.maximum(2 * diffusion * variance + upwind * span / 2, xp.maximum(drift * right, -drift * left))
    return (twice - drift * right) / (left * span), (twice + drift * left) / (right * span)


def couple(backend: Primitives, coupling: Coupling, group: Array) -> Callable[[Array, Array], Array]:
    """Prepare `(u, source_weights) -> coupling(u)`, for lines of these groups and weights of (sources, lines)."""
    xp, transfer = backend.xp, coupling.transfer
    weights, sources = (xp.take(x, group, axis=-2) for x in (coupling.weights, coupling.sources))
    product, nodes = backend.toeplitz(weights, coupling.method), transfer.cell.shape[0]

    def weighted_sums(first: Array, weights: Array, limit: int) -> Callable[[Array], Array]:
        index = xp.minimum(first[:, None] + xp.arange(weights.shape[1], device=backend.device), limit - 1)
        index = xp.reshape(index, (-1,))
        return lambda u: xp.vecdot(xp.reshape(xp.take(u, index, axis=1), (-1, *weights.shape)), weights)

    average = weighted_sums(transfer.first, transfer.averaging, nodes)
    spread = weighted_sums(transfer.cell, transfer.spreading, sources.shape[2])
    return lambda u, far: spread(product(average(u)) + xp.sum(sources * far[:, :, None], axis=0))


def rounding(xp: Any, distance: Array) -> Array:
    """What to add to max(x, 0), this many cells from its kink, for the error not to depend on where that falls.

    It is the average against a hat. A sharper kernel would be negative in places, and a floor would cut that off.
    """
    near = xp.maximum(1 - xp.abs(distance), 0.0)
    return near * near * (near * (1 / 6))


def _cross_date(backend: Primitives, steps: Steps, u: Array, row: int, date: int) -> Array:
    xp, members, dates, (count, nodes) = backend.xp, steps.members, steps.dates, u.shape
    assert dates
    on_nodes = of_members(xp, members, dates.nodes[:, date, ...])
    before, after = (xp.unstack(members.edges[int(Edge.FLOOR) :, entry, :, None]) for entry in (row, row + 1))
    held, floor = backend.fused(
        _read_across,
        Table(xp.reshape(u, (-1,))),
        nodes * xp.arange(count, device=backend.device)[:, None],
        backend.arange(nodes),
        nodes,
        of_members(xp, members, dates.lift[date, :, None]),
        of_members(xp, members, members.shape),
        *(*xp.unstack(on_nodes), *xp.unstack(dates.rebate[:, date, :, None]), *after[:2], *before),
    )
    new = xp.maximum(held, floor)
    if dates.rounded:
        gap = held - floor
        new[:, 1:-1] += backend.fused(_rounded_kink, gap[:, :-2], gap[:, 1:-1], gap[:, 2:])
    return new


NO_FLOOR = -1e30


def _read_across(
    xp: Any, u: Table, start: Array, node: Array, nodes: int, lift: Array, shape: Array, *numbers: Array
) -> tuple[Array, Array]:
    shift, moved, unit, alive, spot, rebate, rebate_slope, level, slope, read_level, read_slope, *lines = (
        numbers
    )
    position = node + shift
    first = xp.minimum(
        xp.maximum(node + xp.floor(xp.where(shift == shift, shift, 0.0)) - 1, 0.0), nodes - 4.0
    )
    start = start + xp.astype(first, xp.int64)
    value = cubic((node - first) + shift, u[start], u[start + 1], u[start + 2], u[start + 3])[0]
    value = xp.where(position < 0, lines[0] + lines[1] * moved, value)
    value = xp.where(position > nodes - 1, lines[2] + lines[3] * moved if len(lines) > 2 else 0.0, value)
    written, dead = lift == int(Lift.AS_WRITTEN), rebate + rebate_slope * spot
    floor = xp.where(
        written,
        level + slope * shape,
        xp.where(lift == int(Lift.AS_READ), read_level + read_slope * moved, NO_FLOOR),
    )
    return alive * (unit * value) + (1 - alive) * xp.where(written, xp.maximum(dead, floor), dead), floor


def _rounded_kink(xp: Any, below: Array, gap: Array, above: Array) -> Array:
    slope = xp.abs(above - below) / 2
    return slope * rounding(xp, gap / (xp.maximum(slope, xp.abs(gap)) + 1e-30))
