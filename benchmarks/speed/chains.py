"""A listed chain and a whole market, and what rides on them."""

from functools import cache, partial

import numpy as np

import jumpgpu as jg
from problems import DEFAULT_TOL

from . import quantlib_chain
from .listed import MODELS, chain, whole_market
from .quantlib_chain import Grid
from .timing import ONE_CORE, apart, duration, one_thread, ratio, rounded, timed

UNDERLYINGS = 200
FIVE_GREEKS = "delta", "gamma", "theta", "vega", "rho"
_SAMPLE, _SLOW_SAMPLE = 26, 6
_PEER_GRIDS = {"Merton": Grid(100, 400, True), "Bates": Grid(25, 160, True)}


def headline():
    yield "Americans", "Prices", "Cores", "jumpgpu", "Error / `tol`", "QuantLib", "Its error / `tol`"
    for name in MODELS:
        listed = chain(name)
        price = partial(jg.price, *listed.arguments(), **ONE_CORE)
        result, seconds = timed(price, budget=2)
        peer = "no engine", ""
        if name == "BlackScholes":
            peer = _cells(*quantlib_chain.at_its_best(listed, price(tol=DEFAULT_TOL / 10).price))
        elif name in _PEER_GRIDS:
            peer = _cells(*quantlib_chain.on_one_grid(listed, result.price, _PEER_GRIDS[name], _SLOW_SAMPLE))
        ours = _checked(listed, result.price, result.ok, seconds)
        yield f"A chain, {name.replace('kS', 'k-S')}", f"{result.price.size:,}", 1, *ours, *peer
    listed, ((prices, ok, seconds), _) = whole_market(UNDERLYINGS), _market_apart(UNDERLYINGS, 2)
    peer = _cells(*quantlib_chain.on_one_grid(listed, prices, _PEER_GRIDS["Merton"], _SLOW_SAMPLE))
    ours = _checked(listed, prices, ok, seconds)
    yield f"{UNDERLYINGS} underlyings, Merton", f"{prices.size:,}", 2, *ours, *peer


def market():
    yield "Underlyings", "Threads", "Time over the README's", "Peak MB", "Error / `tol`"
    (*_, base), _ = _market_apart(UNDERLYINGS, 2)
    for count, threads in ((UNDERLYINGS, 1), (UNDERLYINGS, 2), (10 * UNDERLYINGS, 2)):
        (prices, ok, seconds), peak = _market_apart(count, threads)
        _, error = _checked(whole_market(count), prices, ok, seconds)
        yield f"{count:,}", threads, f"{seconds / base:.2f}", f"{peak:,.0f}", error


def risk():
    yield "On the chain", "Time over the prices'"
    seconds, prices = {}, {}
    for name in ("BlackScholes", "Merton"):
        price = partial(jg.price, *chain(name).arguments(), **ONE_CORE)
        prices[name], seconds[name] = timed(price)
        _, with_greeks = timed(partial(price, greeks=FIVE_GREEKS))
        yield f"Prices and five Greeks, {name.replace('kS', 'k-S')}", ratio(with_greeks / seconds[name])

    (option, _, quoted), quotes = chain("Merton").arguments(), prices["Merton"].price
    with one_thread():
        found, inverting = timed(partial(jg.implied_vol, quotes, option, quoted, device="cpu"))
    smile = jg.BlackScholes(sigma=np.where(found.ok, found.vol, MODELS["BlackScholes"]["sigma"]))
    again, at_smile = timed(partial(jg.price, option, smile, quoted, **ONE_CORE))
    misses = (np.abs(again.price - quotes) / option.strike)[found.ok]
    # Each of the two pricings may be off by `tol`.
    assert misses.max() <= 2 * DEFAULT_TOL
    assert np.isin(found.status, ["ok", "no_time_value"]).all()
    yield "Implied vols of Merton's prices, over Black-Scholes's", ratio(inverting / seconds["BlackScholes"])
    yield "Black-Scholes prices with a vol for each strike", ratio(at_smile / seconds["BlackScholes"])


def _checked(listed, prices, ok, seconds):
    time, error = _cells(
        seconds, listed.worst_error(prices, _SLOW_SAMPLE if listed.model_name == "Bates" else _SAMPLE)
    )
    return time, error + ("" if ok.all() else f", {(~ok).sum()} flagged")


def _cells(seconds, error):
    return duration(seconds), rounded(error)


@cache
def _market_apart(underlyings, threads):
    return apart(_price_market, underlyings, threads)


def _price_market(underlyings, threads):
    settings = ONE_CORE | {"threads": threads}
    jg.price(*whole_market(4).arguments(), **settings)
    price = partial(jg.price, *whole_market(underlyings).arguments(), **settings)
    result, seconds = timed(price, 1 if underlyings > UNDERLYINGS else 3, 0)
    return result.price, result.ok, seconds
