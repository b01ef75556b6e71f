"""Problems on which nested grids agree with one another sooner than with the truth."""

import numpy as np
import pytest
from scipy.stats import poisson

import jumpgpu as jg
from independent import pricing
from independent.propagator import reference
from independent.specs import Legs, Spec
from inputs.typical import MARKET, black_scholes
from jumpgpu._pide.solve import refinement
from pide.cases import assert_within
from random_problems import draw_wide

DIGITALS = {
    "between nodes, beside a singular density": (
        jg.VarianceGamma(sigma=0.043756, nu=1.967025, theta=0.009753),
        jg.Market(spot=[91.86, 99.686139, 108.79], rate=0.016226),
        0.597456,
    ),
    "a comb that many jumps leave": (
        jg.Merton(sigma=0.0167, intensity=14, jump_mean=0.0586, jump_std=0.0028),
        jg.Market(spot=np.linspace(95, 110, 7)),
        0.9,
    ),
    "jumps far shorter than a cell": (
        jg.Merton(sigma=0.0831, intensity=8.3843, jump_mean=0.00095, jump_std=0.00015),
        jg.Market(spot=100 * np.exp(np.linspace(-0.18, 0.18, 61)), rate=0.0275),
        0.7295,
    ),
}


@pytest.mark.parametrize("case", DIGITALS)
def test_a_digital_agrees_with_fourier(case):
    model, market, expiry = DIGITALS[case]
    option = jg.Digital("call", strike=100, expiry=expiry)
    expected = jg.price(option, model, market, tol=1e-7, method=jg.methods.Fourier()).price
    assert_within(jg.price(option, model, market, tol=1e-4, method=jg.methods.PIDE()), expected, 1e-4, 1)


def test_a_jump_of_one_size_counts_once_wherever_the_mesh_ends():
    sizes, count = np.linspace(-0.2, 0.2, 81), np.arange(40)[:, None]
    spots = 100 * np.exp(count * sizes - 3 * 0.1 * np.expm1(sizes))
    expected = (poisson.pmf(count, 3 * 0.1) * black_scholes("put", 100, 0.1, 0.1, spots)).sum(axis=0)
    model = jg.Merton(sigma=0.1, intensity=3, jump_mean=sizes, jump_std=0)
    result = jg.price(jg.European("put", strike=100, expiry=0.1), model, MARKET, method=jg.methods.PIDE())
    assert_within(result, expected)


def test_a_quiet_piece_of_a_curve_leaves_no_room_for_the_drift():
    model = jg.Merton(
        sigma=jg.Curve(times=[1.7984, 2.2419, 3.0593], values=[0.0740, 0.1261, 0.3128]),
        intensity=jg.Curve(times=[0.1137, 0.1471, 0.3176], values=[0.6751, 0, 1.3748]),
        jump_mean=-0.1,
        jump_std=0.15,
    )
    rate = jg.Curve(times=[0.0409, 0.0859, 1.0805], values=[0.0581, 0.0323, 0.0642])
    market, terms = jg.Market(spot=[44, 100, 231.5], rate=rate), {"strike": 100, "expiry": 2.6071}
    # With no dividends it is never exercised early.
    expected = reference(jg.European("call", **terms), model, market)
    assert_within(jg.price(jg.American("call", **terms), model, market, tol=1e-4), expected, 1e-4)


def test_the_mesh_reaches_past_where_interest_and_dividends_balance():
    dates, rate, dividend_yield = np.linspace(0, 0.00184, 13)[1:], 0.13, 0.097
    market = jg.Market(spot=[100, 279], rate=rate, dividend_yield=dividend_yield)
    result = jg.price(
        jg.Bermudan("call", strike=100, dates=dates), jg.BlackScholes(sigma=0.002), market, tol=1e-4
    )
    at_first_date = 279 * np.exp(-dividend_yield * dates[0]) - 100 * np.exp(-rate * dates[0])
    assert result.price[1] == pytest.approx(at_first_date, abs=1e-4 * 100)


def test_a_rate_that_turns_positive_sets_the_time_of_exercise():
    rate = jg.Curve(times=[1.37, 3], values=[-2e-4, 2e-4])
    option, market = jg.American("put", strike=100, expiry=3), jg.Market(spot=50, rate=rate)
    result = jg.price(option, jg.BlackScholes(sigma=0.03), market, tol=1e-7)
    assert_within(result, 100 * np.exp(2e-4 * 1.37) - 50, 1e-7)


@pytest.mark.parametrize(
    ("strikes", "rate", "dividend_yield"),
    [
        ([85, 95], 0.02, Spec("Curve", times=[0.35, 1], values=[0, 0.08])),
        ([73, 76], Spec("Curve", times=[0.15357, 1], values=[0.07495, 0.0617]), 0.0495),
    ],
    ids=["a yield sets in", "the ratio of the rates steps"],
)
def test_a_step_in_a_curve_makes_its_time_the_best_for_exercise(strikes, rate, dividend_yield):
    option = Spec("American", kind="call", strike=strikes, expiry=0.5)
    model = Spec("BlackScholes", sigma=0.197)
    market = Spec("Market", spot=100, rate=rate, dividend_yield=dividend_yield)
    expected = pricing.price(option, model, market, 1e-6, budget=5)[0][:, 0]
    batch = model.but(sigma=0.197 + 1e-12 * np.arange(10)[:, None])  # It starts on the coarser grids.
    for tol in np.geomspace(1e-5, 1e-3, 9):
        result = jg.price(*(spec.build(jg) for spec in (option, batch, market)), tol=tol)
        assert_within(result, expected, tol, strikes)


def test_many_narrow_jumps_keep_the_part_that_is_linear_in_the_spot():
    """So wide a kink asks nothing of the jump grid, and all three levels share that grid."""
    model = jg.Merton(sigma=2.0, intensity=10.0, jump_mean=0.1, jump_std=0.065)
    market = jg.Market(spot=340.0, rate=0.07)
    share = jg.Custom(payoff=lambda spot, strike: np.maximum(spot - strike, 0), strike=100.0, expiry=1.0)
    call = jg.price(jg.European("call", strike=100.0, expiry=1.0), model, market, tol=1e-10)
    assert_within(jg.price(share, model, market), call.price, 1e-5)


def test_a_put_is_exercised_when_a_dividend_takes_the_whole_spot():
    """With a yield above the rate, exercise pays only far below the mesh, which is where the dividend leads."""
    market = jg.Market(spot=[100, 110], rate=0.01, dividend_yield=0.08, dividends=[(0.1, 450)])
    result = jg.price(jg.American("put", strike=100, expiry=0.3), jg.BlackScholes(sigma=0.27), market)
    assert_within(result, 100 * np.exp(-0.01 * 0.1), 1e-5)


@pytest.mark.parametrize(
    ("terms", "model", "spot"),
    [
        (
            {"kind": "call", "strike": 177, "expiry": 0.06, "lower": 162, "upper": 191},
            (0.37, 0.05, -0.6),
            181,
        ),
        (
            {
                "kind": "put",
                "strike": 5.53,
                "expiry": 0.4992,
                "lower": 5.9421,
                "upper": 16.6412,
                "rebate": 0.1442,
            },
            (0.4606, 0.1873, -0.1993),
            9.51,
        ),
    ],
    ids=["exercised at the barrier", "errors of two orders cancel"],
)
def test_an_american_knock_out_under_pure_jumps(terms, model, spot):
    option = Spec("Barrier", **terms, early_exercise=True)
    model = Spec("VarianceGamma", **dict(zip(("sigma", "nu", "theta"), model, strict=True)))
    specs = option, model, Spec("Market", spot=spot, rate=0.05591)
    expected, doubt = pricing.price(*specs, 3e-6, budget=5)
    assert doubt < 5e-6 * option.strike
    assert_within(jg.price(*(spec.build(jg) for spec in specs)), expected, strike=option.strike)


@pytest.mark.parametrize("early", [0.0004, 0.002, 0.1])
def test_a_dividend_moves_the_layer_beside_a_barrier(early):
    option = Spec("Barrier", kind="put", strike=np.linspace(400, 460, 5), expiry=1, lower=318.5)
    paid = [(time - early, 6.2) for time in (0.25, 0.5, 0.75, 1)]
    specs = option, Spec("BlackScholes", sigma=0.22), Spec("Market", spot=468.8, rate=0.029, dividends=paid)
    expected, doubt = pricing.price(*specs, 1e-6, budget=3)
    result = jg.price(*(spec.build(jg) for spec in specs))
    assert_within(result, expected[:, 0], strike=option.strike)
    np.testing.assert_array_less(np.abs(result.price - expected[:, 0]), result.error + doubt[:, 0])


def test_a_dividend_moves_the_jump_at_an_american_knock_out():
    terms = {"strike": np.array([21.12, 21.87]), "expiry": 1, "lower": 20.503, "upper": 26.124}
    option = Spec("Barrier", kind="put", **terms, early_exercise=True)
    for first in (0.2238, 0.1):
        market = Spec("Market", spot=21.31, rate=-0.01, dividends=[(first + k / 4, 0.17) for k in range(4)])
        specs = option, Spec("BlackScholes", sigma=0.12), market
        expected, doubt = pricing.price(*specs, 3e-6, budget=3)
        assert (doubt < 1e-4).all()
        assert_within(jg.price(*(spec.build(jg) for spec in specs)), expected[:, 0], strike=option.strike)


@pytest.mark.parametrize(
    ("option", "model", "market", "tol"),
    [
        (
            Spec("Digital", kind="put", strike=np.linspace(0.65, 1, 41), expiry=0.5),
            Spec("VarianceGamma", sigma=0.44, nu=0.17, theta=-0.28),
            Spec("Market", spot=1, rate=0.05, dividends=[(0.4955, 0.02)]),
            1e-5,
        ),
        (
            Spec(
                "Barrier", kind="call", strike=1.002, expiry=0.06, lower=1, digital=True, dates=[0.03, 0.06]
            ),
            Spec("BlackScholes", sigma=0.5),
            Spec("Market", spot=np.linspace(1, 1.3, 7), rate=0.05),
            1e-5,
        ),
        (
            Spec("European", kind="put", strike=100, expiry=0.013),
            Spec("Merton", sigma=0.37, intensity=34, jump_mean=-0.009, jump_std=0.0355),
            Spec("Market", spot=np.linspace(2750, 3050, 7), rate=0.03, dividends=[(0.0073, 2862)]),
            1e-3,
        ),
        (
            Spec("American", kind="put", strike=45.56, expiry=2.1589),
            Spec("Heston", v0=0.07443, theta=0.005748, kappa=3.1183, xi=1.8741, rho=-0.8923),
            Spec("Market", spot=66.65, rate=0.04452),
            1e-5,
        ),
        (
            Spec("Barrier", kind="put", strike=100, expiry=3.1738, lower=48.8155, upper=146.2177),
            Spec("CGMY", C=0.2542, G=6.5568, M=8.292, Y=1.3431, sigma=0.217),
            Spec("Market", spot=72.2313, rate=-0.001923),
            1e-5,
        ),
        (
            Spec(
                "Barrier",
                kind="put",
                strike=17.87,
                expiry=0.030137,
                lower=17.3054,
                upper=17.6017,
                dates=np.linspace(0, 0.030137, 5)[1:],
            ),
            Spec("Heston", v0=0.02016, theta=0.006565, kappa=0.4819, xi=0.976, rho=0.006825),
            Spec("Market", spot=17.43, rate=0.0125, dividend_yield=0.02842),
            1e-5,
        ),
    ],
    ids=[
        "a dividend stretches a jump",
        "a digital's strike is in its barrier's cell",
        "the jump grid meets what a dividend squeezes",
        "splitting errs at first order",
        "a corridor is narrower than the law",
        "a corridor's dates cut a jump again at zero variance",
    ],
)
def test_an_error_that_all_three_grids_share(option, model, market, tol):
    expected, doubt = pricing.price(option, model, market, tol / 3, budget=5)
    assert (doubt.ravel() < tol / 2 * np.array(option.strike)).all()
    result = jg.price(option.build(jg), model.build(jg), market.build(jg), tol=tol)
    assert_within(result, expected.ravel(), tol, np.array(option.strike))


def test_the_exercise_boundary_moves_through_a_mesh_that_follows_the_drift():
    """With almost no variance the spot only rises, so a put is worth what it pays now."""
    model = jg.Heston(v0=1.7662e-6, kappa=0.4989, theta=3.194e-6, xi=0.001752, rho=0.3478)
    market = jg.Market(spot=[431.5694, 45.632, 100.1925], rate=0.1151, dividend_yield=0.03835)
    result = jg.price(jg.American("put", strike=100, expiry=10.1795), model, market, tol=1e-3)
    assert_within(result, np.maximum(100 - market.spot, 0), 1e-3)


@pytest.mark.filterwarnings("ignore::jumpgpu.ToleranceWarning")
def test_a_front_that_outruns_the_steps_is_not_extrapolated_on_trust(monkeypatch):
    """The drift carries the barrier's jump to these spots. Unstaggered, the mesh is of first order."""
    monkeypatch.setattr("jumpgpu._pide.tuning.RULING_DRIFT", 0)
    option = jg.Barrier("put", strike=100, expiry=1.065374, lower=96.27636)
    model = jg.CGMY(C=0.0513593, G=98.70591, M=25.35222, Y=0.4612485)
    market = jg.Market(spot=[99.52266, 107.94716, 115.90054], dividend_yield=0.1029365)
    result = jg.price(option, model, market, tol=1e-4, compiled=True)
    expected, doubt = 1.1278, 3e-4  # By `independent.pricing`, which needs many seconds for it.
    assert abs(result.price[1] - expected) <= result.error[1] + doubt


def test_a_large_dividend_stretches_a_jump_that_the_first_mesh_cannot_resolve():
    strikes = [226.61, 241.21, 243.95, 257.09, 257.31, 278.34, 301.48, 305.0]
    specs = (
        Spec("Digital", kind="put", strike=strikes, expiry=0.2496),
        Spec("VarianceGamma", sigma=0.1343, nu=0.1435, theta=-0.07081),
        Spec("Market", spot=273.64, rate=0.0547, dividends=[(0.1885, 0.67), (0.2276, 46)]),
    )
    expected, doubt = pricing.price(*specs, 3e-6, budget=5)
    assert doubt.max() < 5e-6
    result = jg.price(*(spec.build(jg) for spec in specs))
    assert result.ok.all()
    assert (abs(result.price - expected.ravel()) <= result.error + doubt.ravel()).all()


@pytest.mark.parametrize(("rate", "dividend_yield"), [(-0.005, -0.03), (0.01, 0.05)])
def test_a_dividend_takes_the_spot_below_where_the_yield_and_the_interest_balance(rate, dividend_yield):
    specs = (
        Spec("American", kind="put", strike=100, expiry=4),
        Spec("BlackScholes", sigma=0.09),
        Spec("Market", spot=[150, 170], rate=rate, dividend_yield=dividend_yield, dividends=[(2, 159)]),
    )
    expected, doubt = pricing.price(*specs, 2e-5)
    assert doubt.max() < 2e-3
    assert_within(jg.price(*(spec.build(jg) for spec in specs), tol=1e-4), expected.ravel(), 1e-4, 100)


def test_an_exercise_boundary_that_meets_the_barrier_on_the_way():
    option = jg.Barrier("put", strike=8.81, expiry=2, lower=6.866, rebate=0.254, early_exercise=True)
    model, market = jg.CGMY(C=0.06817, G=5.4244, M=18.9086, Y=1.5026), jg.Market(spot=11.68, rate=0.03024)
    expected = 0.365611  # By `independent.pricing`, which needs many seconds for it.
    assert_within(jg.price(option, model, market, compiled=True), expected, 1e-5, 8.81)


def test_jumps_that_only_the_finest_level_resolves_beside_an_exercised_corner():
    specs = (
        Spec(
            "Custom",
            payoff=Legs([(1, 1, 1), (-1, 1, 1.5989)]),
            strike=100,
            expiry=1.7356,
            early_exercise=True,
        ),
        Spec("Merton", sigma=0.3162, intensity=9.7326, jump_mean=-0.00741, jump_std=0.01614),
        Spec("Market", spot=[40.61, 245.97, 97.55], rate=-0.00843, dividend_yield=0.04197),
    )
    expected, doubt = pricing.price(*specs, 3e-6)
    assert doubt.max() < 5e-4
    assert_within(jg.price(*(spec.build(jg) for spec in specs)), expected.ravel())


@pytest.mark.filterwarnings("ignore::jumpgpu.ToleranceWarning")
def test_dates_that_cut_a_jump_again_while_it_is_within_a_cell(monkeypatch):
    """The third try of this batch is the one whose levels agree by chance."""
    monkeypatch.setattr(refinement, "_MOST_ROUNDS", 3)
    problem = draw_wide(2903, seed=7)
    result = jg.price(*(spec.build(jg) for spec in problem.arguments), tol=1e-7, compiled=True, threads=1)
    expected, doubt = 0.0266209, 1e-6  # By `independent.pricing`.
    assert abs(result.price[0, 1] - expected) <= result.error[0, 1] + doubt
