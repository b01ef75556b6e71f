import io

import numpy as np
import polars as pl

import jumpgpu as jg

BOOK = """style,kind,strike,lower,upper,pays,knock,early_exercise,digital,quantity
touch,,,85,120,miss,,,,10
barrier,put,100,85,,,in,true,,1
barrier,call,100,85,,,out,,true,-3
"""
OPTIONS = [
    jg.Touch(expiry=0.5, lower=85, upper=120, pays="miss"),
    jg.Barrier("put", strike=100, expiry=0.5, lower=85, knock="in", early_exercise=True),
    jg.Barrier("call", strike=100, expiry=0.5, lower=85, digital=True),
]


def test_touches_barriers_and_second_order_greeks_are_those_of_price():
    # On one backend, as these Greeks magnify the rounding in which two differ.
    settings = {"greeks": ("vanna", "volga", "charm"), "tol": 1e-3, "compiled": True}
    book = pl.read_csv(io.StringIO(BOOK))
    priced = jg.price_book(book, model="bs", sigma=0.25, spot=100, rate=0.05, expiry=0.5, **settings)
    for row, option in zip(priced.iter_rows(named=True), OPTIONS, strict=True):
        alone = jg.price(option, jg.BlackScholes(sigma=0.25), jg.Market(spot=100, rate=0.05), **settings)
        found = [row["value"], *(row[f"position_{name}"] for name in alone.greeks)]
        np.testing.assert_allclose(found, row["quantity"] * np.array([alone.price, *alone.greeks.values()]))
