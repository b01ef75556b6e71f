"""Prices against sources that use no characteristic function, or another library's."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad_vec
from scipy.special import ndtr

import jumpgpu as jg
from inputs.models.samples import JUMPS, VARIANCE

HOUR, DAY = 1 / 8760, 1 / 365
RATE, YIELD = 0.04, 0.01
SPOTS = np.array([0.01, 0.2, 0.8, 0.99, 0.9999, 1, 1.001, 1.1, 5, 100])
MARKET = jg.Market(spot=SPOTS, rate=RATE, dividend_yield=YIELD)
STYLES = pytest.mark.parametrize("style", [jg.European, jg.Digital])


def lognormal_put(style, mean, variance):
    """Undiscounted, for a strike of 1 and a normal log spot."""
    std = np.sqrt(variance) + 1e-150
    chance = ndtr(-mean / std)
    return chance if style is jg.Digital else chance - np.exp(mean + variance / 2) * ndtr(-mean / std - std)


def log_forward(expiry):
    return np.log(SPOTS) + (RATE - YIELD) * expiry


def assert_prices(price, style, model, expiry, undiscounted_put, tol):
    bond = np.exp(-RATE * expiry)
    put = bond * undiscounted_put
    call = bond - put if style is jg.Digital else put + SPOTS * np.exp(-YIELD * expiry) - bond
    result = price(style([["put"], ["call"]], strike=1, expiry=expiry), model, MARKET, tol=tol)
    assert result.ok.all()
    assert (np.abs(result.price - [put, call]) <= result.error + 1e-12).all()
    assert (result.error <= tol).all()


@STYLES
@pytest.mark.parametrize("tol", [1e-3, 1e-10])
@pytest.mark.parametrize("expiry", [HOUR, 1, 30])
@pytest.mark.parametrize("sigma", [0, 0.001, 0.2, 3])
def test_black_scholes(style, sigma, expiry, tol):
    put = lognormal_put(style, log_forward(expiry) - sigma**2 * expiry / 2, sigma**2 * expiry)
    assert_prices(jg.price, style, jg.BlackScholes(sigma=sigma), expiry, put, tol)


@STYLES
@pytest.mark.parametrize("as_bates", [False, True])
@pytest.mark.parametrize(
    ("sigma", "intensity", "mean", "std", "expiry"),
    [
        (0.15, 0.1, -0.9, 0.45, 0.25),
        (0.15, 0, -0.9, 0.45, HOUR),
        (0.001, 1, -0.2, 0.3, HOUR),
        (0, 2, -0.1, 0.2, 1),
        (0.1, 5000, -0.001, 0.004, 2),
        (0.01, 60, 0.05, 0, 1),
        (0, 0.1, -0.3, 0, 1),
    ],
)
def test_mertons_series(style, as_bates, sigma, intensity, mean, std, expiry):
    n = np.arange(int(1.2 * intensity * expiry) + 100)[:, None]
    drift = -(sigma**2 / 2 + intensity * np.expm1(mean + std**2 / 2)) * expiry
    given = lognormal_put(style, log_forward(expiry) + drift + n * mean, sigma**2 * expiry + n * std**2)
    put = np.average(given, axis=0, weights=stats.poisson.pmf(n[:, 0], intensity * expiry))
    jumps = {"intensity": intensity, "jump_mean": mean, "jump_std": std}
    steady = {"v0": sigma**2, "kappa": 0, "theta": 0, "xi": 0, "rho": 0}
    model = jg.Bates(**steady, **jumps) if as_bates else jg.Merton(sigma=sigma, **jumps)
    assert_prices(jg.price, style, model, expiry, put, 1e-9)


def clock_mixture(style, mean, drift, variance, clock):
    """A put under Brownian motion run for a random time, integrated over the log of that time."""

    def given(time):
        return lognormal_put(style, mean + drift * time, variance * time)

    def integrand(log):
        return (given(np.exp(log)) - given(0)) * np.exp(log + clock.logpdf(np.exp(log)))

    return (
        given(0) + quad_vec(integrand, -50, 5, epsabs=1e-12, epsrel=0, norm="max", points=range(-20, 5, 2))[0]
    )


@STYLES
@pytest.mark.parametrize("expiry", [HOUR, DAY, 0.2, 3])
def test_variance_gamma_as_brownian_motion_on_a_gamma_clock(style, expiry):
    sigma, nu, theta = 0.2, 0.3, -0.15
    mean = log_forward(expiry) + expiry / nu * np.log(1 - nu * (theta + sigma**2 / 2))
    put = clock_mixture(style, mean, theta, sigma**2, stats.gamma(expiry / nu, scale=nu))
    assert_prices(jg.price, style, jg.VarianceGamma(sigma=sigma, nu=nu, theta=theta), expiry, put, 1e-9)


@STYLES
@pytest.mark.parametrize("expiry", [HOUR, DAY, 3])
def test_nig_as_brownian_motion_on_an_inverse_gaussian_clock(style, expiry):
    alpha, beta, delta = 9, -4, 0.3
    gamma, scale = np.sqrt(alpha**2 - beta**2), delta * expiry
    mean = log_forward(expiry) - scale * (gamma - np.sqrt(alpha**2 - (beta + 1) ** 2))
    put = clock_mixture(style, mean, beta, 1, stats.invgauss(1 / (gamma * scale), scale=scale**2))
    assert_prices(jg.price, style, jg.NIG(alpha=alpha, beta=beta, delta=delta), expiry, put, 1e-9)


@pytest.mark.parametrize("expiry", [DAY, 1, 30])
def test_heston_at_full_correlation_is_a_noncentral_chi_square(expiry):
    """With rho = 1 and kappa = xi / 2, the log return is (v - v0 - kappa theta t) / xi."""
    v0, kappa, theta, xi = 0.04, 0.3, 0.06, 0.6
    scale = xi**2 * -np.expm1(-kappa * expiry) / (4 * kappa)
    variance = stats.ncx2(4 * kappa * theta / xi**2, v0 * np.exp(-kappa * expiry) / scale, scale=scale)
    put = variance.cdf(v0 + kappa * theta * expiry - xi * log_forward(expiry))
    model = jg.Heston(v0=v0, kappa=kappa, theta=theta, xi=xi, rho=1)
    assert_prices(jg.price, jg.Digital, model, expiry, put, 1e-9)


@pytest.mark.parametrize("days", [30, 3650])
@pytest.mark.parametrize(
    "model", [jg.Heston(**VARIANCE), jg.Bates(**VARIANCE, **JUMPS)], ids=["Heston", "Bates"]
)
def test_quantlib(model, days):
    ql = pytest.importorskip("QuantLib")
    today = ql.Settings.instance().evaluationDate
    curves = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, r, ql.Actual365Fixed())) for r in (RATE, YIELD)
    )
    terms = (*curves, ql.QuoteHandle(ql.SimpleQuote(100)), *VARIANCE.values())
    if isinstance(model, jg.Bates):
        engine = ql.BatesEngine(ql.BatesModel(ql.BatesProcess(*terms, *JUMPS.values())), 1e-12, 100_000)
    else:
        engine = ql.AnalyticHestonEngine(ql.HestonModel(ql.HestonProcess(*terms)), 1e-12, 100_000)
    market = jg.Market(spot=100, rate=RATE, dividend_yield=YIELD)
    for strike in (70, 100, 130):
        theirs = ql.VanillaOption(
            ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.EuropeanExercise(today + days)
        )
        theirs.setPricingEngine(engine)
        ours = jg.price(jg.European("call", strike=strike, expiry=days / 365), model, market, tol=1e-10)
        assert ours.price == pytest.approx(theirs.NPV(), abs=1e-10 * strike)


@pytest.mark.parametrize(
    ("model", "strike", "expiry", "rate", "published"),
    [
        (jg.VarianceGamma(sigma=0.12, nu=0.2, theta=-0.14), 90, [0.1, 1], 0.1, [10.993703187, 19.099354724]),
        (jg.CGMY(C=1, G=5, M=5, Y=[0.5, 1.5, 1.98]), 100, 1, 0.1, [19.812948843, 49.790905469, 99.99990551]),
        (jg.Heston(v0=0.0175, kappa=1.5768, theta=0.0398, xi=0.5751, rho=-0.5711), 100, 10, 0, 22.318945791),
    ],
)
def test_the_calls_of_fang_and_oosterlee_2008(price, model, strike, expiry, rate, published):
    calls = jg.European("call", strike=strike, expiry=expiry)
    found = price(calls, model, jg.Market(spot=100, rate=rate), tol=1e-10).price
    np.testing.assert_allclose(found, published, rtol=0, atol=1e-8)
