"""The price and the Greeks of the rows that hold shares or futures."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from .._base.arrays import Floats, Ints
from .._inputs.curve import accrued
from .._inputs.market import Market
from .._io import schema
from .._io.schedules import payments
from .book import Book, Future, Share
from .faults import Faults, screen_field, screen_record
from .groups import attempt, make, split


def linear_values(faults: Faults) -> Iterator[tuple[Ints, dict[str, Floats | float]]]:
    """Sets of sound rows, each with its price and those of its Greeks that are not zero."""
    book = faults.book
    shares, futures = (np.flatnonzero(~faults.found & book.of_style(style)) for style in (Share, Future))
    screen_field(faults, shares, "spot", needed=True)
    screen_field(faults, futures, "expiry", needed=False)
    screen_record(faults, futures, Market)
    rows, values = attempt(shares[~faults.found[shares]], partial(_share_values, book), faults)
    yield rows, values or {}
    codes = {field: book.columns[field].codes for field in schema.fields_of(Market)}
    for alike in split(codes, futures[~faults.found[futures]], list(codes)):
        rows, values = attempt(alike, partial(_future_values, book), faults)
        yield rows, values or {}


def _share_values(book: Book, rows: Ints) -> dict[str, Floats | float]:
    return {"price": Market(spot=book.columns["spot"].numbers[rows]).spot, "delta": 1.0}


def _future_values(book: Book, rows: Ints) -> dict[str, Floats | float]:
    """The forward price, which is the futures price since rates are not random."""
    market, expiry = make(Market, book, rows), np.nan_to_num(book.columns["expiry"].numbers[rows])
    if market.forward is not None:
        return {"price": market.forward, "delta": 1.0}

    def growth(time: Floats | float) -> Floats:
        return np.exp(accrued(market.rate, time) - accrued(market.dividend_yield, time))

    # Each is in today's money: the share less its dividends, what is left of a share, and the cash times its date.
    left, kept, dated = market.spot, 1.0, 0.0
    for time, cash, share in payments(market.dividends).T:
        is_due = (time > 0) & (time <= expiry)
        paid, rest = is_due * cash / growth(np.abs(time)), 1 - is_due * share
        left, kept, dated = left * rest - paid, kept * rest, dated * rest + time * paid
    delta, rho = kept * growth(expiry), (expiry * left + dated) * growth(expiry)
    charm = -delta * np.where(expiry > 0, np.log(growth(1e-6)) / 1e-6, 0)
    greeks = {"delta": delta, "theta": charm * market.spot, "charm": charm, "rho": rho, "dividend_rho": -rho}
    return {"price": np.maximum(left, 0) * growth(expiry)} | greeks
