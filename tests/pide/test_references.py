"""Prices computed apart from this library.

In cases.jsonl, Europeans are by Lewis's integral. Americans are by Bermudans extrapolated in the number of
dates, most of them checked by an implicit scheme on fine grids. `source` credits the parameters, and `accuracy`
bounds the error of the price. strips.jsonl has American puts of 101 strikes from 80 to 120, by that scheme.
"""

import json
from pathlib import Path

import numpy as np
import pytest

import jumpgpu as jg
from inputs.typical import miss


def read(name):
    lines = Path(__file__).with_name(name).read_text().splitlines()
    return {case["id"]: case for case in map(json.loads, lines)}


CASES, STRIPS = read("cases.jsonl"), read("strips.jsonl")
ONE_OF_EACH_ROUTE = ["kou-eu-call-s90", "merton-am-call", "nig-am-put", "bs-am-call-two-boundaries"]


def inputs(case, **terms):
    option, model = case["option"] | terms, dict(case["model"])
    style, model_class = getattr(jg, option.pop("style")), getattr(jg, model.pop("name"))
    return style(**option), model_class(**model), jg.Market(**case["market"])


def check(case, result, tol):
    assert result.ok
    assert abs(result.price - case["price"]) <= tol * case["option"]["strike"] + case["accuracy"]


@pytest.mark.parametrize("tol", [1e-3, 1e-5, 1e-6])
@pytest.mark.parametrize("name", CASES)
def test_a_case_is_within_the_tolerance(name, tol):
    check(CASES[name], jg.price(*inputs(CASES[name]), tol=tol, method=jg.methods.PIDE(), compiled=True), tol)


@pytest.mark.parametrize("name", ONE_OF_EACH_ROUTE)
def test_a_case_on_every_backend(price, name):
    check(CASES[name], price(*inputs(CASES[name]), tol=1e-4, method=jg.methods.PIDE()), 1e-4)


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if "gamma" in case])
def test_delta_and_gamma_of_a_case(name):
    case = CASES[name]
    result = jg.price(*inputs(case), greeks=("delta", "gamma"), method=jg.methods.PIDE(), compiled=True)
    strike, spot = case["option"]["strike"], case["market"]["spot"]
    assert result.delta == pytest.approx(case["delta"], rel=5e-4, abs=5e-4 * strike / spot)
    assert result.gamma == pytest.approx(case["gamma"], rel=1e-2, abs=1e-2 * strike / spot**2)


def check_strip(price, name, tol):
    strip, strikes = STRIPS[name], np.linspace(80, 120, 101)
    result = price(*inputs(strip, strike=strikes), tol=tol)
    assert result.ok.all()
    assert (result.error <= tol * strikes).all()
    assert miss(result.price, strip["price"], strikes) <= tol + strip["accuracy"] / 80


@pytest.mark.parametrize("name", STRIPS)
def test_a_strip_on_every_backend(price, name):
    check_strip(price, name, 1e-4)


@pytest.mark.parametrize("tol", [1e-3, 1e-5, 1e-6])
@pytest.mark.parametrize("name", STRIPS)
def test_a_strip_at_other_tolerances(name, tol):
    check_strip(jg.price, name, tol)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize("tol", [1e-4, 1e-5, 1e-7])
@pytest.mark.parametrize("name", STRIPS)
@pytest.mark.filterwarnings("ignore::jumpgpu.ToleranceWarning")
def test_single_precision_is_right_or_says_so(name, tol, compiled):
    strip, strikes = STRIPS[name], np.linspace(80, 120, 101)
    result = jg.price(*inputs(strip, strike=strikes), tol=tol, dtype="float32", compiled=compiled)
    assert result.price.dtype == np.float32
    within = np.abs(result.price - strip["price"]) <= tol * strikes + strip["accuracy"]
    assert within[result.ok].all()
    assert set(result.status[~result.ok]) <= {"precision_limit"}
    assert miss(result.price, strip["price"], strikes) < max(tol, 1e-4)
    assert result.ok.all() or tol < 1e-4
    assert not result.ok.any() or tol > 1e-7
