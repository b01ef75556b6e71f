"""The march by dense algebra, a member and a node at a time."""

import numpy as np

from backends import dense
from jumpgpu_backends import Column, Contact, Edge, Lift, Row, samples
from jumpgpu_backends.cpu.library import NumpyBackend


def sample(batch, nodes, rows, contact, stride=1, method=None, **options):
    """Host steps whose floor is touched as `contact` says, and a state to start from."""
    steps = samples.steps(NumpyBackend(), batch, nodes, rows, contact, stride, method, **options)
    x = np.linspace(0, 1, nodes)
    steps.members.shape[:] = 4 - (9 * x - 4.5) ** 2 if contact is Contact.INTERVAL else 4 - 10 * x
    steps.members.edges[Edge.FLOOR_SLOPE] += 2
    return steps, tuple(np.random.default_rng(batch).random((2, batch, nodes)))


def idle_sample(batch):
    """The odd groups, of two members each, wait through the first two rows."""
    steps, (u, _) = sample(batch, 13, "NSNSDN", Contact.NONE, 2, "matmul", width=2)
    idle = np.arange(len(steps.members.shape)) % 2 == 1
    steps.table[:, :2, idle] = 0
    steps.table[np.ix_([Column.CARRY, Column.DIAGONAL], [0, 1], idle)] = 1
    steps.members.edges[:2, 1:3] = u[:, [0, -1]].T[:, None]
    return steps._replace(idle_until=2 * idle), (u, u)


def uploaded(backend, data):
    if isinstance(data, np.ndarray):
        return data if data.dtype == np.int8 else backend.upload(data.copy())
    return data._make(uploaded(backend, x) for x in data) if hasattr(data, "_make") else data


def run(backend, steps, state, rows=None):
    state = tuple(uploaded(backend, x) for x in state)
    return backend.march(uploaded(backend, steps), state, range(len(steps.rows)) if rows is None else rows)


def expected(steps, state):
    """(u, old) after the last row."""
    return np.stack(
        [_march(steps, member, *pair) for member, pair in enumerate(zip(*state, strict=True))], axis=1
    )


def _march(steps, member, u, old):
    date = 0
    for row, kind in enumerate(steps.rows):
        if kind == Row.DATE:
            u = old = _cross(steps, member, row, date, u)
            date += 1
        else:
            u, old = _step(steps, member, row, date, u, old), u
    return u, old


def _step(steps, member, row, date, u, old):
    group = steps.members.group[member]
    first, last, level, slope, *lines = steps.members.edges[:, row + 1, member]
    carry, carry_old, far, push, push_old, diagonal, diffusion, skew, drift, upwind = steps.table[
        :, row, group
    ]
    rhs, places = carry * u + carry_old * old, np.r_[0, np.cumsum(steps.cells)]
    if steps.coupling:
        rhs += dense.coupling(steps.coupling, group, far * np.array(lines), push * u + push_old * old)
    matrix = diagonal * np.eye(len(u))
    for node in range(1, len(u) - 1):
        near = places[node - 1 : node + 2] - places[node]
        _, slopes, half_curvatures = np.linalg.inv(np.vander(near, increasing=True))
        variance = 1 if steps.variance is None else steps.variance[date, group, node]
        convection = (drift + skew * variance) * slopes
        monotone = max(-convection[::2] / (2 * half_curvatures[::2]))
        diffusing = max(diffusion * variance + upwind * (near[2] - near[0]) / 4, monotone)
        matrix[node, node - 1 : node + 2] -= diffusing * 2 * half_curvatures + convection
    system = matrix[1:-1, 1:-1], (rhs - matrix[:, [0, -1]] @ [first, last])[1:-1]
    if steps.members.contact is Contact.NONE:
        return np.r_[first, np.linalg.solve(*system), last]
    floor = level + slope * steps.members.shape[group, 1:-1]
    new = dense.complementarity(*system, floor)
    assert np.isclose(new, floor).any()
    return np.r_[first, new, last]


def _cross(steps, member, row, date, u):
    group, dates, nodes = steps.members.group[member], steps.dates, np.arange(len(u))
    shift, moved, unit, alive, spot = dates.nodes[:, date, group]
    before, after = (np.r_[steps.members.edges[:, entry, member], 0, 0] for entry in (row, row + 1))
    read = np.empty(len(u))
    for node, place in enumerate(nodes + shift):
        if 0 <= place <= nodes[-1]:
            near = np.argsort(abs(nodes - np.floor(place) - 0.5))[:4]
            read[node] = np.polyfit(near - place, u[near], 3)[-1]
        else:
            line = Edge.BELOW if place < 0 else Edge.ABOVE
            read[node] = before[line] + before[line + 1] * moved[node]
    lift, rebate = dates.lift[date, group], np.polyval(dates.rebate[::-1, date, member], spot)
    edges, shape = (after, steps.members.shape[group]) if lift == Lift.AS_WRITTEN else (before, moved)
    floor = edges[Edge.FLOOR] + edges[Edge.FLOOR_SLOPE] * shape
    held = alive * unit * read + (1 - alive) * (
        np.maximum(rebate, floor) if lift == Lift.AS_WRITTEN else rebate
    )
    if lift == Lift.NONE:
        return held
    new = np.maximum(held, floor)
    if dates.rounded:
        slope = abs(np.gradient(held - floor))
        near = np.maximum(1 - abs(held - floor) / np.maximum(slope, 1e-30), 0)
        new[1:-1] += (slope * near**3 / 6)[1:-1]
    return new
