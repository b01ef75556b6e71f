"""The split step on each backend, against the modified Craig-Sneyd stages written with full matrices."""

import numpy as np
import pytest

from jumpgpu_backends import Contact, Coupling
from jumpgpu_backends.cpu.library import NumpyBackend
from jumpgpu_backends.split import SplitSteps, Splitting

BATCH, LINES, NODES, STEPS = 2, 11, 19, 3
LENGTHS, LEADS = [1.0, 3.4, 3.0], [0.0, 0.8, 0.5]


def random_problem(stride):
    rng, coarse = np.random.default_rng(stride), (NODES - 1) // stride + 1
    sides = -rng.uniform(0.1, 1, (2, BATCH * LINES, 1))
    across = rng.uniform(0, 0.05, (BATCH, LINES, LINES)) - 0.4 * np.eye(LINES)
    parts = Splitting(
        rng.uniform(0.1, 0.2, (BATCH, 1, 1)),
        np.array([sides[0], 1.01 - sides.sum(axis=0), sides[1]]),
        across,
        np.linalg.inv(np.eye(LINES) - across),
        rng.uniform(-0.02, 0.02, across.shape),
        rng.uniform(0, 0.1, (BATCH, 3, 1)),
    )
    table = np.array([1, 0.1, 1, -1, 0.3])[:, None, None] * rng.uniform(0.9, 1.1, (5, STEPS, BATCH))
    shape = np.tile(np.linspace(0.1, 3, NODES), (BATCH, 1))
    coupling = rng.uniform(0, 0.05, (BATCH, 2 * coarse - 1)), rng.uniform(0, 0.1, (1, BATCH, coarse))
    u = np.maximum(1 - shape, 0)[:, None] + rng.uniform(0, 0.05, (BATCH, LINES, NODES))
    return parts, table, shape, coupling, u


def march(backend, stride, contact, runs):
    parts, table, shape, coupling, u = random_problem(stride)
    upload, decay = backend.upload, np.full((BATCH, 1, 1), 0.5)
    coupling = Coupling(*map(upload, coupling), stride, "matmul")
    advance = backend.split_stepper(
        SplitSteps(LENGTHS, LEADS, upload(table), LINES, upload(shape), contact, coupling, upload(decay))
    )
    state = upload(u), upload(u.copy()), upload(0 * u)
    for rows in runs:
        state = advance(Splitting(*map(upload, parts)), state, rows)
    return state[0]


def textbook(member):
    parts, table, _, (weights, sources), u = random_problem(1)
    u, node = u[member].ravel(), np.arange(NODES)
    inner = (node > 0) & (node < NODES - 1)
    below, here, above = (np.eye(NODES, k=k) * inner[:, None] for k in (-1, 0, 1))
    lower, diagonal, upper = map(np.diag, parts.diagonals.reshape(3, BATCH, LINES)[:, member])
    along = np.kron(np.eye(LINES) - diagonal, here) - np.kron(lower, below) - np.kron(upper, above)
    across = np.kron(parts.across[member], np.eye(NODES))
    padding = np.diag(np.pad(parts.padding[member, :, 0], (0, LINES - 3)))
    mixed = np.kron(parts.mixed[member], above - below) - np.kron(padding, above + below - 2 * here)
    long_range = np.kron(np.eye(LINES), weights[member, NODES - 1 + node - node[:, None]] - 0.5 * here)
    identity, whole, old = np.eye(len(u)), along + across + mixed, u

    def solves(start, row):
        rhs = (start - along @ u).reshape(LINES, NODES)
        rhs[:, 0], rhs[:, -1] = table[:2, row, member]
        halfway = np.linalg.solve(identity - along, rhs.ravel())
        return np.linalg.solve(identity - across, halfway - across @ u)

    for row, (length, lead) in enumerate(zip(LENGTHS, LEADS, strict=True)):
        coupled = long_range @ (u + lead * (u - old)) + np.tile(
            table[4, row, member] * sources[0, member], LINES
        )
        start = u + length * (whole @ u + parts.weight[member, 0, 0] * coupled)
        new = solves(start, row)
        if length != 1:
            new = solves(start + (mixed + (length / 2 - 1) * whole) @ (new - u), row)
        u, old = new, u
    return u.reshape(LINES, NODES)


def test_without_a_floor_it_takes_the_textbook_stages(backend, agrees):
    expected = np.array([textbook(member) for member in range(BATCH)])
    assert agrees(march(backend, 1, Contact.NONE, [range(STEPS)]), expected)


@pytest.mark.parametrize("contact", Contact)
@pytest.mark.parametrize("stride", [1, 3])
def test_every_backend_agrees_however_the_steps_are_cut_into_runs(backend, agrees, stride, contact):
    expected = march(NumpyBackend(), stride, contact, [range(STEPS)])
    assert agrees(march(backend, stride, contact, [range(2), range(2, STEPS)]), expected)
    if contact is not Contact.NONE:
        _, table, shape, _, _ = random_problem(stride)
        gap = (expected - (table[2, -1, :, None] + table[3, -1, :, None] * shape)[:, None])[..., 1:-1]
        assert gap.min() == pytest.approx(0, abs=1e-14)
