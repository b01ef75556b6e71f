"""A listed chain and a whole market, and what rides on them."""

from functools import cache, partial

import numpy as np

import jumpgpu as jg
from problems import DEFAULT_TOL

from . import quantlib_chain
from .listed import MODELS, chain, whole_market
from .timing import ONE_CORE, apart, duration, one_thread, ratio, rounded, timed

UNDERLYINGS = 200
FIVE_GREEKS = "delta", "gamma", "theta", "vega", "rho"
_SAMPLE, _SLOW_SAMPLE = 26, 6
_PEER_STRIKES = {"BlackScholes": 9, "Merton": 5, "Bates": 3}
"""How many of each expiry's calls, and of its puts, QuantLib prices. It has none of the other models."""


def headline():
    yield "Americans", "Prices", "Cores", "jumpgpu", "Error / `tol`", "QuantLib", "Its error / `tol`"
    for name in MODELS:
        listed = chain(name)
        result, seconds = timed(partial(jg.price, *listed.arguments(), **ONE_CORE), budget=2)
        yield f"A chain, {_title(name)}", *_beside_quantlib(listed, result.price, result.ok, seconds, cores=1)
    found, _ = _market_apart(UNDERLYINGS, 2)
    yield f"{UNDERLYINGS} underlyings, Merton", *_beside_quantlib(whole_market(UNDERLYINGS), *found, cores=2)


def market():
    yield "Underlyings", "Threads", "Time over the README's", "Peak MB"
    (*_, base), _ = _market_apart(UNDERLYINGS, 2)
    for count, threads in ((UNDERLYINGS, 1), (UNDERLYINGS, 2), (10 * UNDERLYINGS, 2)):
        (prices, ok, seconds), peak = _market_apart(count, threads)
        assert whole_market(count).worst_error(prices, _SLOW_SAMPLE) <= 1
        yield f"{count:,}" + _flagged(ok), threads, f"{seconds / base:.2f}", f"{peak:,.0f}"


def risk():
    yield "On the chain", "Time over the prices'"
    seconds, prices = {}, {}
    for name in ("BlackScholes", "Merton"):
        price = partial(jg.price, *chain(name).arguments(), **ONE_CORE)
        prices[name], seconds[name] = timed(price)
        _, with_greeks = timed(partial(price, greeks=FIVE_GREEKS))
        yield f"Prices and five Greeks, {_title(name)}", ratio(with_greeks / seconds[name])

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


def _title(model_name):
    return model_name.replace("BlackScholes", "Black-Scholes")


def _beside_quantlib(listed, prices, ok, seconds, cores):
    error = listed.worst_error(prices, _SLOW_SAMPLE if listed.model_name == "Bates" else _SAMPLE)
    ours = f"{prices.size:,}", cores, duration(seconds), rounded(error) + _flagged(ok)
    if listed.model_name not in _PEER_STRIKES:
        return *ours, "no engine", ""
    their_seconds, their_error = quantlib_chain.at_its_best(listed, prices, _PEER_STRIKES[listed.model_name])
    return *ours, "over " * int(their_error > 1) + duration(their_seconds / cores), rounded(their_error)


def _flagged(ok):
    return "" if ok.all() else f", {(~ok).sum()} flagged"


@cache
def _market_apart(underlyings, threads):
    return apart(_price_market, underlyings, threads)


def _price_market(underlyings, threads):
    settings = ONE_CORE | {"threads": threads}
    jg.price(*whole_market(4).arguments(), **settings)
    price = partial(jg.price, *whole_market(underlyings).arguments(), **settings)
    result, seconds = timed(price, 1 if underlyings > UNDERLYINGS else 3, 0)
    return result.price, result.ok, seconds
