"""Random, well-conditioned inputs for the primitives, to check and to time a backend with."""

from collections.abc import Callable

import numpy as np

from .portable import Backend
from .split import SplitSteps, Splitting
from .steps import Array, Column, Contact, Coupling, FactoredSteps, Matrices, ProductMethod, Steps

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


def steps(
    backend: Backend,
    batch: int,
    nodes: int,
    rows: int,
    contact: Contact,
    stride: int = 1,
    method: ProductMethod | None = None,
) -> Steps:
    """With a `method`, there is a coupling with two sources."""
    random, coarse = np.random.default_rng(nodes), (nodes - 1) // stride + 1
    table = random.uniform(0.1, 0.3, (len(Column) + 2 * bool(method), rows, DISTINCT))
    table[[Column.LOWER, Column.UPPER]] *= -20
    table[Column.DIAGONAL] += 1 - table[Column.LOWER] - table[Column.UPPER]
    shape = 4 * np.sin(np.linspace(0, random.uniform(3, 9, DISTINCT), nodes, axis=1))
    coupling = None
    if method:
        weights = _upload(backend, random.random((DISTINCT, 2 * coarse - 1)) / coarse, batch)
        sources = _upload(backend, random.random((2, DISTINCT, coarse)), batch, axis=1)
        coupling = Coupling(weights, sources, stride, method)
    return Steps(_upload(backend, table, batch, axis=2), _upload(backend, shape, batch), contact, coupling)


def march(backend: Backend, steps: Steps) -> Job:
    advance, rows = backend.stepper(steps), range(steps.table.shape[1])
    return lambda: advance((steps.shape + 1, 1 - steps.shape), rows)[0]


def factored_steps(
    backend: Backend, batch: int, unknowns: int, rows: int, contact: Contact, closed: bool = False
) -> tuple[FactoredSteps, Matrices]:
    """With two sources and two stages. The floor falls steeply, so that it is touched from the first node up."""
    random, x = np.random.default_rng(unknowns), np.linspace(0, 1, unknowns)
    table = random.uniform(0.1, 0.3, (len(Column) + 2, rows, DISTINCT))
    table[Column.FLOOR], table[Column.FLOOR_SLOPE] = random.uniform(8, 9, (2, 1, DISTINCT)) * [
        [[1]],
        [[-0.6]],
    ]
    shape = np.exp(random.uniform(1, 2, (DISTINCT, 1)) * x)
    sources = np.exp(-random.random((2, DISTINCT, 1)) * x)
    sizes = np.abs(np.linspace(-1, 1, 2 * unknowns + 1))
    weights = random.random((DISTINCT, len(sizes))) * np.exp(-4 * sizes) / unknowns
    operators = _upload(backend, random.uniform(1, 2, (4, 2, DISTINCT)), batch, axis=2)
    steps = FactoredSteps(
        _upload(backend, table, batch, axis=2),
        _upload(backend, sources, batch, axis=1),
        _upload(backend, shape, batch),
        contact,
        closed,
    )
    return steps, Matrices(
        _upload(backend, weights, batch), operators, max(16, 1 << (unknowns - 1).bit_length())
    )


def factored_march(
    backend: Backend, batch: int, unknowns: int, rows: int, contact: Contact, closed: bool = False
) -> Job:
    steps, matrices = factored_steps(backend, batch, unknowns, rows, contact, closed)
    advance = backend.factored_stepper(steps)(backend.factor(matrices, steps))
    start = _upload(backend, np.random.default_rng(rows).random((DISTINCT, 1 + unknowns + closed)), batch)
    return lambda: advance((start + 1, 1 - start), 0, [0] * rows)[0]


def split_march(
    backend: Backend,
    batch: int,
    lines: int,
    nodes: int,
    rows: int,
    contact: Contact,
    stride: int = 1,
    method: ProductMethod | None = None,
) -> Job:
    """Two runs, of which the first is one step with no corrector. The job gives u and the u before it."""
    random, line = np.random.default_rng(lines), steps(backend, batch, nodes, rows, contact, stride, method)
    lengths, leads = [1.0, *random.uniform(2, 4, rows - 1).tolist()], random.random(rows).tolist()
    weight, decay = (_upload(backend, x, batch) for x in random.uniform(0.1, 0.5, (2, DISTINCT, 1, 1)))
    lower, upper = -random.uniform(0.1, 1, (2, DISTINCT, lines))
    diagonals = _upload(backend, np.array([lower, 1.01 - lower - upper, upper]), batch, axis=1)
    across, mixed = random.uniform(-0.2, 0.2, (2, DISTINCT, lines, lines)) / lines
    across -= 0.4 * np.eye(lines)
    padding = random.uniform(0, 0.1, (DISTINCT, lines // 2, 1))
    matrices = (
        _upload(backend, x, batch) for x in (across, np.linalg.inv(np.eye(lines) - across), mixed, padding)
    )
    parts = Splitting(weight, backend.xp.reshape(diagonals, (3, -1, 1)), *matrices)
    table = line.table[int(Column.FIRST) :, ...]
    advance = backend.split_stepper(
        SplitSteps(lengths, leads, table, lines, line.shape, contact, line.coupling, decay)
    )
    u, old, push = (_upload(backend, x, batch) for x in random.random((3, DISTINCT, lines, nodes)))

    def job() -> Array:
        state = advance(parts, (u, old, push), range(1))
        return backend.xp.stack(advance(parts, state, range(1, rows))[:2])

    return job


def relative_error(found: Array, expected: Array) -> float:
    """Of host arrays; infinite if either is not finite."""
    error = float(np.abs(found - expected).max() / np.abs(expected).max())
    return error if np.isfinite(error) else np.inf
