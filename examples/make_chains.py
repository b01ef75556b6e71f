"""Writes the sample chains beside this file. The quotes are synthetic: a known model, noise and a spread."""

import csv
import datetime as dt
from pathlib import Path

import numpy as np

import jumpgpu as jg

TODAY = dt.date(2026, 3, 2)
INDEX = jg.Bates(
    v0=0.024, kappa=1.8, theta=0.04, xi=0.55, rho=-0.7, intensity=0.15, jump_mean=-0.18, jump_std=0.16
)
SHARE = jg.Merton(sigma=0.22, intensity=0.6, jump_mean=-0.16, jump_std=0.18)
NOISE = np.random.default_rng(1)


def quotes(contract, model, market, strikes, expiry, tick, half_spread):
    """The bids and asks of the calls and of the puts. The spread is in vol, and at least a tick."""
    option = contract([["call"], ["put"]], strike=strikes, expiry=(expiry - TODAY).days / 365)
    value = jg.price(option, model, market).price
    vega = jg.price(option, jg.BlackScholes(sigma=0.22), market, greeks="vega").vega
    half = half_spread * vega + 0.004 * value
    mid = value + 0.3 * half * NOISE.standard_normal(value.shape)
    return np.maximum(np.floor((mid - half) / tick), 0) * tick, np.ceil((mid + half) / tick) * tick


def symbol(root, expiry, kind, strike):
    return f"{root}{expiry:%y%m%d}{kind[0].upper()}{round(1000 * strike):08d}"


def index_in_cboe_layout():
    side = ["Last Sale", "Net", "Bid", "Ask", "Volume", "IV", "Delta", "Gamma", "Open Interest"]
    yield []
    yield ["SYNTHETIC INDEX", "Last: 5000.00", "Change:  0.00"]
    yield ["Date: March 2, 2026 at 4:00 PM EST", "Bid: 4999.00", "Ask: 5001.00", "Size: 1*1", "Volume: 0"]
    yield ["Expiration Date", "Calls", *side, "Strike", "Puts", *side]
    market = jg.Market(spot=5000, rate=0.04, dividend_yield=0.013)
    for expiry, strikes in (
        (dt.date(2026, 4, 17), np.arange(4000, 5501, 75)),
        (dt.date(2026, 9, 18), np.arange(3500, 6001, 125)),
        (dt.date(2027, 3, 19), np.arange(3000, 6601, 200)),
    ):
        bid, ask = quotes(jg.European, INDEX, market, strikes, expiry, 0.05, 0.002)
        for i, strike in enumerate(strikes):
            call, put = (
                [symbol("SPXW", expiry, kind, strike), 0, 0, f"{bid[k, i]:.2f}", f"{ask[k, i]:.2f}", *[0] * 5]
                for k, kind in enumerate(("call", "put"))
            )
            yield [f"{expiry:%a %b %d %Y}", *call, f"{strike:.2f}", *put]


def share_quotes():
    market, strikes = jg.Market(spot=100, rate=0.04, dividend_yield=0.01), np.arange(65, 136, 5)
    for expiry in (dt.date(2026, 4, 17), dt.date(2026, 6, 18), dt.date(2026, 12, 18)):
        bid, ask = quotes(jg.American, SHARE, market, strikes, expiry, 0.01, 0.002)
        for k, kind in enumerate(("call", "put")):
            for i, strike in enumerate(strikes):
                yield strike, expiry, kind, f"{bid[k, i]:.2f}", f"{ask[k, i]:.2f}"


def in_yfinance_layout(rows):
    header = ",contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,change,percentChange,volume,openInterest"
    yield f"{header},impliedVolatility,inTheMoney,contractSize,currency".split(",")
    for index, (strike, expiry, kind, bid, ask) in enumerate(rows):
        terms = [symbol("ACME", expiry, kind, strike), "2026-02-27 20:41:07+00:00", f"{strike:.1f}"]
        in_the_money = strike < 100 if kind == "call" else strike > 100
        yield [index, *terms, ask, bid, ask, 0.0, 0.0, "", 0, 1e-5, in_the_money, "REGULAR", "USD"]


def write(name, rows):
    with open(Path(__file__).with_name(name), "w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    write("index_cboe.csv", index_in_cboe_layout())
    share = list(share_quotes())
    write("acme_chain.csv", [("strike", "expiry", "kind", "bid", "ask"), *share])
    write("acme_yfinance.csv", in_yfinance_layout(share))
