from dataclasses import replace

import numpy as np
import pytest

import jumpgpu as jg
from pide.cases import BLACK_SCHOLES, FLAT, HESTON, KINDS, MERTON, RATES

PUT = jg.American("put", strike=100, expiry=1)
BARRIER = jg.Barrier("put", strike=100, expiry=1, lower=80)


def price_of(payoff):
    return jg.price(jg.Custom(payoff=payoff, strike=100, expiry=1), BLACK_SCHOLES, FLAT)


@pytest.mark.parametrize(
    ("field", "words", "make"),
    [
        ("kind", "'call' or 'put'", lambda: jg.American([["put"], ["put", "put"]], strike=1, expiry=1)),
        ("dividends", "pairs", lambda: replace(FLAT, dividends=(0.5, 1))),
        ("dividends", "pairs", lambda: replace(FLAT, dividends=[(0.5, 1), (2,)])),
        ("dividends", "pairs of finite", lambda: replace(FLAT, dividends=[(0.5, np.nan)])),
        ("dividends", "pairs", lambda: replace(FLAT, dividends=2)),
        ("dividends", "at least 0, got -1", lambda: replace(FLAT, dividends=[(0.5, -1)])),
        ("times", "increasing", lambda: jg.Curve(times=[1, 1], values=[0, 0])),
        ("times", "increasing", lambda: jg.Curve.from_zero_rates([2, 1], [0, 0])),
        ("times", "above 0", lambda: jg.Curve.from_zero_rates([0], [0.05])),
        ("values", "each of 2 times", lambda: jg.Curve(times=[1, 2], values=[0.05])),
        ("rates", "finite", lambda: jg.Curve.from_zero_rates([1], [np.inf])),
        ("factors", "above 0", lambda: jg.Curve.from_discount_factors([1], [0])),
        ("factors", "1 at time 0", lambda: jg.Curve.from_discount_factors([0, 1], [100, 95])),
        ("spot", "got Curve", lambda: jg.Market(spot=RATES)),
        ("sigma", "got -0.01", lambda: replace(MERTON, sigma=RATES)),
        ("xi", "got Curve", lambda: replace(HESTON, xi=RATES)),
        ("dates", "increasing", lambda: jg.Bermudan("put", strike=1, dates=[1, 0.5])),
        ("dates", "a list of 1 to", lambda: jg.Bermudan("put", strike=1, dates=[])),
        ("dates", "above 0", lambda: replace(BARRIER, dates=[0, 1])),
        ("lower", "neither", lambda: replace(BARRIER, lower=None)),
        ("lower", "below upper, got 80.0 at index 1", lambda: replace(BARRIER, upper=[120, 70])),
        ("upper", "above 0", lambda: replace(BARRIER, upper=-1)),
        ("knock", "'out' or 'in'", lambda: replace(BARRIER, knock="up")),
        ("rebate", "at least 0", lambda: replace(BARRIER, rebate=-1)),
        ("payoff", "a function", lambda: price_of("call")),
        ("payoff", "take arrays", lambda: price_of(lambda s, k: max(s - k, 0))),
        ("payoff", "take arrays", lambda: price_of(lambda s: s)),
        ("payoff", "return numbers", lambda: price_of(lambda s, k: None)),
        (
            "early_exercise",
            "True or False",
            lambda: jg.Custom(payoff=max, strike=1, expiry=1, early_exercise="no"),
        ),
        ("greeks", "d_jump_std", lambda: jg.price(PUT, MERTON, FLAT, greeks=["d_xi"])),
        ("times", "at most the expiry", lambda: jg.surface(PUT, MERTON, FLAT, times=[2])),
        ("spots", "above 0", lambda: jg.surface(PUT, MERTON, FLAT, spots=[0, 100])),
        ("spots", "a list", lambda: jg.surface(PUT, MERTON, FLAT, spots=[[90], [100]])),
    ],
)
def test_bad_input_names_its_field(field, words, make):
    with pytest.raises(jg.InputError, match=words) as caught:
        make()
    assert caught.value.field == field


def test_a_payoff_that_is_not_a_number_spoils_no_other():
    option = jg.Custom(payoff=lambda s, k: np.where(k > 100, np.nan, s), strike=[100, 110], expiry=1)
    with pytest.warns(jg.ToleranceWarning):
        result = jg.price(option, MERTON, FLAT)
    assert result.status.tolist() == ["ok", "not_finite"]
    assert result.price[0] == pytest.approx(100 * np.exp(-0.02), abs=1e-3)


@pytest.mark.parametrize("strike", [100, [90, 110], []], ids=str)
@pytest.mark.parametrize("kind", ["put", KINDS], ids=str)
def test_a_frame_has_a_row_for_each_price(kind, strike):
    result = jg.price(jg.European(kind, strike=strike, expiry=1), MERTON, FLAT, greeks=["vega"])
    frame = result.to_frame()
    assert list(frame) == ["price", "error", "vega", "status"]
    assert frame.index.nlevels == max(np.ndim(result.price), 1)
    assert frame["vega"].tolist() == np.ravel(result.vega).tolist()
    assert (frame["status"] == "ok").all()


def test_the_repr_is_short_and_shows_small_errors():
    result = jg.price(
        jg.American("put", strike=np.linspace(80, 120, 1001), expiry=1), MERTON, FLAT, greeks="delta"
    )
    with np.printoptions(suppress=True):
        title, *lines = repr(result).splitlines()
    assert title.endswith("1001 ok")
    assert [line.split()[0] for line in lines] == ["price", "error", "delta"]
    assert "e-0" in lines[1]
