"""Random, well-conditioned inputs for the primitives, to check and to time a backend with."""

from collections.abc import Callable

import numpy as np

from .portable import Backend
from .steps import Array, Column, Contact, Coupling, ProductMethod, Steps

Job = Callable[[], Array]
"""Runs a primitive on data that is already on the device."""


def tridiagonal(backend: Backend, batch: int, nodes: int, projected: bool = False) -> Job:
    lower, upper, excess, rhs, floor = np.random.default_rng(nodes).uniform(0.1, 1, (5, batch, nodes))
    system = [-lower, lower + upper + excess, -upper, rhs] + [2 * floor] * projected
    operands = [backend.upload(x) for x in system]
    return lambda: backend.solve_tridiagonal(*operands)


def toeplitz(backend: Backend, batch: int, nodes: int, method: ProductMethod) -> Job:
    random = np.random.default_rng(nodes)
    product = backend.toeplitz(backend.upload(random.random((batch, 2 * nodes - 1)) / nodes), method)
    u = backend.upload(random.random((batch, nodes)))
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
    table = random.uniform(0.1, 0.3, (len(Column) + 2 * bool(method), rows, batch))
    table[[Column.LOWER, Column.UPPER]] *= -20
    table[Column.DIAGONAL] += 1 - table[Column.LOWER] - table[Column.UPPER]
    shape = 4 * np.sin(np.linspace(0, random.uniform(3, 9, batch), nodes, axis=1))
    coupling = None
    if method:
        weights, sources = random.random((batch, 2 * coarse - 1)) / coarse, random.random((2, batch, coarse))
        coupling = Coupling(backend.upload(weights), backend.upload(sources), stride, method)
    return Steps(backend.upload(table), backend.upload(shape), contact, coupling)


def march(backend: Backend, steps: Steps) -> Job:
    advance, rows = backend.stepper(steps), range(steps.table.shape[1])
    return lambda: advance((steps.shape + 1, 1 - steps.shape), rows)[0]


def relative_error(found: Array, expected: Array) -> float:
    """Of host arrays; infinite if either is not finite."""
    error = float(np.abs(found - expected).max() / np.abs(expected).max())
    return error if np.isfinite(error) else np.inf
