"""What may go in, and what comes out."""

import copy
import dataclasses
import pickle
from decimal import Decimal
from fractions import Fraction

import array_api_strict as xp
import numpy as np
import pandas as pd
import polars as pl
import pytest

import jumpgpu as jg
from inputs.typical import (
    BLACK_SCHOLES,
    CGMY,
    HESTON,
    LEVY_MODELS,
    MARKET,
    MERTON,
    PUTS,
    STRIKES,
    black_scholes,
    miss,
    name_of,
)
from jumpgpu._base.distinct import distinct_rows


@pytest.mark.parametrize(
    "column",
    [
        list,
        tuple,
        np.array,
        pd.Series,
        pd.Index,
        pl.Series,
        np.ma.array,
        lambda values: pd.Series(values, index=[7, 3]).convert_dtypes(),
        lambda values: pd.Series(values, dtype="category"),
        lambda values: pd.Series(values).convert_dtypes(dtype_backend="pyarrow"),
        lambda values: np.array(values, object),
    ],
)
def test_lists_and_table_columns_give_numpy_arrays(column):
    option = jg.European(column(["put", "call"]), strike=column([90, 110]), expiry=column([0.5, 1.0]))
    result = jg.price(option, jg.BlackScholes(sigma=column([0.2, 0.3])), MARKET)
    assert type(result.price) is np.ndarray
    exact = black_scholes(["put", "call"], np.array([90, 110]), np.array([0.5, 1]), np.array([0.2, 0.3]))
    assert miss(result.price, exact, 100) < 1e-5


@pytest.mark.parametrize("number", [int, float, np.float32, np.uint8, np.array, Decimal, Fraction])
def test_plain_numbers_give_plain_numbers(number):
    result = jg.price(jg.European("put", strike=number(100), expiry=number(1)), BLACK_SCHOLES, MARKET)
    assert isinstance(result.price, float)
    assert result.price == pytest.approx(black_scholes("put", 100, 1, 0.2), abs=1e-3)
    assert result.status is jg.Status.OK


def test_every_field_broadcasts():
    kind, strike, expiry, sigma, spot, rate, dividend_yield = np.ix_(
        ["put", "call"], [90, 100, 110], [0.1, 2], [0.1, 0.4], [95, 105], [-0.01, 0.05], [0, 0.03]
    )
    market = jg.Market(spot=spot, rate=rate, dividend_yield=dividend_yield)
    option, model = jg.European(kind, strike=strike, expiry=expiry), jg.BlackScholes(sigma=sigma)
    result = jg.price(option, model, market, greeks="delta", method=jg.methods.PIDE())
    assert {x.shape for x in (result.price, result.error, result.ok, result.delta)} == {(2, 3, 2, 2, 2, 2, 2)}
    assert (
        miss(result.price, black_scholes(kind, strike, expiry, sigma, spot, rate, dividend_yield), strike)
        < 1e-5
    )


def test_very_different_options_in_one_batch_are_each_as_accurate_as_alone():
    strike, expiry = np.array([1e-6, 100, 1e9, 100, 3]), np.array([0.5, 1e-4, 20, 1.37 / 365, 0.5])
    kind, sigma = ["put", "call", "put", "put", "call"], np.array([0.2, 0.6, 0.02, 0.3, 2.5])
    option = jg.European(kind, strike=strike, expiry=expiry)
    market = jg.Market(spot=1.001 * strike, rate=0.01)
    result = jg.price(option, jg.BlackScholes(sigma=sigma), market, method=jg.methods.PIDE())
    assert miss(result.price, black_scholes(kind, strike, expiry, sigma, 1.001 * strike, 0.01), strike) < 1e-5


def test_expiries_are_not_rounded_to_days():
    expiries = np.array([0.01, 0.4, 0.6, 1, 1.4]) / 365
    result = jg.price(
        jg.American("put", strike=100, expiry=expiries), BLACK_SCHOLES, jg.Market(spot=100, rate=1e-6)
    )
    assert miss(result.price, black_scholes("put", 100, expiries, 0.2, rate=1e-6), 100) < 1e-5


@pytest.mark.parametrize("device", ["auto", "cpu"])
@pytest.mark.parametrize("field", ["strike", "C", "spot"])
def test_another_librarys_arrays_come_back_on_their_device(field, device):
    home, inputs = xp.Device("device1"), [PUTS, CGMY, MARKET]
    settings = {"tol": 1e-3, "greeks": "delta"}
    expected = jg.price(*inputs, **settings)
    for i, record in enumerate(inputs):
        if hasattr(record, field):
            inputs[i] = dataclasses.replace(
                record, **{field: xp.asarray(getattr(record, field), device=home)}
            )
    result = jg.price(*inputs, device=device, **settings)
    assert {x.device for x in (result.price, result.error, result.ok, result.delta)} == {home}
    assert miss(np.from_dlpack(result.price, device="cpu"), expected.price) < 1e-9
    assert (result.device == "cpu") == (device == "cpu")


@pytest.mark.parametrize("style", [jg.European, jg.American])
def test_inputs_are_neither_written_to_nor_shared(price, style):
    given = {"kind": np.array(["put", "call"]), "strike": np.array([90.0, 110]), "expiry": np.array([0, 0.5])}
    sigma, spot = np.array([0.2, 0.3]), np.array([95.0, 105])
    arrays = [*given.values(), sigma, spot]
    before = copy.deepcopy(arrays)
    market = jg.Market(spot=spot, rate=0.05, dividend_yield=0.04)
    records = style(**given), jg.BlackScholes(sigma=sigma), market
    saved = copy.deepcopy(records)
    price(*records, tol=1e-2, greeks="delta")
    for array, original in zip(arrays, before, strict=True):
        np.testing.assert_array_equal(array, original)
        array[0] = array[1]
    assert records == saved


def test_records_are_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        MERTON.sigma = -1
    with pytest.raises(ValueError, match="read-only"):
        PUTS.strike[0] = -1


@pytest.mark.parametrize(
    "record",
    [
        *LEVY_MODELS,
        HESTON,
        PUTS,
        jg.European(["put", "call"], strike=100, expiry=1),
        jg.Bermudan("call", strike=100, dates=[0.5, 1]),
        jg.Barrier("call", strike=100, expiry=1, lower=80),
        jg.Custom(payoff=np.minimum, strike=100, expiry=1),
        jg.Market(spot=100, rate=jg.Curve(times=[1, 2], values=[0.01, 0.02]), dividends=[(0.5, 1)]),
        jg.methods.PIDE(space_steps=100),
    ],
    ids=name_of,
)
def test_a_record_survives_pickling(record):
    back = pickle.loads(pickle.dumps(record))
    assert (back, hash(back), repr(back)) == (record, hash(record), repr(record))


def test_records_that_differ_are_not_equal():
    assert dataclasses.replace(PUTS, kind="call") != PUTS
    assert jg.European("put", strike=STRIKES, expiry=0.5) != PUTS
    assert dataclasses.replace(MERTON, sigma=0.16) != MERTON


def test_a_result_and_an_error_survive_pickling():
    result = jg.price(PUTS, MERTON, MARKET, greeks="delta")
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(result)).to_frame(), result.to_frame())
    with pytest.raises(jg.InputError) as raised:
        jg.Market(spot=[1, -1])
    error = pickle.loads(pickle.dumps(raised.value))
    assert (str(error), error.field, error.invalid.tolist()) == (str(raised.value), "spot", [False, True])


def test_distinct_rows_are_numbered_in_order_of_appearance():
    columns = list(np.random.default_rng(0).choice([-1.0, 1, 2], (4, 500)))
    first, label = distinct_rows(columns)
    rows, seen = list(zip(*columns, strict=True)), {}
    assert label.tolist() == [seen.setdefault(row, len(seen)) for row in rows]
    assert first.tolist() == [rows.index(row) for row in seen]
