import numpy as np
import pytest

from backends import dense
from jumpgpu_backends import Contact
from jumpgpu_backends.cpu.lanes import LANES


def systems(batch, nodes):
    """(lower, diagonal, upper, rhs) of M-matrices."""
    lower, upper, excess, rhs = np.random.default_rng(batch).uniform(
        0.2, 1, (4, *np.atleast_1d(batch), nodes)
    )
    return [-lower, lower + upper + excess, -upper, rhs]


def each_member(solve, lower, diagonal, upper, rhs, *floor):
    out = np.empty_like(rhs)
    bands = [np.broadcast_to(x, rhs.shape) for x in (lower, diagonal, upper)]
    for i in np.ndindex(rhs.shape[:-1]):
        matrix = dense.tridiagonal(*(band[i] for band in bands), rhs.shape[-1])
        out[i] = solve(matrix, rhs[i], *(x[i] for x in floor))
    return out


@pytest.mark.parametrize(
    ("batch", "nodes"),
    [(1, 1), (3, 1), (1, 2), (2, 3), (3, 64), (LANES - 1, 17), (LANES, 17), (LANES + 1, 33), ((2, 5), 9)],
)
def test_a_solve_equals_the_dense_one(backend, agrees, batch, nodes):
    system = systems(batch, nodes)
    assert agrees(
        backend.solve_tridiagonal(*map(backend.upload, system)), each_member(np.linalg.solve, *system)
    )


def test_off_diagonals_may_have_either_sign(backend, agrees):
    system = systems(5, 20)
    system[0] *= np.random.default_rng(0).choice([-1, 0, 1], (5, 20))
    assert agrees(
        backend.solve_tridiagonal(*map(backend.upload, system)), each_member(np.linalg.solve, *system)
    )


@pytest.mark.parametrize("shape", [(4, 1), (1, 12), (12,), ()])
def test_coefficients_broadcast(backend, agrees, shape):
    lower, upper, excess = np.random.default_rng(1).uniform(0.2, 1, (3, *shape))
    system = [-lower, lower + upper + excess, -upper, systems(4, 12)[3]]
    assert agrees(
        backend.solve_tridiagonal(*map(backend.upload, system)), each_member(np.linalg.solve, *system)
    )


def test_a_long_stiff_system_keeps_its_accuracy(backend):
    # Sine waves are eigenvectors of the second difference.
    nodes, stiffness = 2047, 1e4 if backend.precision == "float64" else 1e2
    angle = np.pi * np.array([[1], [2], [30]]) / (nodes + 1)
    wave = np.sin(angle * np.arange(1, nodes + 1))
    system = [[[-stiffness]], [[1 + 2 * stiffness]], [[-stiffness]], wave]
    found = backend.download(backend.solve_tridiagonal(*map(backend.upload, system)))
    expected = wave / (1 + 4 * stiffness * np.sin(angle / 2) ** 2)
    assert np.abs(found - expected).max() < 10 * stiffness * backend.epsilon


@pytest.mark.parametrize("batch", [1, LANES + 1])
@pytest.mark.parametrize(("contact", "centre"), [(Contact.LOW_END, -3), (Contact.INTERVAL, 7)])
def test_a_projected_solve_equals_brute_force(backend, agrees, batch, contact, centre):
    weight = np.random.default_rng(batch).uniform(1, 3, (batch, 1))
    floor = 2 - ((np.arange(16) - centre) / (2 + weight)) ** 2
    system = [-weight, 1 + 2.2 * weight, -1.2 * weight, np.full((batch, 16), 0.3), floor]
    expected = each_member(dense.complementarity, *system)
    touches = np.isclose(expected, floor, rtol=0, atol=1e-12)
    assert touches.any(axis=1).all()
    assert (touches[:, 0] == (contact is Contact.LOW_END)).all()
    assert agrees(backend.solve_obstacle(*map(backend.upload, system), contact), expected)


def test_a_floor_out_of_reach_changes_nothing(backend, agrees):
    system = systems(4, 30)
    found = backend.solve_tridiagonal(*map(backend.upload, [*system, np.full((4, 30), -1.0)]))
    assert agrees(found, each_member(np.linalg.solve, *system))


@pytest.mark.parametrize("operand", range(5))
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_member_that_is_not_finite_spoils_no_other(backend, operand, bad):
    system = [*systems(LANES + 1, 12), np.ones((LANES + 1, 12))]
    clean = backend.download(backend.solve_tridiagonal(*map(backend.upload, system)))
    system[operand][2, 5] = bad
    with np.errstate(all="ignore"):
        found = backend.download(backend.solve_tridiagonal(*map(backend.upload, system)))
    np.testing.assert_allclose(np.delete(found, 2, 0), np.delete(clean, 2, 0), rtol=200 * backend.epsilon)
    assert operand == 4 or np.isinf(bad) or np.isnan(found[2]).any()


def test_operands_are_left_as_they_were(backend):
    system = [*systems(4, 12), np.ones((4, 12))]
    operands = [backend.upload(x.copy()) for x in system]
    backend.solve_tridiagonal(*operands)
    for operand, given in zip(operands, system, strict=True):
        np.testing.assert_array_equal(backend.download(operand), given.astype(backend.precision))
