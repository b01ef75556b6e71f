"""Local volatility against closed forms, QuantLib and the independent methods."""

import numpy as np
import pytest
from scipy.stats import ncx2

import jumpgpu as jg
from independent import pricing
from independent.specs import Spec
from inputs.models.samples import JUMPS

STRIKES = np.array([80.0, 95, 100, 110, 125])
KINDS = np.array([["put"], ["call"]])
MARKET = jg.Market(spot=100, rate=0.05, dividend_yield=0.02)
SKEW = {
    "spots": [60, 85, 100, 104, 150],
    "times": [0.1, 0.4, 1],
    "vols": [[0.6, 0.35, 0.2, 0.15, 0.25], [0.45, 0.3, 0.22, 0.2, 0.16], [0.4, 0.3, 0.25, 0.24, 0.2]],
}


def assert_within_tol(result, expected, unsure=0, strikes=STRIKES):
    assert result.ok.all()
    assert np.all(np.abs(result.price - expected) <= 1e-5 * strikes + unsure)


@pytest.mark.parametrize("compiled", [False, True])
def test_a_flat_surface_gives_mertons_prices_and_greeks(compiled):
    flat = jg.LocalVol(spots=[90, 110], times=[0.2, 1], vols=[[0.3, 0.3], [0.2, 0.2]], **JUMPS)
    merton = jg.Merton(sigma=jg.Curve(times=[0.2, 1], values=[0.3, 0.2]), **JUMPS)
    option = jg.European(KINDS, strike=STRIKES, expiry=0.75)
    found = jg.price(option, flat, MARKET, greeks="all", compiled=compiled)
    exact = jg.price(option, merton, MARKET, greeks="all", tol=1e-9)
    assert_within_tol(found, exact.price)
    assert set(exact.greeks) - set(found.greeks) == {"d_sigma"}
    for name, values in found.greeks.items():
        assert values == pytest.approx(exact.greeks[name], abs=1e-3 * np.abs(values).max()), name


def test_a_cev_surface_gives_schroders_closed_form():
    spots, power, scale, expiry, growth = np.geomspace(1, 1000, 1500), 0.5, 2.5, 1.5, 0.03
    model = jg.LocalVol(spots=spots, times=[1], vols=[scale * spots ** (power - 1)])
    k = growth / (scale**2 * (1 - power) * np.expm1(2 * growth * (1 - power) * expiry))
    x, y = (k * level ** (2 - 2 * power) for level in (100 * np.exp(growth * expiry), STRIKES))
    share, bond, freedom = 100 * np.exp(-0.02 * expiry), STRIKES * np.exp(-0.05 * expiry), 1 / (1 - power)
    calls = share * ncx2.sf(2 * y, 2 + freedom, 2 * x) - bond * ncx2.cdf(2 * x, freedom, 2 * y)
    found = jg.price(jg.European(KINDS, strike=STRIKES, expiry=expiry), model, MARKET)
    assert_within_tol(found, [calls - share + bond, calls])


def test_a_step_in_the_volatility_gives_the_closed_form():
    """At the step, and with no rates, the price's Laplace transform is 1 / (s (c1 + c2)).

    On each side c = sqrt(1/4 + 2 s / vol^2), and 1 / (c1 + c2) is a multiple of (c1 - c2) / s.
    """
    from scipy.integrate import quad
    from scipy.special import erf

    low, high = 0.4, 0.15
    model = jg.LocalVol(spots=[100 - 1e-6, 100 + 1e-6], times=[1], vols=[[low, high]])

    def rate(t):
        def root(vol):
            a = vol**2 / 8
            return np.sqrt(2) / vol * (np.exp(-a * t) / np.sqrt(np.pi * t) + np.sqrt(a) * erf(np.sqrt(a * t)))

        return (root(high) - root(low)) / (2 / high**2 - 2 / low**2)

    found = jg.price(jg.European(KINDS, strike=100, expiry=0.5), model, jg.Market(spot=100))
    assert_within_tol(found, 100 * quad(rate, 0, 0.5)[0], strikes=100)


def test_american_puts_match_quantlib():
    ql = pytest.importorskip("QuantLib")
    today, days = ql.Date(4, 1, 2027), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    spots = np.geomspace(20, 400, 600)
    vols = np.interp(np.log(spots), np.log(SKEW["spots"]), SKEW["vols"][1])
    table = ql.Matrix(np.column_stack([vols, vols]).tolist())
    surface = ql.FixedLocalVolSurface(today, [1e-4, 2], spots.tolist(), table, days)
    surface.enableExtrapolation()
    process = ql.GeneralizedBlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(100)),
        *(ql.YieldTermStructureHandle(ql.FlatForward(today, rate, days)) for rate in (0.02, 0.05)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.3, days)),
        ql.LocalVolTermStructureHandle(surface),
    )

    def theirs(strike, steps):
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(ql.Option.Put, strike), ql.AmericanExercise(today, today + 365)
        )
        engine = ql.FdBlackScholesVanillaEngine(process, steps, 500, 2, ql.FdmSchemeDesc.Douglas(), True)
        option.setPricingEngine(engine)
        return option.NPV()

    strikes, model = STRIKES[1:4:2], jg.LocalVol(spots=spots, times=[1], vols=[vols])
    expected = [2 * theirs(strike, 800) - theirs(strike, 400) for strike in strikes]
    assert_within_tol(
        jg.price(jg.American("put", strike=strikes, expiry=1), model, MARKET), expected, 0, strikes
    )


CASH = Spec(
    "Market", spot=100, rate=Spec("Curve", times=[0.3, 1], values=[0.05, 0.03]), dividends=[(0.25, 2)]
)
ESCROW = CASH.but(dividends=Spec("Dividends", times=[0.25], cash=[2], escrowed=True))


@pytest.mark.parametrize(
    ("style", "terms", "market", "method"),
    [
        ("American", {}, CASH, None),
        ("American", {}, CASH, jg.methods.PIDE(scheme="cnab")),
        ("Barrier", {"lower": 88}, CASH, None),
        ("Barrier", {"upper": 130}, ESCROW, None),
    ],
)
def test_a_skew_with_jumps_matches_the_independent_method(style, terms, market, method):
    strikes = STRIKES[1:4:2]
    specs = (
        Spec(style, kind=["put", "call"], strike=strikes, expiry=0.6, **terms),
        Spec("LocalVol", **SKEW, **JUMPS),
        market,
    )
    expected, unsure = np.reshape(pricing.price(*specs, 5e-6, 5), (2, -1))
    assert np.all(unsure < 1e-5 * strikes)
    assert_within_tol(jg.price(*(spec.build(jg) for spec in specs), method=method), expected, unsure, strikes)


def test_vega_is_a_parallel_shift():
    option = jg.American(KINDS, strike=STRIKES[1:4], expiry=0.5)
    down, up = (
        jg.price(option, jg.LocalVol(**SKEW | {"vols": np.add(SKEW["vols"], shift)}), MARKET).price
        for shift in (-0.01, 0.01)
    )
    vega = jg.price(option, jg.LocalVol(**SKEW), MARKET, greeks="vega").greeks["vega"]
    assert vega == pytest.approx((up - down) / 0.02, abs=0.1)


def test_the_surface_of_values_ages_the_model():
    option, model = jg.American("put", strike=100, expiry=0.6), jg.LocalVol(**SKEW)
    found = jg.surface(option, model, MARKET, spots=[90, 105], times=[0.2])
    later = jg.LocalVol(spots=SKEW["spots"], times=[0.2, 0.8], vols=SKEW["vols"][1:])
    market = jg.Market(spot=[90, 105], rate=0.05, dividend_yield=0.02)
    expected = jg.price(jg.American("put", strike=100, expiry=0.4), later, market).price
    assert found.values[0] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("vols", -np.array(SKEW["vols"]), "at least 0, got -0.6"),
        ("vols", np.full((3, 5), np.nan), "finite"),
        ("vols", np.transpose(SKEW["vols"]), r"\(3, 5\), got \(5, 3\)"),
        ("spots", [60, 100, 85, 104, 150], "increasing, got 85"),
        ("spots", [0, 85, 100, 104, 150], "above 0"),
        ("spots", [], "a list"),
        ("times", [0.4, 0.1, 1], "increasing, got 0.1"),
    ],
)
def test_a_bad_surface_names_its_field(field, value, words):
    with pytest.raises(jg.InputError, match=f"{field} must .*{words}") as caught:
        jg.LocalVol(**SKEW | {field: value})
    assert caught.value.field == field


def test_fourier_refuses_it():
    with pytest.raises(jg.InputError, match="got LocalVol; PIDE prices it"):
        jg.price(
            jg.European("put", strike=100, expiry=1), jg.LocalVol(**SKEW), MARKET, method=jg.methods.Fourier()
        )


def test_a_step_of_the_rate_after_expiry_changes_nothing():
    flat = jg.LocalVol(spots=[50, 200], times=[1], vols=[[0.2, 0.2]])
    option = jg.American(["call", "put"], strike=100, expiry=0.1)
    curve = jg.Curve(times=[0.5, 1], values=[0.03, 0.04])
    found = jg.price(option, flat, jg.Market(spot=100, rate=curve, dividend_yield=0.3))
    expected = jg.price(
        option, jg.BlackScholes(sigma=0.2), jg.Market(spot=100, rate=0.03, dividend_yield=0.3)
    )
    np.testing.assert_allclose(found.price, expected.price, atol=1e-3)


def test_the_coarser_grids_alone_upwind_where_the_volatility_is_least():
    """Their errors then fall fourfold by chance, though not toward the truth."""
    # fmt: off
    vols = [
        [2694, 2523, 2635, 2584, 2745, 2664, 2556, 2485, 2331, 2097, 1841, 1468,
         1088, 811, 647, 550, 503, 492, 466, 439, 437, 443, 438, 432],
        [2126, 2119, 2050, 1934, 1801, 1701, 1543, 1409, 1382, 1207, 1106, 1044,
         932, 853, 780, 740, 684, 633, 600, 583, 560, 559, 513, 511],
    ]
    # fmt: on
    surface = {"spots": np.geomspace(11.566, 18.401, 24), "times": [0.0192, 1], "vols": np.divide(vols, 1e4)}
    model = Spec("LocalVol", **surface, intensity=2.8024, jump_mean=-0.07937, jump_std=0.05883)
    market = Spec("Market", spot=14.97, rate=0.052, dividends=[(0.2 + k / 4, 0.13) for k in range(8)])
    kinds, strikes = ["call", "call", "put", "put", "call"], np.array([11.94, 14.04, 14.34, 15.32, 16.96])
    option = jg.American(kinds, strike=strikes, expiry=2)
    result = jg.price(option, model.build(jg), market.build(jg))
    expected, doubt = pricing.price(
        Spec("American", kind="call", strike=14.04, expiry=2), model, market, 3e-6, 3
    )
    assert doubt.item() < 7e-5
    assert result.ok[1]
    assert abs(result.price[1] - expected.item()) < 1e-5 * 14.04
