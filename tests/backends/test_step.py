import numpy as np
import pytest

import dense
from jumpgpu_backends import Column, Contact, Coupling, Steps
from jumpgpu_backends.cpu.lanes import LANES

ROWS = 3


def sample(batch, nodes, contact, stride, method):
    """Host steps whose floor is touched as `contact` says, and a state to start from."""
    random, coarse = np.random.default_rng(batch), (nodes - 1) // stride + 1
    table = random.uniform(0.05, 0.15, (len(Column) + 2 * bool(method), ROWS, batch))
    table[[Column.LOWER, Column.UPPER]] = -random.uniform(1, 1.5, (2, ROWS, batch))
    table[Column.DIAGONAL] += 1 - table[Column.LOWER] - table[Column.UPPER]
    table[Column.FLOOR_SLOPE] += 1
    x = np.linspace(0, 1, nodes) * np.ones((batch, 1))
    shape = 2 - (6 * x - 3) ** 2 if contact is Contact.INTERVAL else 2 - 5 * x
    weights, sources = random.random((batch, 2 * coarse - 1)) / coarse, random.random((2, batch, coarse))
    coupling = Coupling(weights, sources, stride, method) if method else None
    return Steps(table, shape, contact, coupling), tuple(random.random((2, batch, nodes)))


def dense_march(steps, u, old, member):
    u, old, inner = u[member], old[member], steps.shape.shape[1] - 2
    for row in steps.table[:, :, member].T:
        lower, diagonal, upper, carry, carry_old, push, push_old, first, last, level, slope, *shares = row
        rhs = carry * u + carry_old * old
        if term := steps.coupling:
            sources = shares @ term.sources[:, member]
            rhs += dense.coupling(term.weights[member], sources, term.stride, push * u + push_old * old)
        rhs[[1, -2]] -= lower * first, upper * last
        matrix = dense.tridiagonal(lower, diagonal, upper, inner)
        if steps.contact is Contact.NONE:
            new = np.linalg.solve(matrix, rhs[1:-1])
        else:
            floor = level + slope * steps.shape[member, 1:-1]
            new = dense.complementarity(matrix, rhs[1:-1], floor)
            assert np.isclose(new, floor).any()
        u, old = np.array([first, *new, last]), u
    return u, old


def march(backend, steps, state, runs=(range(ROWS),)):
    term, upload = steps.coupling, backend.upload
    coupling = term and Coupling(upload(term.weights), upload(term.sources), term.stride, term.method)
    advance = backend.stepper(Steps(upload(steps.table), upload(steps.shape), steps.contact, coupling))
    state = tuple(upload(x.copy()) for x in state)
    for rows in runs:
        state = advance(state, rows)
    return state


def check(backend, agrees, steps, state, **options):
    expected = np.array([dense_march(steps, *state, member) for member in range(len(steps.shape))])
    u, old = march(backend, steps, state, **options)
    assert agrees(u, expected[:, 0])
    assert agrees(old, expected[:, 1])


@pytest.mark.parametrize("contact", Contact, ids=lambda contact: contact.name)
@pytest.mark.parametrize(("stride", "method"), [(1, None), (1, "matmul"), (3, "matmul"), (2, "fft")])
def test_the_fused_step_equals_dense_solves(backend, agrees, contact, stride, method):
    check(backend, agrees, *sample(3, 13, contact, stride, method))


@pytest.mark.parametrize("batch", [1, 2, LANES - 1, LANES, LANES + 1, 2 * LANES + 1])
def test_any_size_of_batch_fills_the_lanes(backend, agrees, batch):
    check(backend, agrees, *sample(batch, 13, Contact.LOW_END, 2, "matmul"))


def test_a_march_may_be_cut_into_runs(backend, agrees):
    check(backend, agrees, *sample(3, 13, Contact.NONE, 2, "matmul"), runs=(range(1), range(1, ROWS)))


def test_weights_that_vanish_far_out_differently_for_each_member(backend, agrees):
    steps, state = sample(3, 81, Contact.NONE, 1, "matmul")
    steps.coupling.weights[:] = np.exp(-((np.arange(-80, 81) - np.array([[-30], [-3], [12]])) ** 2) / 4)
    check(backend, agrees, steps, state)


@pytest.mark.parametrize("method", ["fft", "matmul"])
@pytest.mark.parametrize("where", ["state", "table", "weights"])
def test_a_nan_spoils_its_own_member_and_no_other(backend, method, where):
    steps, state = sample(LANES + 1, 81, Contact.INTERVAL, 2, method)
    clean = backend.download(march(backend, steps, state)[0])
    {"state": state[0], "table": steps.table[:, 0].T, "weights": steps.coupling.weights}[where][2, 1] = np.nan
    with np.errstate(all="ignore"):
        found = backend.download(march(backend, steps, state)[0])
    assert np.isnan(found[2]).any()
    np.testing.assert_allclose(np.delete(found, 2, 0), np.delete(clean, 2, 0), rtol=200 * backend.epsilon)
