"""The split march on each backend, against the modified Craig-Sneyd stages written with full matrices."""

import numpy as np
import pytest

from jumpgpu_backends import Contact, Edge, samples
from jumpgpu_backends.cpu.library import NumpyBackend

BATCH, LINES, NODES, ROWS = 2, 11, 21, 3
PLAIN = NumpyBackend()
START = np.random.default_rng(0).random((BATCH, LINES, NODES))


def marched(backend, contact, method=None):
    steps = samples.split_steps(backend, BATCH, LINES, NODES, ROWS, contact, 2, method)
    state = tuple(map(backend.upload, (START.copy(), START.copy(), 0 * START)))
    return backend.split_march(steps, state, range(ROWS))


def differences(below, above):
    """The matrix that weighs the differences to each neighbour."""
    return np.diag(below[1:], -1) + np.diag(above[:-1], 1) - np.diag(below + above)


def textbook(member):
    steps = samples.split_steps(PLAIN, BATCH, LINES, NODES, ROWS, Contact.NONE, 2, "matmul")
    inner = np.diag(np.pad(np.ones(NODES - 2), 1))
    bend, slope = (inner @ differences(*steps.along[k : k + 2, member]) for k in (0, 2))
    across, *tilts = (differences(*steps.across[k : k + 2, member]) for k in (1, 3, 5))
    halves = (inner @ differences(*steps.along[2:, member] * side[:, None]) for side in np.eye(2))
    across, mixed = np.kron(across, inner), sum(map(np.kron, tilts, halves))

    (first, count, averaging, cell, spreading), weights, _, sources, *_ = steps.coupling
    coarse = np.arange(len(first))
    to_coarse, from_coarse = np.zeros((len(coarse), NODES)), np.zeros((NODES, len(coarse)))
    for k in coarse:
        to_coarse[k, first[k] : first[k] + count[k]] = averaging[k, : count[k]]
    np.put_along_axis(from_coarse, cell[:, None] + np.arange(4), spreading, axis=1)
    jumps = from_coarse @ weights[member, coarse[-1] + coarse - coarse[:, None]] @ to_coarse

    u = old = START[member].ravel()
    identity, edges = np.eye(len(u)), steps.members.edges[..., member]
    for row, numbers in enumerate(steps.table[..., member].T):
        weight, rate, drift, length, discount, push, push_old, decay, far, far_old = numbers
        along = np.kron(np.diag(steps.across[0, member]), bend) + np.kron(
            np.eye(LINES), drift * slope - rate * inner
        )
        ahead, start = (push * u + push_old * old).reshape(LINES, NODES), discount * u
        beyond = (far * edges[Edge.BELOW :, row + 1] + far_old * edges[Edge.BELOW :, row]) @ sources[
            :, member
        ]
        long_range = ahead @ jumps.T - decay * ahead + from_coarse @ beyond
        new = explicit = start + length * (along + across + mixed) @ start + long_range.ravel()
        for stage in range(1 + (row > 0)):
            correction = length / 2 * (along + across + mixed) - weight * (along + across)
            rhs = (explicit + stage * correction @ (new - start) - weight * along @ start).reshape(
                LINES, NODES
            )
            rhs[:, 0], rhs[:, -1] = edges[: Edge.FLOOR, row + 1]
            halfway = np.linalg.solve(identity - weight * along, rhs.ravel())
            new = np.linalg.solve(identity - weight * across, halfway - weight * across @ start)
        u, old = new, u
    return u.reshape(LINES, NODES)


def test_without_a_floor_it_takes_the_textbook_stages(backend, agrees):
    expected = np.array([textbook(member) for member in range(BATCH)])
    assert agrees(marched(backend, Contact.NONE, "matmul")[0], expected)


@pytest.mark.parametrize("contact", Contact)
@pytest.mark.parametrize(("lines", "nodes", "method"), [(3, 5, None), (8, 18, "fft"), (17, 35, "matmul")])
def test_every_backend_agrees(backend, agrees, contact, lines, nodes, method):
    found, expected = (
        samples.split_march(x, samples.split_steps(x, 3, lines, nodes, 4, contact, 3, method, width=2))()
        for x in (backend, PLAIN)
    )
    assert agrees(found, expected)


def test_only_nodes_on_the_floor_are_lifted():
    (_, edges, shape, _), *_ = samples.split_steps(PLAIN, BATCH, LINES, NODES, ROWS, Contact.LOW_END)
    u, _, lift = marched(PLAIN, Contact.LOW_END)
    floor = edges[Edge.FLOOR, -1, :, None] + edges[Edge.FLOOR_SLOPE, -1, :, None] * shape
    gap, lift = (u - floor[:, None])[..., 1:-1], lift[..., 1:-1]
    assert gap.min() > -1e-14
    assert lift.max() > 0.1
    assert lift[gap > 1e-12].max() < 1e-12
