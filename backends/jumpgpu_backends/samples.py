"""Random, well-conditioned inputs for the primitives, to check and to time a backend with."""

from collections.abc import Callable
from operator import add

import numpy as np

from .portable import Backend
from .split import SplitColumn, SplitSteps
from .steps import (
    Array,
    Column,
    Contact,
    Coupling,
    Dates,
    Edge,
    FactoredColumn,
    FactoredSteps,
    Lift,
    Matrices,
    Members,
    ProductMethod,
    Row,
    State,
    Steps,
    Transfer,
)

Job = Callable[[], Array]
"""Runs a primitive on data that is already on the device."""

ROUNDINGS = 1000
"""How many times the precision's epsilon two backends may differ by, on these inputs."""
DISTINCT = 16
"""A larger batch repeats this many members, so that a small reference checks all of it."""


def _upload(backend: Backend, members: Array, batch: int, axis: int = 0) -> Array:
    return backend.upload(np.take(members, np.arange(batch) % DISTINCT, axis))


def tridiagonal(backend: Backend, batch: int, nodes: int, projected: bool = False) -> Job:
    lower, upper, excess, rhs, floor = np.random.default_rng(nodes).uniform(0.1, 1, (5, DISTINCT, nodes))
    system = [-lower, lower + upper + excess, -upper, rhs] + [2 * floor] * projected
    operands = [_upload(backend, x, batch) for x in system]
    return lambda: backend.solve_tridiagonal(*operands)


def toeplitz(backend: Backend, batch: int, nodes: int, method: ProductMethod) -> Job:
    random = np.random.default_rng(nodes)
    weights, u = (_upload(backend, random.random((DISTINCT, n)), batch) for n in (2 * nodes - 1, nodes))
    product = backend.toeplitz(weights, method)
    return lambda: product(u)


def coupling(
    backend: Backend, groups: int, nodes: int, stride: int, method: ProductMethod, sources: int = 2
) -> Coupling:
    """With a coarse node for every `stride` nodes, and a band that leaves out the farthest offsets."""
    random, coarse = np.random.default_rng(nodes), max(4, (nodes - 1) // stride + 1)
    first = np.arange(coarse) * (nodes - 1) // coarse
    count = np.minimum(random.integers(stride, 2 * stride + 1, coarse), nodes - first)
    averaging = random.random((coarse, count.max())) * (np.arange(count.max()) < count[:, None]) / stride
    cell = np.clip(np.arange(nodes) // stride - 1, 0, coarse - 4)
    transfer = Transfer(*map(backend.upload, (first, count, averaging, cell, random.random((nodes, 4)) / 2)))
    offsets, band = np.arange(1 - coarse, coarse), (2 - coarse, coarse // 2)
    weights = random.random((DISTINCT, len(offsets))) * ((offsets >= band[0]) & (offsets <= band[1])) / coarse
    far = _upload(backend, random.random((sources, DISTINCT, coarse)), groups, axis=1)
    return Coupling(transfer, _upload(backend, weights, groups), band, far, method)


def _members(
    backend: Backend, edges: Array, shape: Array, contact: Contact, batch: int, width: int
) -> Members:
    group = backend.upload(np.arange(batch) // width)
    return Members(
        group, _upload(backend, edges, batch, axis=2), _upload(backend, shape, -(-batch // width)), contact
    )


def _dates(backend: Backend, count: int, batch: int, groups: int, nodes: int) -> Dates:
    """Each reads from beyond both ends, and ends some nodes. The groups take each `Lift` in turn."""
    random = np.random.default_rng(count)
    shift, moved, unit, alive, spot = random.uniform(0.5, 1, (5, count, DISTINCT, nodes))
    shift = np.where(unit > 0.9, 0.0, 2 * shift * np.linspace(-1, 1, nodes))
    alive = np.clip(8 * alive - 4.5, 0, 1)
    lift = (np.arange(count)[:, None] + np.arange(DISTINCT) + 1) % len(Lift)
    return Dates(
        _upload(backend, np.array([shift, moved, unit, alive, spot]), groups, axis=2),
        _upload(backend, random.random((2, count, DISTINCT)), batch, axis=2),
        _upload(backend, lift, groups, axis=1),
        rounded=count > 1,
    )


def steps(
    backend: Backend,
    batch: int,
    nodes: int,
    rows: str,
    contact: Contact,
    stride: int = 1,
    method: ProductMethod | None = None,
    *,
    width: int = 1,
    sources: int = 2,
    varying: bool = False,
) -> Steps:
    """`rows` has the initial of each `Row`, and a group has `width` members. With a `method` there is a coupling."""
    random, groups = np.random.default_rng(nodes), -(-batch // width)
    kinds = np.array(["SND".index(row) for row in rows], np.int8)
    table = random.uniform(0.1, 0.3, (len(Column), len(rows), DISTINCT))
    table[Column.DIAGONAL] += 1
    table[Column.DIFFUSION] *= 20
    table[Column.DRIFT] *= random.uniform(-40, 40, DISTINCT)
    matrix = np.maximum.accumulate(np.where(kinds == Row.NEW_MATRIX, np.arange(len(rows)), 0))
    table[Column.DIAGONAL :] = table[Column.DIAGONAL :, matrix]
    edges = random.uniform(0.1, 0.3, (int(Edge.BELOW) + sources, len(rows) + 1, DISTINCT))
    shape = 4 * np.sin(np.linspace(0, random.uniform(3, 9, DISTINCT), nodes, axis=1))
    variance = random.uniform(0.5, 2, (rows.count("D") + 1, DISTINCT, nodes))
    return Steps(
        _members(backend, edges, shape, contact, batch, width),
        kinds,
        _dates(backend, rows.count("D"), batch, groups, nodes) if "D" in rows else None,
        _upload(backend, table, groups, axis=2),
        backend.upload(random.uniform(0.8, 1.2, nodes - 1)),
        coupling(backend, groups, nodes, stride, method, sources) if method else None,
        _upload(backend, variance, groups, axis=1) if varying else None,
    )


def start(backend: Backend, batch: int, nodes: int) -> State:
    u = _upload(backend, np.random.default_rng(nodes).random((DISTINCT, nodes)), batch)
    return u + 1, 1 - u


def march(backend: Backend, steps: Steps) -> Job:
    """The job gives u plus the u before it."""
    u, old = start(backend, steps.members.group.shape[0], steps.members.shape.shape[1])
    return lambda: add(*backend.march(steps, (u + 0, old + 0), range(len(steps.rows))))


def factored_steps(
    backend: Backend,
    batch: int,
    unknowns: int,
    rows: int,
    contact: Contact,
    closed: bool = False,
    width: int = 1,
) -> tuple[FactoredSteps, Matrices]:
    """With two sources and two stages. The floor falls steeply, so that it is touched from the first node up."""
    random, x, groups = np.random.default_rng(unknowns), np.linspace(0, 1, unknowns), -(-batch // width)
    table = random.uniform(0.1, 0.3, (len(FactoredColumn), rows, DISTINCT))
    edges = random.uniform(0.1, 0.3, (int(Edge.ABOVE), rows + 1, DISTINCT))
    edges[Edge.FLOOR] = random.uniform(8, 9, DISTINCT)
    edges[Edge.FLOOR_SLOPE] = -random.uniform(4.8, 5.4, DISTINCT)
    shape = np.exp(random.uniform(1, 2, (DISTINCT, 1)) * x)
    sources = np.exp(-random.random((2, DISTINCT, 1)) * x)
    sizes = np.abs(np.linspace(-1, 1, 2 * unknowns + 1))
    weights = random.random((DISTINCT, len(sizes))) * np.exp(-4 * sizes) / unknowns
    operators = _upload(backend, random.uniform(1, 2, (4, 2, DISTINCT)), groups, axis=2)
    steps = FactoredSteps(
        _members(backend, edges, shape, contact, batch, width),
        _upload(backend, table, groups, axis=2),
        _upload(backend, sources, groups, axis=1),
        closed,
    )
    period = max(16, 1 << (unknowns - 1).bit_length())
    return steps, Matrices(_upload(backend, weights, groups), operators, period)


def factored_march(
    backend: Backend,
    batch: int,
    unknowns: int,
    rows: int,
    contact: Contact,
    closed: bool = False,
    width: int = 1,
) -> Job:
    """The last row takes the second stage."""
    steps, matrices = factored_steps(backend, batch, unknowns, rows, contact, closed, width)
    advance = backend.factored_stepper(steps)(backend.factor(matrices, steps))
    u, old = start(backend, batch, 1 + unknowns + closed)
    return lambda: advance((u + 0, old + 0), 0, [0] * (rows - 1) + [1])[0]


def split_steps(
    backend: Backend,
    batch: int,
    lines: int,
    nodes: int,
    rows: int,
    contact: Contact,
    stride: int = 1,
    method: ProductMethod | None = None,
    width: int = 1,
) -> SplitSteps:
    """The first row has no corrector, and the matrices change on every other one after it."""
    random, kinds = np.random.default_rng(lines), ("N" + "NS" * rows)[:rows]
    line = steps(backend, batch, nodes, kinds, contact, stride, method, width=width)
    table = random.uniform(0.1, 0.3, (len(SplitColumn), rows, DISTINCT))
    table[SplitColumn.DISCOUNT] += 0.7
    table[: SplitColumn.LENGTH, 2::2] = table[: SplitColumn.LENGTH, 1:-1:2]
    along, across = random.uniform(1, 4, (4, DISTINCT, nodes)), random.uniform(0.5, 2, (7, DISTINCT, lines))
    along[2:] *= [[[-0.1]], [[0.1]]]
    across[3::2] *= -1
    across[1, :, ::3] *= -0.3
    across[1::2, :, 0] = across[2::2, :, -1] = 0
    groups = -(-batch // width)
    along, across = (_upload(backend, x, groups, axis=1) for x in (along, across))
    table = _upload(backend, table, groups, axis=2)
    return SplitSteps(line.members, line.rows, np.arange(rows) > 0, table, along, across, line.coupling)


def split_march(backend: Backend, steps: SplitSteps) -> Job:
    """In two runs. The job gives u plus the u before it, plus the lift's share."""
    size, rows = (DISTINCT, steps.across.shape[2], steps.along.shape[2]), len(steps.rows)
    u, old = (
        _upload(backend, x, steps.members.group.shape[0])
        for x in np.random.default_rng(rows).random((2, *size))
    )

    def job() -> Array:
        state = backend.split_march(steps, (u + 0, old + 0, 0 * u), range(1))
        new, before, lift = backend.split_march(steps, state, range(1, rows))
        return new + before + 0.1 * lift

    return job


def relative_error(found: Array, expected: Array) -> float:
    """Of host arrays; infinite if either is not finite."""
    error = float(np.abs(found - expected).max() / np.abs(expected).max())
    return error if np.isfinite(error) else np.inf
