from functools import cache

import numpy as np
import pytest

from backends.dense_factored import FACTORED_CASES, GROUP, STAGES, DenseProblem
from jumpgpu_backends import Contact, FactoredColumn

LENGTHS = (1, 2, 3, 15, 16, 17, 31, 32, 33, 127, 128, 129)


@cache
def solved(unknowns, contact, closed):
    problem = DenseProblem(unknowns, contact, closed)
    return problem, problem.expected()


@pytest.mark.parametrize(("contact", "closed"), FACTORED_CASES)
def test_matches_dense_algebra_around_powers_of_two(backend, agrees, contact, closed):
    for unknowns in LENGTHS:
        problem, expected = solved(unknowns, contact, closed)
        for found, wanted in zip(problem.run(backend), expected, strict=True):
            assert agrees(found, wanted), unknowns


def last_step(backend, problem):
    """For each member: the matrix, the right-hand side, the floor and the solution, with sources alone."""
    problem.table[[FactoredColumn.CARRY, FactoredColumn.CARRY_OLD]] = 0
    u, row = backend.download(problem.run(backend)[0]).astype(float), STAGES[-1][-1]
    for member, group in enumerate(GROUP):
        rhs, floor = problem.rhs(member, row, u[member], u[member]), problem.floor(member, row)
        yield problem.matrices[-1][group], rhs, floor, u[member, 1 : 1 + len(rhs)]


def test_a_closed_step_solves_the_toeplitz_system_when_the_ends_are_far_apart(backend):
    for matrix, rhs, _, new in last_step(backend, DenseProblem(128, Contact.NONE, True, reach=2)):
        up, down = matrix.factors(140)
        assert abs((up @ down)[:128, :128] @ new - rhs).max() < 200 * backend.epsilon * abs(rhs).max()


def test_a_step_that_touches_at_the_low_end_is_complementary(backend):
    for matrix, rhs, floor, new in last_step(backend, DenseProblem(65, Contact.LOW_END, False, reach=1)):
        assert 5 < np.sum(new < floor + 1e-5) < 60
        residual = matrix.up @ matrix.down @ new - rhs
        assert abs(np.minimum(residual, new - floor)).max() < 200 * backend.epsilon


@pytest.mark.parametrize(("contact", "closed"), FACTORED_CASES)
def test_a_nan_shows_in_its_member_and_spoils_no_other(backend, agrees, contact, closed):
    problem = DenseProblem(33, contact, closed)
    problem.state[0, 1, 20] = np.nan
    with np.errstate(invalid="ignore"):
        u, _ = problem.run(backend)
    assert np.isnan(backend.download(u)[1, 1:34]).all()
    assert agrees(u[::2, :], solved(33, contact, closed)[1][0, ::2])
