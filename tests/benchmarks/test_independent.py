"""The sweep's reference methods, against closed forms, QuantLib, and prices found by yet other methods."""

import numpy as np
import pytest
import QuantLib as ql
from scipy.integrate import quad
from scipy.stats import norm

import jumpgpu as jg
from independent import quantlib
from independent.lattice import Lattice
from independent.mesh import Mesh
from independent.pricing import price
from independent.specs import Legs, Spec

ACCURACY = 5e-6
BLACK = Spec("BlackScholes", sigma=0.25)
MARKET = Spec("Market", spot=100, rate=0.05)
PUT = {"kind": "put", "strike": 100, "expiry": 1}
CALL = PUT | {"kind": "call"}
VG = Spec("VarianceGamma", sigma=0.12, nu=0.2, theta=-0.14)
JUMPS = {"intensity": 0.1, "jump_mean": -0.9, "jump_std": 0.45}


def check(expected, option, model=BLACK, market=MARKET, slack=1e-8, **settings):
    """The estimate meets the accuracy, and covers the error but for the `slack` of what is expected."""
    found, error = price(option, model, market, ACCURACY, budget=np.inf, **settings)
    assert error.item() <= ACCURACY * (1 if option.name in ("Digital", "Touch") else option.strike)
    assert abs(found.item() - expected) <= error.item() + slack


def black(sign, forward, strike, spread):
    d = np.log(forward / strike) / spread + spread / 2
    return sign * (forward * norm.cdf(sign * d) - strike * norm.cdf(sign * (d - spread)))


def by_quantlib(method, option, market=MARKET):
    return method(option.build(jg), BLACK.build(jg), market.build(jg))


def test_a_digital_by_lewis():
    option = Spec("Digital", kind="call", strike=105, expiry=1)
    check(0.46105933915, option, VG, MARKET.but(dividend_yield=0.01), grids=())


def test_a_custom_payoff_on_a_future():
    spread = Spec("Custom", payoff=Legs([(1, 1, 1), (-1, 1, 1.2)]), strike=100, expiry=1)
    expected = np.exp(-0.05) * (black(1, 105, 100, 0.25) - black(1, 105, 120, 0.25))
    check(expected, spread, market=Spec("Market", forward=105, rate=0.05))


@pytest.mark.parametrize("grid", [Lattice, Mesh])
class TestEachGrid:
    def test_a_bermudan(self, grid):
        option = Spec("Bermudan", kind="put", strike=80, dates=np.arange(1, 11) / 10)
        model = Spec("CGMY", C=1, G=5, M=5, Y=1.5)
        check(28.82978199, option, model, MARKET.but(rate=0.1), slack=8e-7, grids=[grid])

    def test_an_american(self, grid):
        option = Spec("American", **PUT)
        check(by_quantlib(quantlib.american, option), option, slack=1e-6, grids=[grid])

    def test_a_call_is_exercised_before_a_proportional_dividend(self, grid):
        def value(z):
            spot = 100 * np.exp((0.05 - 0.25**2 / 2) / 2 + 0.25 * z / 2**0.5)
            held = np.exp(-0.025) * black(1, (0.94 * spot - 1) * np.exp(0.025), 100, 0.25 / 2**0.5)
            return np.exp(-0.025) * norm.pdf(z) * max(spot - 100, held)

        market = MARKET.but(dividends=Spec("Dividends", times=[0, 0.5], cash=1, proportional=0.06))
        check(
            quad(value, -9, 9, limit=200)[0],
            Spec("American", **CALL),
            market=market,
            slack=1e-6,
            grids=[grid],
        )


def test_a_knock_in_on_dates():
    option = Spec("Barrier", **PUT, lower=85, knock="in", dates=np.arange(1, 13) / 12)
    check(2.015386986, option, VG, slack=1e-7)


def test_a_dividend_near_the_spot():
    option, market = Spec("European", **PUT | {"strike": 2}), MARKET.but(dividends=[(0.95, 99)])
    check(0.9389109, option, BLACK.but(sigma=0.3), market, slack=1e-7)


def test_an_american_with_dividends():
    model = Spec("Kou", sigma=0.1, intensity=3, p_up=0.3, eta_up=40, eta_down=12)
    market = MARKET.but(dividends=[(0.25, 2), (0.75, 2)])
    check(7.2569637, Spec("American", **PUT), model, market, slack=2e-5)


def test_a_huge_variance():
    option = Spec("Bermudan", kind="put", strike=100, dates=[0.5, 1])
    check(100 * np.exp(-0.025), option, BLACK.but(sigma=30))


def test_a_barrier_under_pure_jumps():
    model, market = Spec("NIG", alpha=15, beta=-5, delta=0.5), MARKET.but(dividend_yield=0.02)
    check(1.8520324, Spec("Barrier", **PUT, lower=80), model, market, slack=5e-5)


@pytest.mark.parametrize("pays", ["hit", "expiry", "miss"])
def test_a_touch(pays):
    drift, distance = (0.05 - 0.25**2 / 2) / 0.25, np.log(1.2) / 0.25

    def first_passage(time):
        discount = np.exp(-0.05 * (time if pays == "hit" else 1))
        return discount * distance / time**1.5 * norm.pdf((distance - drift * time) / time**0.5)

    hit = quad(first_passage, 0, 1)[0]
    check(np.exp(-0.05) - hit if pays == "miss" else hit, Spec("Touch", expiry=1, upper=120, pays=pays))


def test_a_digital_knock_out():
    def above_strike(spot):
        return np.exp(-0.05) * norm.cdf((np.log(spot / 100) + 0.05 - 0.25**2 / 2) / 0.25)

    expected = above_strike(100) - 0.85 ** (0.1 / 0.25**2 - 1) * above_strike(85**2 / 100)
    option = Spec("Barrier", **CALL, lower=85, digital=True)
    found, error = price(option, BLACK, MARKET, ACCURACY, budget=np.inf)
    assert abs(found.item() - expected) <= error.item() <= ACCURACY


def test_an_american_knock_out_call_is_exercised_at_the_barrier():
    option = Spec("Barrier", **CALL, upper=130)
    check(by_quantlib(quantlib.analytic_barrier, option.but(rebate=30)), option.but(early_exercise=True))


def test_an_american_knock_in_is_the_reflected_american():
    """Haug's formula."""
    market = MARKET.but(dividend_yield=0.09)
    reflected = by_quantlib(quantlib.american, Spec("American", **CALL), market.but(spot=92**2 / 100))
    option = Spec("Barrier", **CALL, lower=92, knock="in", early_exercise=True)
    check(0.92 ** (-0.08 / 0.25**2 - 1) * reflected, option, market=market, slack=1e-6)


def test_an_american_with_escrowed_dividends():
    option, cash = Spec("American", **PUT), MARKET.but(dividends=[(0.25, 3), (0.75, 3)]).build(jg)
    process, engine = quantlib.process(BLACK.build(jg), cash), ql.FdBlackScholesVanillaEngine
    settings = ql.FdmSchemeDesc.Douglas(), False, -ql.nullDouble(), engine.Escrowed
    coarse, fine = (
        quantlib.value(option.build(jg), engine(process, quantlib.dividends(cash), steps, 800, 0, *settings))
        for steps in (500, 1000)
    )
    market = MARKET.but(dividends=Spec("Dividends", times=[0.25, 0.75], cash=3, escrowed=True))
    check(2 * fine - coarse, option, market=market, slack=1e-4)


def test_a_barrier_sees_the_escrowed_cash():
    """With no interest, and the cash paid on the expiry, the barrier is nearer by the cash."""
    option, market = Spec("Barrier", **CALL, upper=140), MARKET.but(rate=0)
    expected = by_quantlib(quantlib.analytic_barrier, option.but(upper=135), market.but(spot=95))
    check(expected, option, market=market.but(dividends=Spec("Dividends", times=[1], cash=5, escrowed=True)))


def test_a_flat_surface_is_merton():
    model = Spec("LocalVol", spots=[90, 110], times=[0.1, 1], vols=np.full((2, 2), 0.15), **JUMPS)
    check(3.2412538, Spec("American", **PUT | {"expiry": 0.25}), model, slack=5e-6)


def test_a_surface_of_constant_elasticity():
    spots, scales = 100 * np.exp(np.linspace(-2, 1.2, 161)), np.array([[1.5], [2.5]])
    model = Spec("LocalVol", spots=spots, times=[0.5, 0.6], vols=scales / np.sqrt(spots))
    quantlib.process(BLACK.build(jg), MARKET.build(jg))
    discount = ql.YieldTermStructureHandle(ql.FlatForward(quantlib.TODAY, 0.0, quantlib.DAY_COUNT))
    engine = ql.AnalyticCEVEngine(100, np.sqrt(np.mean(scales**2)), 0.5, discount)
    option = Spec("European", **PUT)
    # Straight lines between the spots overstate the volatility by a hundred-thousandth of it.
    check(quantlib.value(option.build(jg), engine), option, model, MARKET.but(rate=0), slack=1e-4)


def test_a_heston_european_by_lewis_and_on_the_mesh():
    model = Spec("Heston", v0=0.04, kappa=1.5, theta=0.06, xi=0.9, rho=-0.7)
    engine = ql.AnalyticHestonEngine(quantlib.process(model.build(jg), MARKET.build(jg)), 1e-10, 100_000)
    expected = quantlib.value(Spec("European", **PUT).build(jg), engine)
    check(expected, Spec("European", **PUT), model, grids=())
    check(expected, Spec("Bermudan", kind="put", strike=100, dates=[1]), model)


def test_a_heston_american_with_dividends():
    model = Spec("Heston", v0=0.0614, kappa=0.51, theta=0.0339, xi=1.06, rho=-0.74)
    market = MARKET.but(rate=0.024, dividends=[(0.20261, 1.09), (0.45261, 1.09), (0.70261, 1.09)])
    check(12.715831, Spec("American", kind="call", strike=90.5, expiry=0.75), model, market, slack=1.8e-4)


def test_a_bates_barrier():
    jumps = {"intensity": 0.13, "jump_mean": -0.143, "jump_std": 0.149}
    model = Spec("Bates", v0=0.0947, kappa=2.78, theta=0.0618, xi=0.91, rho=-0.8, **jumps)
    option = Spec("Barrier", kind="put", strike=96.5, expiry=60 / 365, upper=115.8)
    check(3.091097, option, model, MARKET.but(rate=0.045, dividend_yield=0.001), slack=1.9e-4)
