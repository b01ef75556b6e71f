"""Each slip raises an InputError that names the field and the value."""

import dataclasses
import datetime
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import jumpgpu as jg
from inputs.typical import CGMY, HESTON, KOU, LEVY_MODELS, MARKET, MERTON, NIG, PUTS, VARIANCE_GAMMA, name_of

NUMERIC_FIELDS = [
    (record, field) for record in (PUTS, MARKET, HESTON, *LEVY_MODELS) for field in record._ranges
]


def refusal(field, call, /, *args, **kwargs):
    with pytest.raises(jg.InputError, match=field) as raised:
        call(*args, **kwargs)
    assert len(str(raised.value)) < 400
    return str(raised.value)


def test_every_numeric_field_refuses_what_is_not_finite():
    for record, field in NUMERIC_FIELDS:
        for value in (np.nan, np.inf, -np.inf):
            assert f"got {value}" in refusal(field, dataclasses.replace, record, **{field: value})


@pytest.mark.parametrize(
    ("record", "field", "value"),
    [
        (PUTS, "strike", 0),
        (PUTS, "expiry", -1),
        (MARKET, "spot", -100),
        (MERTON, "sigma", -0.2),
        (MERTON, "intensity", -1),
        (MERTON, "jump_std", -0.1),
        (KOU, "eta_up", 1),
        (KOU, "eta_down", 0),
        (KOU, "p_up", 35),
        (VARIANCE_GAMMA, "nu", -0.1),
        (CGMY, "Y", 2),
        (CGMY, "M", 0.9),
        (HESTON, "rho", -60),
    ],
    ids=name_of,
)
def test_a_value_out_of_range_is_named_with_its_place(record, field, value):
    assert f"got {float(value)}" in refusal(field, dataclasses.replace, record, **{field: value})
    values = [np.ravel(getattr(record, field))[0], value]
    assert "at index 1" in refusal(field, dataclasses.replace, record, **{field: values})


@pytest.mark.parametrize(
    ("model", "field", "value"), [(VARIANCE_GAMMA, "theta", 11), (NIG, "beta", 14.5)], ids=name_of
)
def test_parameters_with_no_finite_forward_are_refused(model, field, value):
    assert "forward" in refusal(field, dataclasses.replace, model, **{field: value})


@pytest.mark.parametrize(
    "value",
    [
        None,
        "100",
        "1,5",
        True,
        1 + 2j,
        10**400,
        {"a": 1},
        {100, 110},
        [100, None],
        [100, "n/a"],
        [[100], [100, 110]],
        np.array([100, True], object),
        np.array([100, "110"], object),
        np.array([100, np.complex128(1j)], object),
        (strike for strike in (100, 110)),
        datetime.date(2030, 1, 1),
        datetime.timedelta(days=30),
        np.datetime64("2030-01-01"),
        np.array([30], "timedelta64[D]"),
        np.array([np.timedelta64(30, "D")], object),
        np.ma.array([100, 110], mask=[False, True]),
        pd.Series([100, None], dtype="Float64"),
        pd.Series(["100", "110"]),
        pd.Series(pd.to_timedelta([30], unit="D")),
    ],
    ids=lambda value: type(value).__name__,
)
def test_what_is_not_a_number_is_refused(value):
    refusal("expiry", jg.European, "put", strike=100, expiry=value)


@pytest.mark.parametrize(
    "kind", ["Puts", "cp", "", "straddle", None, 1, True, ["call", "pit"], [["put"], ["put", "put"]]]
)
def test_an_unknown_kind_is_not_read_as_a_put(kind):
    assert "'call' or 'put'" in refusal("kind", jg.American, kind, strike=100, expiry=1)


def test_numbers_cannot_be_given_by_position_and_so_swapped():
    for record, arguments in ((jg.American, ("put", 100, 1)), (jg.BlackScholes, (0.2,)), (jg.Market, (100,))):
        with pytest.raises(TypeError, match="positional"):
            record(*arguments)


def test_swapped_records_are_named():
    assert "got Merton(" in refusal("option", jg.price, MERTON, PUTS, MARKET)
    assert "got Market(" in refusal("model", jg.price, PUTS, MARKET, MERTON)
    refusal("model", jg.price, PUTS, jg.Merton, MARKET)
    assert "got 100" in refusal("market", jg.price, PUTS, MERTON, 100)


def test_shapes_that_do_not_broadcast_are_listed():
    assert "expiry (3,)" in refusal(r"strike \(2,\)", jg.American, "put", strike=[1, 2], expiry=[1, 2, 3])
    assert "sigma (2,)" in refusal(
        r"strike \(9,\)", jg.price, PUTS, jg.BlackScholes(sigma=[0.1, 0.2]), MARKET
    )


@pytest.mark.parametrize(
    ("setting", "values"),
    [
        ("tol", [0, -1e-5, 1, np.nan, np.inf, "1e-5", None, [1e-5], True, 10**400]),
        ("greeks", ["detla", ("delta", "zomma"), 3, True, [["delta"]], "d_kappa"]),
        ("method", ["pide", jg.methods.PIDE, 0]),
        ("compiled", ["yes", 2]),
        ("dtype", ["float16", int, "quad", 3, complex, "f4,,"]),
        ("threads", [0, -1, 1.5, "2", True, 10**6]),
        ("client", ["cluster"]),
    ],
)
def test_a_bad_setting_is_named(setting, values):
    for value in values:
        refusal(setting, jg.price, PUTS, MERTON, MARKET, **{setting: value})


@pytest.mark.parametrize("device", ["gpu", "cuda:", "cuda:-1", None, 0])
def test_an_unknown_device_lists_the_known_ones(device):
    with pytest.raises(ValueError, match="device must be 'auto', 'cpu'"):
        jg.price(PUTS, MERTON, MARKET, device=device)


@pytest.mark.parametrize("setting", ["0", "two", "1.5"])
def test_a_bad_thread_count_in_the_environment_is_named(monkeypatch, setting):
    monkeypatch.setenv("JUMPGPU_THREADS", setting)
    assert repr(setting) in refusal("JUMPGPU_THREADS", jg.price, PUTS, MERTON, MARKET)


@pytest.mark.parametrize(
    "options",
    [
        {"space_steps": 2},
        {"space_steps": 100.5},
        {"space_steps": 10**9},
        {"space_steps": 10**5, "jump_integral": "matmul"},
        {"time_steps": 0},
        {"time_steps": 10**9},
        {"variance_steps": 10**6},
        {"jump_integral": "dense"},
        {"scheme": "rk4"},
        {"early_exercise": True},
    ],
)
def test_a_bad_or_huge_grid_is_refused(options):
    field, value = next(iter(options.items()))
    assert f"got {value!r}" in refusal(field, jg.methods.PIDE, **options)


def test_a_method_refuses_what_it_cannot_price():
    assert "got American" in refusal("option", jg.price, PUTS, MERTON, MARKET, method=jg.methods.Fourier())


def test_too_many_dates_are_refused():
    times = np.linspace(0.1, 1, 20_001)
    assert "20000" in refusal("dates", jg.Bermudan, "put", strike=100, dates=times)
    assert "20000" in refusal("dividends", jg.Market, spot=100, dividends=np.column_stack([times, times]))


def test_a_huge_batch_is_refused_before_memory_is_taken():
    column = np.linspace(1, 2, 100_000)
    puts, market = jg.American("put", strike=column, expiry=1), jg.Market(spot=column[:, None])
    tracemalloc.start()
    try:
        for message in (
            refusal(r"spot \(100000, 1\)", jg.price, puts, MERTON, market),
            refusal("strike", jg.American, "put", strike=column, expiry=column[:, None]),
            refusal("spot", jg.Market, spot=np.broadcast_to(100.0, (10**6, 10**6))),
            refusal("spot", jg.Market, spot=range(1, 10**12)),
            refusal("kind", jg.American, np.broadcast_to("put", 10**12), strike=100, expiry=1),
        ):
            assert "at most 268,435,456" in message
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()
