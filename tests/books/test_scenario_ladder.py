import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.stats import norm

import jumpgpu as jg
from jumpgpu._books import ladder as ladders

BOOK = {"desk": ["a", "b", "a"], "strike": [90, 100, 110], "quantity": [2, -3, 5], "sigma": [0.2, 0.1, 0.3]}
TERMS = {"style": "european", "kind": "call", "expiry": 1, "spot": 100}


def values(spot=100, vol=0, rate=0):
    strike, sigma = np.array(BOOK["strike"]), np.array(BOOK["sigma"]) + vol
    d1 = (np.log(spot / strike) + rate) / sigma + sigma / 2
    return BOOK["quantity"] * (spot * norm.cdf(d1) - strike * np.exp(-rate) * norm.cdf(d1 - sigma))


@pytest.mark.parametrize("batch", [1 << 20, 1])
def test_profit_and_loss_agree_with_black_scholes(monkeypatch, batch):
    monkeypatch.setattr(ladders, "_BATCH_PRICES", batch)
    shocks = {"scale": {"spot": [0.9, 1, 1.1]}, "shift": {"vol": [0, 0.05], "rate": [0, 0.01]}}
    table = jg.scenario_ladder(pl.DataFrame(BOOK), model="bs", **shocks, **TERMS)
    assert table.columns == ["spot_scale", "vol_shift", "rate_shift", "value", "pnl", "error", "status"]
    assert len(table) == 12
    for scale, vol, rate, value, pnl, error, status in table.rows():
        assert value == pytest.approx(values(100 * scale, vol, rate).sum(), abs=0.01)
        assert pnl == pytest.approx((values(100 * scale, vol, rate) - values()).sum(), abs=error + 1e-9)
        assert status == "ok"


def test_a_scenario_that_a_row_cannot_take_has_no_total():
    with pytest.warns(jg.ToleranceWarning, match="row 1, column sigma.*after the shock"):
        table = jg.scenario_ladder(pd.DataFrame(BOOK), model="bs", shift={"sigma": -0.15}, by="desk", **TERMS)
    assert table["desk"].tolist() == ["a", "b"]
    np.testing.assert_allclose(table["pnl"], [(values(vol=-0.15) - values())[::2].sum(), np.nan], atol=0.01)


def test_an_invalid_row_is_left_out():
    with pytest.warns(jg.ToleranceWarning, match="left out"):
        table = jg.scenario_ladder(
            pl.DataFrame(BOOK | {"strike": [90, -1, 110]}), model="bs", scale={"spot": 1.1}, **TERMS
        )
    assert table["pnl"][0] == pytest.approx((values(110) - values())[::2].sum(), abs=0.01)


def test_vol_moves_hestons_variances_and_not_variance_gammas_theta():
    book = pl.DataFrame({"model": ["heston", "vg"], "theta": [0.04, -0.1], "strike": 100})
    terms = TERMS | {"kappa": 2, "xi": 0.3, "rho": -0.5, "nu": 0.2}
    table = jg.scenario_ladder(book, shift={"vol": 0.1}, by="model", v0=0.09, sigma=0.2, **terms)
    moved = jg.price_book(book.with_columns(theta=pl.Series([0.09, -0.1])), v0=0.16, sigma=0.3, **terms)
    np.testing.assert_allclose(table["value"], moved["price"], atol=2e-3)


def test_jump_shocks_move_only_the_rows_with_jumps():
    book = pl.DataFrame({"model": ["merton", "bs"], "strike": 100})
    with pytest.warns(UserWarning, match="BlackScholes have no intensity"):
        table = jg.scenario_ladder(
            book,
            scale={"intensity": 0},
            by="model",
            sigma=0.2,
            intensity=1,
            jump_mean=-0.1,
            jump_std=0.2,
            **TERMS,
        )
    np.testing.assert_allclose(table["value"], 100 * (2 * norm.cdf(0.1) - 1), atol=1e-3)
    assert table["pnl"][0] < -1 < table["pnl"][1] == 0


@pytest.mark.parametrize(
    "shocks", [{}, {"scale": {"spto": 1}}, {"scale": {"spot": [-0.1, 0.1]}}, {"shift": {"vol": []}}]
)
def test_bad_shocks_are_refused(shocks):
    with pytest.raises(jg.InputError, match="scale"):
        jg.scenario_ladder(pl.DataFrame(BOOK), model="bs", **shocks, **TERMS)
