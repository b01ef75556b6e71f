import numpy as np
import pytest
from scipy.optimize import least_squares

import jumpgpu as jg

pytestmark = pytest.mark.filterwarnings("error::jumpgpu.CalibrationWarning")

MARKET = jg.Market(spot=100, rate=0.05, dividend_yield=0.02)
STRIKES, EXPIRIES = np.linspace(80, 120, 9), np.array([[0.25], [0.75], [2]])
KINDS = np.where(STRIKES < 100, "put", "call")
OPTIONS = jg.European(KINDS, strike=STRIKES, expiry=EXPIRIES)
MERTON = jg.Merton(sigma=0.17, intensity=0.7, jump_mean=-0.2, jump_std=0.18)
VARIANCE = {"v0": 0.03, "kappa": 1.4, "theta": 0.06, "xi": 0.6, "rho": -0.65}


class TwoJumps(jg.LevyModel):
    """A user's model with a condition that ties two parameters together."""

    sigma: float = jg.parameter(above=0, default=0.2)
    rate: float = jg.parameter(above=0)
    skew: float = jg.parameter()

    def characteristic_exponent(self, u):
        up, down = self.rate + self.skew, self.rate - self.skew
        return -0.5 * (self.sigma * u) ** 2 + up / (up - 1j * u) + down / (down + 1j * u) - 2

    def levy_density(self, size):
        decay = self.rate + np.sign(size) * self.skew
        return decay * np.exp(-decay * np.abs(size))

    def conditions(self):
        return {"rate + skew > 1": self.rate + self.skew > 1, "rate > skew": self.rate > self.skew}


def quotes(model, option=OPTIONS, market=MARKET, tol=1e-10):
    return jg.price(option, model, market, tol=tol).price


def assert_recovered(fit, truth, rtol):
    assert fit.status == "converged"
    for name in truth._ranges:
        assert getattr(fit.model, name) == pytest.approx(getattr(truth, name), rel=rtol), name


@pytest.mark.parametrize(
    "truth",
    [
        jg.BlackScholes(sigma=0.9),
        MERTON,
        jg.Merton(sigma=0.15, intensity=0.1, jump_mean=-0.9, jump_std=0.45),
        jg.Kou(sigma=0.15, intensity=0.8, p_up=0.35, eta_up=6, eta_down=4),
        jg.VarianceGamma(sigma=0.22, nu=0.2, theta=-0.25),
        jg.CGMY(C=0.4, G=4, M=14, Y=0.9),
        jg.NIG(alpha=9, beta=-8, delta=0.15),
        jg.Heston(**VARIANCE),
        jg.Bates(**VARIANCE, intensity=0.3, jump_mean=-0.25, jump_std=0.2),
    ],
    ids=lambda model: type(model).__name__,
)
def test_parameters_are_recovered_from_default_starts(truth):
    fit = jg.calibrate(type(truth), OPTIONS, MARKET, quotes(truth))
    assert_recovered(fit, truth, 1e-4)
    assert fit.vol_rmse < 1e-7


def test_a_users_model_is_fitted_near_the_edge_of_its_region():
    truth = TwoJumps(sigma=0.15, rate=5, skew=4.5)
    assert_recovered(jg.calibrate(TwoJumps(rate=8, skew=0), OPTIONS, MARKET, quotes(truth)), truth, 1e-4)


def test_more_starts_escape_a_local_minimum():
    start = jg.Merton(sigma=0.2, intensity=0.5, jump_mean=1, jump_std=0.01)
    assert jg.calibrate(start, OPTIONS, MARKET, quotes(MERTON)).vol_rmse > 1e-4
    assert_recovered(jg.calibrate(start, OPTIONS, MARKET, quotes(MERTON), starts=4), MERTON, 1e-4)


@pytest.mark.parametrize("dividends", [(), [(0.2, 1.5), (0.6, 1.5)]])
def test_parameters_are_recovered_from_americans(dividends):
    option = jg.American(np.where(STRIKES <= 110, "put", "call"), strike=STRIKES, expiry=[[0.25], [0.75]])
    market = jg.Market(spot=100, rate=0.06, dividends=dividends)
    fit = jg.calibrate(jg.Merton, option, market, quotes(MERTON, option, market, 2e-6))
    assert_recovered(fit, MERTON, 5e-3)
    np.testing.assert_array_equal(fit.price, jg.price(option, fit.model, market).price)


def test_an_american_fit_that_cannot_be_exact_is_a_minimum_in_american_prices():
    option = jg.American("put", strike=STRIKES[:7], expiry=[[0.5], [3]])
    market = jg.Market(spot=100, rate=0.08)
    prices = quotes(MERTON, option, market, 1e-5)
    fit = jg.calibrate(jg.BlackScholes, option, market, prices, weights="equal")
    nearby = jg.BlackScholes(sigma=fit.model.sigma + np.linspace(-0.01, 0.01, 21)[:, None, None])
    costs = np.square(jg.price(option, nearby, market).price - prices).sum(axis=(1, 2))
    assert costs[10] <= 1.01 * costs.min()


def test_a_weighted_fit_and_its_standard_errors_match_a_plain_least_squares_one():
    random = np.random.default_rng(0)
    spread = random.uniform(0.02, 0.08, (3, 9))
    prices = quotes(MERTON) + 0.2 * spread * random.standard_normal((3, 9))
    fit = jg.calibrate(MERTON, OPTIONS, MARKET, prices, bid=prices - spread / 2, ask=prices + spread / 2)

    names = list(fit.standard_errors)
    plain = least_squares(
        lambda x: ((quotes(jg.Merton(**dict(zip(names, x, strict=True)))) - prices) / spread).ravel(),
        [getattr(MERTON, name) for name in names],
        diff_step=1e-5,
    )
    errors = np.sqrt(np.diag(np.linalg.inv(plain.jac.T @ plain.jac)) * 2 * plain.cost / (27 - 4))
    np.testing.assert_allclose([getattr(fit.model, name) for name in names], plain.x, rtol=1e-3)
    np.testing.assert_allclose(list(fit.standard_errors.values()), errors, rtol=1e-2)
    np.testing.assert_allclose(fit.price_residuals, quotes(fit.model) - prices, atol=1e-5)
    model_vol, market_vol = (jg.implied_vol(x, OPTIONS, MARKET).vol for x in (quotes(fit.model), prices))
    np.testing.assert_allclose(fit.vol_residuals, model_vol - market_vol, atol=1e-6)


def test_vega_weights_fit_the_mean_vol():
    vols = 0.3 + 1e-3 * np.random.default_rng(0).standard_normal((3, 9))
    fit = jg.calibrate(jg.BlackScholes, OPTIONS, MARKET, quotes(jg.BlackScholes(sigma=vols)))
    assert fit.model.sigma == pytest.approx(vols.mean(), abs=1e-5)


@pytest.mark.parametrize("unit", [1e-12, 1e12])
def test_the_unit_of_the_weights_does_not_matter(unit):
    assert_recovered(jg.calibrate(jg.Merton, OPTIONS, MARKET, quotes(MERTON), weights=unit), MERTON, 1e-5)


def test_a_start_without_jumps_finds_them():
    start = jg.Merton(sigma=0.2, intensity=0, jump_mean=0, jump_std=0)
    assert_recovered(jg.calibrate(start, OPTIONS, MARKET, quotes(MERTON)), MERTON, 1e-5)


def test_there_is_no_standard_error_without_a_quote_to_spare():
    fit = jg.calibrate(jg.BlackScholes, jg.European("put", strike=100, expiry=1), MARKET, 6)
    assert fit.price == pytest.approx(6)
    assert np.isnan(fit.standard_errors["sigma"])


def test_a_fit_keeps_its_own_copy_of_bid_and_ask():
    bid = quotes(MERTON) - 0.01
    fit = jg.calibrate(MERTON, OPTIONS, MARKET, bid + 0.01, bid=bid, ask=bid + 0.02)
    assert not np.shares_memory(fit.bid, bid)


def test_fixed_parameters_are_held():
    start = jg.Merton(sigma=0.3, intensity=0.7, jump_mean=0, jump_std=0.1)
    for model, fixed in ((jg.Merton, {"intensity": 0.7}), (start, ["intensity"])):
        fit = jg.calibrate(model, OPTIONS, MARKET, quotes(MERTON), fixed=fixed)
        assert fit.model.intensity == 0.7
        assert "intensity" not in fit.standard_errors
        assert_recovered(fit, MERTON, 1e-5)


def test_bounds_free_an_optional_diffusion():
    truth = jg.CGMY(C=0.8, G=4, M=14, Y=0.4, sigma=0.12)
    fit = jg.calibrate(jg.CGMY, OPTIONS, MARKET, quotes(truth), bounds={"sigma": (0.01, None)})
    assert_recovered(fit, truth, 1e-3)


def test_a_parameter_at_its_bound_is_reported():
    with pytest.warns(jg.CalibrationWarning, match="sigma is at its upper bound, 0.15"):
        fit = jg.calibrate(jg.Merton, OPTIONS, MARKET, quotes(MERTON), bounds={"sigma": (0.1, 0.15)})
    assert 0.1499 < fit.model.sigma <= 0.15 + 1e-15


def test_parameters_that_the_quotes_do_not_identify_are_reported():
    with pytest.warns(jg.CalibrationWarning, match="not identified by these quotes: jump_mean, jump_std"):
        fit = jg.calibrate(
            jg.Merton, OPTIONS, MARKET, quotes(jg.BlackScholes(sigma=0.3)), fixed={"intensity": 0}
        )
    assert fit.standard_errors["jump_mean"] == np.inf


def test_a_poor_fit_says_so():
    with pytest.warns(jg.CalibrationWarning, match="the fit is poor"):
        jg.calibrate(jg.BlackScholes, OPTIONS, MARKET, quotes(jg.BlackScholes(sigma=30 / STRIKES)))


def test_an_unfinished_fit_says_so():
    with pytest.warns(jg.CalibrationWarning, match="step limit"):
        fit = jg.calibrate(jg.Heston, OPTIONS, MARKET, quotes(MERTON), starts=1, max_steps=2)
    assert (fit.status, fit.ok) == ("step_limit", False)


def test_quotes_without_a_vol_or_a_weight_are_left_out():
    prices, weights = quotes(MERTON).copy(), np.ones((3, 9))
    prices[0, :3], weights[0, 2] = (np.nan, -1, 9), 0
    with pytest.warns(jg.CalibrationWarning, match=r"left out \(1 too_low, 1 missing\)"):
        fit = jg.calibrate(jg.Merton, OPTIONS, MARKET, prices, weights=weights)
    assert_recovered(fit, MERTON, 1e-5)
    assert np.flatnonzero(~fit.used).tolist() == [0, 1, 2]
    np.testing.assert_array_equal(np.isnan(fit.vol_residuals), ~fit.used)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "merton"}, "model must be a class"),
        ({"model": TwoJumps}, "model must be a starting model"),
        ({"model": jg.BlackScholes(sigma=[0.1, 0.2])}, "sigma must be one number"),
        ({"model": jg.BlackScholes, "fixed": {"sigma": 0.2}}, "must leave a parameter"),
        ({"model": jg.NIG, "fixed": {"alpha": 2, "beta": 5}}, "no start gives a valid NIG"),
        ({"fixed": {"lambda": 1}}, "among Merton's parameters"),
        ({"model": jg.Merton(sigma=0.2, intensity=1, jump_mean=0, jump_std=50)}, "prices are finite"),
        ({"option": "chain.csv"}, "a chain from jumpgpu.read_chain"),
        ({"fixed": [("sigma", 0.2)]}, "the names in fixed must be"),
        ({"fixed": {"sigma": [0.1, 0.2]}}, "fixed at one number"),
        ({"fixed": {"sigma": 0.2}, "bounds": {"sigma": (0.1, 1)}}, "in both fixed and bounds"),
        ({"fixed": {"sigma": -1}}, "sigma must be"),
        ({"fixed": ["sigma"]}, "fixed must give values"),
        ({"bounds": {"sigma": (0.3, 0.1)}}, "bounds for sigma must have low below high"),
        ({"bounds": {"sigma": (20, None)}}, r"low below high, got \(20, 10\)"),
        ({"bounds": {"sigma": (-2, -1)}}, "let it be a finite number at least 0"),
        ({"bounds": {"sigma": 0.3}}, "must be a pair"),
        ({"bounds": ["sigma"]}, "bounds must be a dict"),
        ({"weights": "spread"}, "needs bid and ask"),
        ({"weights": "volume"}, "weights must be"),
        ({"weights": [1, 2]}, "the quotes' shape"),
        ({"bid": 2, "ask": 1}, "ask - bid must be"),
        ({"bid": 2}, "given together"),
        ({"starts": 0}, "starts must be"),
        ({"prices": np.nan}, r"at least 4 quotes.* got 0 of 27 \(27 missing\)"),
        ({"prices": None, "bid": 1, "ask": 2}, "prices must be given with bid and ask"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(jg.InputError, match=message):
        jg.calibrate(
            **{"model": jg.Merton, "option": OPTIONS, "market": MARKET, "prices": quotes(MERTON)} | arguments
        )
