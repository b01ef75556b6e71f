"""What is solved, how, and how often."""

from dataclasses import replace

import array_api_strict
import numpy as np
import pytest

import jumpgpu as jg
from inputs.typical import CGMY, KOU, MARKET, MERTON, PUTS, STRIKES, black_scholes, miss, name_of
from jumpgpu._pide import Options
from jumpgpu._pide.sizing.tiles import Sizes
from jumpgpu._pide.solve import refinement
from jumpgpu._pide.solve.tile import Solver
from jumpgpu._pide.steppers.imex import ImexStepper
from jumpgpu._pide.steppers.implicit import ImplicitStepper
from jumpgpu_backends import Backend


@pytest.fixture
def rounds(monkeypatch):
    """The stepper and the problems of each round of solving."""
    seen, solve = [], Solver.solve

    def record(solver, batch, puts, *rest):
        seen.append((solver.stepper, puts.problems))
        return solve(solver, batch, puts, *rest)

    monkeypatch.setattr(Solver, "solve", record)
    return seen


def test_frequent_jumps_take_the_implicit_route_by_themselves(rounds):
    model = jg.Merton(sigma=0.15, intensity=np.array([[0.5], [400]]), jump_mean=-0.005, jump_std=0.01)
    puts = jg.European("put", strike=STRIKES, expiry=1)
    result = jg.price(puts, model, MARKET, method=jg.methods.PIDE())
    routes = {(stepper, *problems.model.intensity) for stepper, problems in rounds}
    assert routes == {(ImexStepper, 0.5), (ImplicitStepper, 400)}
    assert miss(result.price, jg.price(puts, model, MARKET, tol=1e-9).price) < 1e-5


@pytest.mark.parametrize("model", [MERTON, KOU], ids=name_of)
def test_the_jump_integral_is_the_same_by_fft_and_by_matmul(price, model):
    methods = (jg.methods.PIDE(space_steps=96, time_steps=6, jump_integral=way) for way in ("fft", "matmul"))
    by_fft, by_matmul = (price(PUTS, model, MARKET, method=method).price for method in methods)
    assert miss(by_fft, by_matmul) < 1e-13


def test_only_the_problems_that_miss_are_refined(rounds, monkeypatch):
    first_grids = refinement.first_grids

    def too_coarse_for_the_second(*inputs):
        grids = first_grids(*inputs)
        finer = np.array([2, 0.1, 2])
        return grids._replace(
            spacing=grids.spacing / finer, pitch=grids.pitch / finer, steps=grids.steps * finer
        )

    model = replace(MERTON, sigma=np.array([[0.15], [0.2], [0.25]]))
    expected = jg.price(PUTS, model, MARKET, tol=1e-7).price
    monkeypatch.setattr(refinement, "first_grids", too_coarse_for_the_second)
    # In one tile all three would get the finest grid.
    monkeypatch.setattr(Solver, "sizes", Sizes(0, False, Options()))
    rounds.clear()
    result = jg.price(PUTS, model, MARKET)
    first, *later = (problems.model.sigma.tolist() for _, problems in rounds)
    assert first == [0.15, 0.2, 0.25]
    assert later
    assert later == [[0.2]] * len(later)
    assert miss(result.price, expected) < 1e-5


@pytest.mark.parametrize("arrangement", ["broadcast", "flat", "shuffled"])
def test_each_distinct_problem_is_solved_once(rounds, arrangement):
    columns = np.ix_(["put", "call"], [0.15, 0.25, 0.35], [0.25, 1], [95, 105], STRIKES)
    if arrangement != "broadcast":
        order = np.arange(24 * len(STRIKES))
        order = np.random.default_rng(0).permutation(order) if arrangement == "shuffled" else order
        columns = [column.ravel()[order] for column in np.broadcast_arrays(*columns)]

    def price(kind, sigma, expiry, spot, strike):
        option, market = jg.American(kind, strike=strike, expiry=expiry), jg.Market(spot=spot, rate=0.05)
        method = jg.methods.PIDE(space_steps=512, time_steps=16)
        return np.ravel(jg.price(option, replace(MERTON, sigma=sigma), market, method=method).price)

    prices = price(*columns)
    assert sum(len(problems) for _, problems in rounds) == 2 * 3 * 2
    for index in (0, 77, 140, 215):
        alone = price(*(column.flat[index] for column in np.broadcast_arrays(*columns)))
        assert prices[index] == pytest.approx(alone[0], abs=0.01)


def test_strikes_that_a_dividend_keeps_from_scaling_share_a_mesh(rounds):
    option = jg.American([["put"], ["call"]], strike=np.linspace(85, 125, 81), expiry=0.5)
    assert jg.price(option, MERTON, replace(MARKET, dividends=[(0.25, 2)]), threads=1).ok.all()
    assert max(len(problems) for _, problems in rounds) == 2


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_problem_with_a_great_many_points_is_read_in_pieces(rounds, monkeypatch, shuffled):
    sigma, strikes = np.repeat([0.2, 0.3, 0.4], [3, 45, 2]), np.linspace(80, 120, 50)
    if shuffled:
        sigma = np.random.default_rng(0).permutation(sigma)
    monkeypatch.setattr("jumpgpu._pricing.planning._MOST_POINTS", 20)
    monkeypatch.setattr("jumpgpu._pricing.planning._POINTS_A_PROBLEM", 10)
    monkeypatch.setattr("jumpgpu_backends.cpu.library.NumpyBackend.chunk_problems", 1)
    puts, model = jg.European("put", strike=strikes, expiry=1), jg.BlackScholes(sigma=sigma)
    result = jg.price(puts, model, MARKET, method=jg.methods.PIDE(), compiled=False)
    assert sum(0.3 in problems.model.sigma for _, problems in rounds) >= 3
    assert miss(result.price, black_scholes("put", strikes, 1, sigma), strikes) < 1e-5


def test_a_fixed_grid_is_solved_once_and_says_that_it_has_no_estimate(rounds):
    result = jg.price(PUTS, MERTON, MARKET, method=jg.methods.PIDE(space_steps=64, time_steps=4))
    assert len(rounds) == 1
    assert set(result.status) == {"not_estimated"}
    assert np.isnan(result.error).all()
    assert not result.ok.any()


@pytest.mark.parametrize("model", [MERTON, CGMY], ids=name_of)
def test_trips_between_host_and_device_do_not_grow_with_the_time_steps(monkeypatch, model):
    trips, array = [], type(array_api_strict.asarray(0))

    def count(owner, name):
        original = getattr(owner, name)
        monkeypatch.setattr(
            owner, name, lambda *args, **kwargs: trips.append(name) or original(*args, **kwargs)
        )

    for name in ("__bool__", "__float__", "__int__", "__index__", "__dlpack__"):
        count(array, name)
    count(Backend, "upload")
    count(Backend, "exact")
    market = jg.Market(
        spot=array_api_strict.asarray(100.0, device=array_api_strict.Device("device1")), rate=0.05
    )

    def trips_for(steps):
        trips.clear()
        jg.price(
            PUTS, model, market, greeks="theta", method=jg.methods.PIDE(space_steps=64, time_steps=steps)
        )
        return list(trips)

    few = trips_for(4)
    assert "__dlpack__" in few
    assert trips_for(24) == few


def test_a_retry_that_blows_up_leaves_the_price_of_the_try_before(monkeypatch):
    solve, tries = Solver.solve, []

    def failing(*inputs):
        values = solve(*inputs)
        values["value"] = values["value"] + 1e6 * len(tries)
        values["error"] = values["error"] + 1e6 * len(tries) + 2e-5
        tries.append(values)
        return values

    expected = jg.price(PUTS, MERTON, MARKET, compiled=True).price
    monkeypatch.setattr(Solver, "solve", failing)
    monkeypatch.setattr(refinement, "_MOST_ROUNDS", 2)
    with pytest.warns(jg.ToleranceWarning):
        result = jg.price(PUTS, MERTON, MARKET, compiled=True)
    assert len(tries) == 2
    assert miss(result.price, expected) == 0


@pytest.mark.parametrize(("error", "goes_on"), [(1.2e-5, True), (3e-5, False)])
def test_only_a_near_miss_goes_past_the_limit_of_work(monkeypatch, error, goes_on):
    solve, work = Solver.solve, []

    def missing(solver, batch, puts, strikes, placed, tiles):
        work.append(tiles[0].unit.cells * tiles[0].steps.sum())
        values = solve(solver, batch, puts, strikes, placed, tiles)
        return values | {"error": 0 * values["error"] + error}

    monkeypatch.setattr(Solver, "solve", missing)
    monkeypatch.setattr(ImexStepper, "work_limit", 2000)
    with pytest.warns(jg.ToleranceWarning):
        jg.price(PUTS, MERTON, MARKET)
    assert (len(work) > 1) == goes_on
    assert work[0] < 2200
    assert all(2200 < each < 5500 for each in work[1:])
