"""The kernels, through the product's launch code, against SciPy and the portable definition."""

import numpy as np
import pytest
import scipy.linalg

from backends import dense_march
from backends.dense_factored import FACTORED_CASES, DenseProblem
from jumpgpu_backends import Backend, Contact, Points, samples
from jumpgpu_backends.cuda import factored, marching
from jumpgpu_backends.cuda.compiled import KernelBackend
from jumpgpu_backends.cuda.kernels import MAX_SEGMENT, Layout

PORTABLE = Backend(np, "cpu")
LAYOUT_CHANGES = [n for n in range(1, MAX_SEGMENT + 1) if Layout.of(n) != Layout.of(n + 1)]
LENGTHS = sorted({1, 2, 3, 64} | {n + d for n in [*LAYOUT_CHANGES, 2 * MAX_SEGMENT] for d in (-1, 0, 1)})


def assert_agrees(gpu, found, expected, roundings=50):
    found = gpu.download(found)
    assert (found.dtype, found.shape) == (gpu.precision, expected.shape)
    assert samples.relative_error(found, expected) < roundings * gpu.epsilon


def banded(lower, diagonal, upper, rhs):
    return scipy.linalg.solve_banded((1, 1), [np.roll(upper, 1), diagonal, np.roll(lower, -1)], rhs)


def dominant(*shape):
    """Off-diagonals of either sign."""
    lower, upper, rhs = np.random.default_rng(shape).uniform(-1, 1, (3, *shape))
    return [lower, abs(lower) + abs(upper) + 0.3, upper, rhs]


def test_solve_matches_scipy_around_every_threshold(gpu):
    for nodes in LENGTHS:
        system = dominant(2, nodes)
        expected = np.array([banded(*rows) for rows in zip(*system, strict=True)])
        system[0][:, 0] = system[2][:, -1] = np.nan  # These are to be ignored.
        assert_agrees(gpu, gpu.solve_tridiagonal(*map(gpu.upload, system)), expected)


def test_projected_solve_matches_portable_around_every_threshold(gpu):
    for nodes in LENGTHS:
        found, expected = (samples.tridiagonal(x, 2, nodes, projected=True)() for x in (gpu, PORTABLE))
        assert_agrees(gpu, found, expected)


@pytest.mark.parametrize("nodes", [1000, 2**18 + 1])
def test_stiff_system_in_which_far_nodes_matter(gpu, nodes):
    ones, stiffness = np.ones(nodes), 2.0**12
    system = [
        -stiffness * ones,
        (2 * stiffness + 1) * ones,
        -stiffness * ones,
        np.cos(np.arange(nodes) / 300),
    ]
    assert_agrees(gpu, gpu.solve_tridiagonal(*map(gpu.upload, system)), banded(*system), stiffness)


def test_projected_solve_is_complementary(gpu):
    x, stiffness = np.linspace(-1, 1, 2000), 512.0
    floor = np.maximum(1 - np.exp(x), 0)
    system = [np.array([c]) for c in (-stiffness, 2 * stiffness + 1.25, -stiffness)] + [floor, floor]
    u = gpu.download(gpu.solve_tridiagonal(*map(gpu.upload, system))).astype(float)
    residual = np.convolve(u, np.concatenate(system[:3]), "same") - floor
    assert 100 < np.sum(u < floor + 1e-6) < 1900
    assert np.abs(np.minimum(residual, u - floor)).max() < 50 * stiffness * gpu.epsilon


@pytest.mark.parametrize("shape", [(40,), (3, 40), (2, 3, 40), (2, 2, 3, 40)])
def test_solve_takes_views_and_broadcast_coefficients(gpu, shape):
    def solve(backend):
        lower, _, upper, rhs = dominant(*shape)
        rhs = backend.xp.permute_dims(backend.upload(rhs.T.copy()), tuple(reversed(range(len(shape)))))
        lower, diagonal = backend.upload(lower)[..., :1], backend.upload(np.linspace(2.5, 3, 40))
        return backend.solve_tridiagonal(lower, diagonal, backend.upload(upper)[..., ::-1], rhs)

    assert_agrees(gpu, solve(gpu), solve(PORTABLE))


def test_empty_batch(gpu):
    assert gpu.solve_tridiagonal(*map(gpu.upload, dominant(0, 9))).shape == (0, 9)


def test_nan_shows_through_the_floor_and_spoils_no_other_system(gpu):
    system = [np.full((3, 300), value) for value in (-1.0, 3.0, -1.0, 1.0, 2.0)]
    system[3][1, 150] = np.nan
    u = gpu.download(gpu.solve_tridiagonal(*map(gpu.upload, system)))
    assert np.isnan(u[1]).all()
    assert (u[[0, 2]] == 2).all()


@pytest.mark.parametrize("method", ["fft", "matmul"])
@pytest.mark.parametrize("leading", [(), (1,), (2, 1), (2, 3)])
def test_toeplitz_matches_a_direct_sum(gpu, method, leading):
    random = np.random.default_rng(0)
    weights, u = random.random((*leading, 41)), random.random((2, 3, 42))
    matrix = weights[..., 20 + np.arange(21) - np.arange(21)[:, None]]
    found = gpu.toeplitz(gpu.upload(weights), method)(gpu.upload(u)[..., ::2])
    assert_agrees(gpu, found, np.sum(matrix * u[..., None, ::2], axis=-1))


@pytest.fixture(params=["lanes", "blocks"])
def team(request, monkeypatch):
    costs = marching.Cost(1, 1 + 2 * (request.param == "blocks")), marching.Cost(1, 2)
    monkeypatch.setattr(marching, "costs", lambda *sizes: costs)


def assert_marches_alike(gpu, *sizes, **options):
    found, expected = (samples.march(x, samples.steps(x, *sizes, **options))() for x in (gpu, PORTABLE))
    assert_agrees(gpu, found, expected, 200)


@pytest.mark.parametrize("contact", Contact)
def test_march_matches_dense_algebra(gpu, team, contact):
    steps, state = dense_march.sample(
        5, 13, "NSDNDNS", contact, 2, "matmul", width=2, sources=4, varying=True
    )
    for pair in zip(dense_march.run(gpu, steps, state), dense_march.expected(steps, state), strict=True):
        assert_agrees(gpu, *pair, 200)


@pytest.mark.parametrize("contact", Contact)
def test_march_matches_portable_around_every_threshold(gpu, team, contact):
    for inner in (1, 2, 3, 4, 5, 32, 33, 224, 225, MAX_SEGMENT, MAX_SEGMENT + 1, 2 * MAX_SEGMENT + 1):
        assert_marches_alike(gpu, 2, inner + 2, "NS", contact)


@pytest.mark.parametrize("method", ["fft", "matmul"])
@pytest.mark.parametrize(("cells", "stride"), [(3, 1), (6, 2), (7, 1), (8, 3), (70, 1), (5, 50)])
def test_coupled_march_matches_portable(gpu, team, method, cells, stride):
    assert_marches_alike(gpu, 3, cells * stride + 1, "DNSDN", Contact(cells % 3), stride, method, width=2)


@pytest.mark.parametrize("band", [(-20, -9), (-3, 2), (12, 20)])
def test_a_narrow_band_of_weights(gpu, team, band):
    steps, state = dense_march.sample(2, 21, "N", Contact.NONE, 1, "matmul")
    steps.coupling.weights[:] = 0.01 * np.isin(np.arange(-20, 21), range(band[0], band[1] + 1))
    steps = steps._replace(coupling=steps.coupling._replace(band=band))
    assert_agrees(gpu, dense_march.run(gpu, steps, state)[0], dense_march.expected(steps, state)[0], 200)


@pytest.mark.parametrize("width", [1, 5, 200])
def test_groups_may_straddle_blocks(gpu, team, width):
    assert_marches_alike(gpu, marching.LANES + 3, 6, "DN", Contact.LOW_END, 1, "matmul", width=width)


def test_rows_that_change_nothing_are_skipped(gpu, team):
    steps, state = dense_march.idle_sample(5)
    steps.table[:, :2, 1] = np.nan  # They are not even read.
    found = dense_march.run(gpu, steps, state)[0]
    assert_agrees(gpu, found, dense_march.expected(*dense_march.idle_sample(5))[0], 200)


def test_a_nan_spoils_no_other_member_of_its_group(gpu, team):
    steps, state = dense_march.sample(3, 13, "NDN", Contact.INTERVAL, 2, "matmul", width=3)
    expected = dense_march.expected(steps, state)[0]
    state[0][0, 5] = np.nan
    u = dense_march.run(gpu, steps, state)[0]
    assert np.isnan(gpu.download(u)[0, 1:-1]).all()
    assert_agrees(gpu, u[1:], expected[1:], 200)


@pytest.mark.parametrize("rows_at_once", [1, 3])
def test_a_long_march_is_cut_into_launches(gpu, team, rows_at_once, monkeypatch):
    monkeypatch.setattr(marching, "LAUNCH_WORK", rows_at_once * gpu.resident_threads)
    monkeypatch.setattr(factored, "LAUNCH_WORK", 1)
    assert_marches_alike(gpu, 3, 17, "NSDNSSDN", Contact.LOW_END, 4, "matmul", varying=True)
    found, expected = (samples.factored_march(x, 2, 9, 3, Contact.INTERVAL)() for x in (gpu, PORTABLE))
    assert_agrees(gpu, found, expected)


@pytest.mark.parametrize(
    ("members", "nodes", "by_lanes"),
    [(1, 100, False), (300, 2000, False), (20000, 60, True), (50000, 500, True)],
)
def test_many_short_lines_take_a_thread_each_and_few_long_ones_a_block(members, nodes, by_lanes):
    by_lane, by_block = (
        cost.of_batch(members, KernelBackend.resident_threads) for cost in marching.costs(nodes, 30, 30)
    )
    assert (by_lane < by_block) == by_lanes


def test_transforms_too_long_for_shared_memory(gpu):
    found, expected = (samples.factored_march(x, 1, 4100, 1, Contact.LOW_END)() for x in (gpu, PORTABLE))
    assert_agrees(gpu, found, expected, 200)


@pytest.mark.parametrize(("contact", "closed"), FACTORED_CASES)
def test_factored_step_matches_portable_around_every_threshold(gpu, contact, closed):
    for unknowns in (1, 2, 3, 32, 33, 129):
        found, expected = (
            samples.factored_march(x, 3, unknowns, 3, contact, closed, 2)() for x in (gpu, PORTABLE)
        )
        assert_agrees(gpu, found, expected)


@pytest.mark.parametrize(("contact", "closed"), FACTORED_CASES)
def test_factored_step_matches_dense_algebra_and_keeps_a_nan_to_its_member(gpu, contact, closed):
    problem = DenseProblem(40, contact, closed)
    expected = problem.expected()
    problem.state[0, 1, 20] = np.nan
    for found, wanted in zip(problem.run(gpu), expected, strict=True):
        assert np.isnan(gpu.download(found)[1]).any()
        assert_agrees(gpu, found[::2], wanted[::2])


@pytest.mark.parametrize(("contact", "closed"), FACTORED_CASES)
def test_factors_made_on_the_device_match_portable(gpu, contact, closed):
    def factors(backend):
        steps, matrices = samples.factored_steps(backend, 3, 33, 1, contact, closed)
        return backend.factor(matrices, steps)

    assert_agrees(gpu, factors(gpu), factors(PORTABLE))


def test_interpolation_on_the_device_matches_portable(gpu):
    random = np.random.default_rng(0)
    values, on_floor = random.random((3, 20)), np.arange(20) < [[0], [5], [12]]
    points = (random.integers(3, size=200), random.integers(19, size=200), random.random(200))

    def readings(backend):
        return backend.interpolate(
            backend.upload(values), backend.upload(on_floor), Points(*map(backend.upload, points))
        )

    assert_agrees(gpu, readings(gpu), readings(PORTABLE))
