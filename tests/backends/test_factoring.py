import numpy as np
import pytest
from scipy.linalg import toeplitz

from jumpgpu_backends import Contact, FactoredSteps, Matrices, Members, samples
from jumpgpu_backends.cpu.library import NumpyBackend

REACH, UNKNOWNS, STAGES, BATCH = 6, 200, 11, 2
FORMS = [(Contact.NONE, False), (Contact.LOW_END, False), (Contact.NONE, True)]
RANDOM = np.random.default_rng(0)
WEIGHTS = RANDOM.random((BATCH, 2 * REACH + 1)) / REACH
OPERATORS = RANDOM.uniform(1, 2, (4, STAGES, BATCH))
SHAPE = np.exp(np.outer([0.01, -0.02], np.arange(UNKNOWNS)))


def dense(operator, weights):
    one, long, down, up = operator
    row = np.zeros(2 * UNKNOWNS - 1)
    row[UNKNOWNS - 1 - REACH : UNKNOWNS + REACH] = -long * weights
    row[UNKNOWNS - 2 : UNKNOWNS + 1] -= [down, 0, up]
    row[UNKNOWNS - 1] += one - row.sum()
    return toeplitz(row[UNKNOWNS - 1 :: -1], row[UNKNOWNS - 1 :])


def lower(kernel):
    return np.tril(toeplitz(kernel))


def factored(backend, contact, closed, operators=OPERATORS):
    """Each stage of each member: its dense matrix, its kernels and its shape."""
    steps = FactoredSteps(Members(None, None, backend.upload(SHAPE), contact), None, None, closed)
    matrices = Matrices(backend.upload(WEIGHTS), backend.upload(operators), 256)
    factors = backend.download(backend.factor(matrices, steps))
    assert factors.dtype == backend.precision
    return [
        (
            dense(operators[:, stage, member], WEIGHTS[member]),
            factors[stage, member].astype(float),
            SHAPE[member],
        )
        for stage, member in np.ndindex(operators.shape[1:])
    ]


def test_the_factors_invert_the_matrix_away_from_the_open_top(backend):
    for matrix, (up, down), _ in factored(backend, Contact.NONE, False):
        product = lower(down) @ lower(up).T @ matrix
        assert abs(product - np.eye(UNKNOWNS))[:, :-REACH].max() < 200 * backend.epsilon


def test_stiff_matrices_lose_little(backend):
    stiff = OPERATORS + np.array([0, 0, 40, 40])[:, None, None]
    for matrix, (up, down), _ in factored(backend, Contact.NONE, False, stiff):
        solution = lower(down) @ lower(up).T @ matrix @ np.exp(-(((np.arange(UNKNOWNS) - 60) / 15) ** 2))
        assert solution[60] == pytest.approx(1, abs=1e-11 + 1000 * backend.epsilon)


def test_the_floor_kernels_undo_the_down_factor(backend):
    for _, (_, down, on_one, on_shape), shape in factored(backend, Contact.LOW_END, False):
        assert lower(down) @ on_one == pytest.approx(1, abs=1000 * backend.epsilon)
        assert lower(down) @ on_shape == pytest.approx(shape, abs=5000 * backend.epsilon)


def test_the_closed_kernels_are_a_middle_row_of_the_inverse(backend):
    for matrix, (_, _, up, down), _ in factored(backend, Contact.NONE, True):
        row = np.linalg.inv(matrix)[100]
        assert np.r_[down[20:0:-1], up[:20], down[0]] == pytest.approx(
            [*row[80:120], 0], abs=50 * backend.epsilon
        )


@pytest.mark.parametrize(("contact", "closed"), FORMS)
@pytest.mark.parametrize("unknowns", [3, 16, 33, 128])
def test_kernels_that_wrap_around_agree_too(backend, agrees, contact, closed, unknowns):
    def factors(on):
        steps, matrices = samples.factored_steps(on, 3, unknowns, 1, contact, closed)
        return on.factor(matrices, steps)

    assert agrees(factors(backend), factors(NumpyBackend()))


def test_a_nan_spoils_no_other_stage_or_member(backend):
    operators = OPERATORS.copy()
    operators[2, 1, 0] = np.nan
    with np.errstate(invalid="ignore"):
        spoilt = [
            np.isnan(kernels).any() for _, kernels, _ in factored(backend, Contact.LOW_END, False, operators)
        ]
    assert np.flatnonzero(spoilt).tolist() == [BATCH]
