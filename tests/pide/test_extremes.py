"""Where the mesh could lose sight of the spot."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import jumpgpu as jg
from inputs.typical import MARKET, black_scholes
from pide.cases import assert_within

pytestmark = pytest.mark.filterwarnings("ignore::jumpgpu.UnitsWarning")


@pytest.mark.parametrize("sigma", [20, 29, 30, 35, 40, 60])
def test_with_a_huge_variance_an_american_put_is_the_perpetual_one(sigma):
    power = 2 * 0.05 / sigma**2
    boundary = 100 * power / (1 + power)
    perpetual = (100 - boundary) * (100 / boundary) ** -power
    assert sigma != 30 or perpetual == pytest.approx(99.8878, abs=1e-4)
    assert_within(
        jg.price(jg.American("put", strike=100, expiry=1), jg.BlackScholes(sigma=sigma), MARKET), perpetual
    )


@pytest.mark.parametrize("sigma", [20, 30, 40])
def test_with_a_huge_variance_a_bermudan_put_pays_the_strike_on_its_first_date(sigma):
    result = jg.price(jg.Bermudan("put", strike=100, dates=[0.5, 1]), jg.BlackScholes(sigma=sigma), MARKET)
    assert_within(result, 100 * np.exp(-0.05 * 0.5))


def test_with_a_huge_variance_a_call_is_worth_the_share():
    option, market = jg.European("call", strike=[50, 200], expiry=1), replace(MARKET, dividend_yield=0.03)
    result = jg.price(option, jg.BlackScholes(sigma=30), market, method=jg.methods.PIDE())
    assert_within(result, 100 * np.exp(-0.03), strike=option.strike)


def put_across_a_dividend(strike, time, cash, sigma=0.3):
    """Black and Scholes's price after the date, integrated over the spot before it."""
    mean, width = np.log(100) + (0.05 - sigma**2 / 2) * time, sigma * np.sqrt(time)
    ruin = (np.log(cash) - mean) / width

    def after(z):
        return norm.pdf(z) * black_scholes("put", strike, 1 - time, sigma, np.exp(mean + width * z) - cash)

    kink = (np.log(cash + strike) - mean) / width
    alive = quad(after, ruin, 10, points=[kink], epsabs=1e-10)[0]
    return np.exp(-0.05 * time) * alive + np.exp(-0.05) * strike * norm.cdf(ruin)


@pytest.mark.parametrize(
    ("strike", "time", "cash"), [(2, 0.95, 99), (2, 0.5, 99), (0.5, 0.95, 90), (5, 0.1, 97), (10, 0.99, 110)]
)
def test_a_dividend_that_leaves_little_of_the_spot(strike, time, cash):
    expected, market = put_across_a_dividend(strike, time, cash), replace(MARKET, dividends=[(time, cash)])
    assert (strike, time) != (2, 0.95) or expected == pytest.approx(0.9389109, abs=1e-7)
    result = jg.price(jg.European("put", strike=strike, expiry=1), jg.BlackScholes(sigma=0.3), market)
    assert_within(result, expected, strike=strike)


@pytest.mark.filterwarnings("ignore::jumpgpu.ToleranceWarning")
def test_a_spot_that_no_mesh_can_reach_is_flagged():
    """So wide a law brings even the far spot back to the strike."""
    option, spots = jg.American("put", strike=100, expiry=1), [100, 1e40]
    result = jg.price(option, jg.BlackScholes(sigma=20), jg.Market(spot=spots, rate=0.05), tol=1e-3)
    assert not result.ok[1]
