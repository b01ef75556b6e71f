import dataclasses
import warnings

import numpy as np
import pytest

import jumpgpu as jg
from inputs.typical import BLACK_SCHOLES, CGMY, MARKET, MERTON, PUTS, STRIKES, black_scholes, miss, name_of
from jumpgpu._pide.solve.tile import Solver


def test_misses_in_many_chunks_give_one_warning_at_the_callers_line():
    models = jg.BlackScholes(sigma=np.linspace(0.1, 0.3, 1100))
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = jg.price(
            jg.European("put", strike=100, expiry=1), models, MARKET, tol=1e-9, dtype="float32", threads=2
        )
    (warning,) = caught
    assert (warning.category, warning.filename) == (jg.ToleranceWarning, __file__)
    assert str(warning.message).startswith(
        "1100 of 1100 prices may be outside tol=1e-09 (1100 precision_limit"
    )
    assert not result.ok.any()


@pytest.mark.parametrize("model", [BLACK_SCHOLES, MERTON, CGMY], ids=name_of)
def test_an_unreachable_tolerance_ends_soon_with_the_best_price(monkeypatch, model):
    expected, work, solve = jg.price(PUTS, model, MARKET, tol=1e-7), [], Solver.solve

    def count(solver, *inputs):
        work.extend(tile.unit.cells * tile.steps.sum() / solver.stepper.work_limit for tile in inputs[-1])
        return solve(solver, *inputs)

    monkeypatch.setattr(Solver, "solve", count)
    with pytest.warns(jg.ToleranceWarning, match="tol=1e-14"):
        result = jg.price(PUTS, model, MARKET, tol=1e-14, compiled=True)
    assert sum(work) < 2
    assert set(result.status) <= {"precision_limit", "grid_limit"}
    assert miss(result.price, expected.price) < 1e-6
    assert (np.abs(result.price - expected.price) <= result.error + expected.error).all()


@pytest.mark.parametrize("model", [MERTON, CGMY], ids=name_of)
@pytest.mark.parametrize("style", [jg.European, jg.American])
@pytest.mark.parametrize("absurd", [{"rate": -1e4}, {"dividend_yield": -1e4}, {"sigma": 1e200}], ids=str)
@pytest.mark.filterwarnings("ignore::jumpgpu.ToleranceWarning", "ignore::jumpgpu.UnitsWarning")
def test_an_element_that_overflows_spoils_no_other(model, style, absurd):
    def price(rate=0.05, dividend_yield=0.0, sigma=0.1):
        market = jg.Market(spot=100, rate=rate, dividend_yield=dividend_yield)
        option = style("call" if "dividend_yield" in absurd else "put", strike=100, expiry=1)
        return jg.price(option, dataclasses.replace(model, sigma=sigma), market, tol=1e-4)

    usual = {"rate": 0.05, "dividend_yield": 0.0, "sigma": 0.1}
    result = price(**{name: [usual[name], value] for name, value in absurd.items()})
    assert result.ok.tolist() == [True, False]
    assert result.price[0] == pytest.approx(price().price, abs=2e-2)


def test_greeks_are_per_unit_and_per_year():
    puts = dataclasses.replace(PUTS, kind="call")
    terms = {"expiry": 0.5, "sigma": 0.2, "spot": 100, "rate": 0.05}
    result = jg.price(puts, BLACK_SCHOLES, MARKET, greeks="all", method=jg.methods.PIDE())
    for greek, field, sign in (
        ("delta", "spot", 1),
        ("theta", "expiry", -1),
        ("vega", "sigma", 1),
        ("rho", "rate", 1),
    ):
        up, down = (
            black_scholes("call", STRIKES, **terms | {field: terms[field] + h}) for h in (1e-5, -1e-5)
        )
        exact = sign * (up - down) / 2e-5
        assert result.greeks[greek] == pytest.approx(exact, abs=1e-3 * np.abs(exact).max())


def test_a_greek_that_was_not_asked_for_says_how_to_ask():
    with pytest.raises(AttributeError, match=r"greeks=\('gamma',\)"):
        _ = jg.price(PUTS, MERTON, MARKET, greeks="delta").gamma


def test_a_result_prints_its_outcome_and_its_small_errors():
    result = jg.price(jg.American("put", strike=[90, 100], expiry=1), BLACK_SCHOLES, MARKET)
    assert repr(result).startswith("Result of shape (2,) on cpu: 2 ok")
    assert f"{result.error[1]:.1e}" in repr(result)


def test_a_frame_is_indexed_by_position_in_the_batch():
    result = jg.price(PUTS, MERTON, jg.Market(spot=[[90], [100]], rate=0.05), greeks="delta")
    row = result.to_frame().loc[1, 3].to_dict()
    assert row == {
        "price": result.price[1, 3],
        "error": result.error[1, 3],
        "delta": result.delta[1, 3],
        "status": "ok",
    }


def test_progress_counts_prices_on_standard_error(capsys):
    jg.price(PUTS, MERTON, jg.Market(spot=[[95], [100], [105]], rate=0.05), progress=True)
    printed = capsys.readouterr()
    assert ("27/27 prices" in printed.err, printed.out) == (True, "")


@pytest.mark.parametrize("module", [jg, jg.methods], ids=lambda module: module.__name__)
def test_the_public_names_are_those_listed_and_are_documented(module):
    assert sorted(module.__all__) == sorted(name for name in dir(module) if not name.startswith("_"))
    assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []


def test_an_absurd_spot_spoils_no_other_that_shares_its_solve():
    call = jg.Barrier("call", strike=100, expiry=0.5, upper=130, dates=[0.25, 0.5])
    with pytest.warns(jg.ToleranceWarning):
        result = jg.price(call, MERTON, jg.Market(spot=[100, 1e300], rate=0.05), tol=1e-3)
    assert result.ok.tolist() == [True, False]
    assert result.price[0] == pytest.approx(jg.price(call, MERTON, MARKET).price, abs=0.1)
