"""The implied vols of bids, mids and asks, and the Greeks at the mid's."""

from collections.abc import Collection

import numpy as np

from jumpgpu_backends.choice import resolve_device

from .._base.arrays import Floats, HostArray
from .._inputs.contracts import Option
from .._inputs.market import Market
from .._inputs.models import BlackScholes
from .._pricing.api import price
from .inversion import invert
from .quotes import Quotes
from .result import OK, status_words

STATUS_OF = {"mid": "status", "bid": "bid_status", "ask": "ask_status"}
"""The column that says why each price has no vol."""


def spread_vols(
    option: Option,
    market: Market,
    prices: dict[str, Floats],
    greeks: tuple[str, ...],
    tol: float,
    device: str,
) -> dict[str, HostArray]:
    """Flat columns: mid_vol and the like for each of `prices`, Black-Scholes Greeks, and the statuses."""
    # One call, in which the three prices of a contract can share a solve.
    stacked, shape = Quotes.flatten(option, market, np.stack(list(prices.values())))
    vols, codes = (
        dict(zip(prices, x.reshape(shape), strict=True)) for x in invert(stacked, tol, resolve_device(device))
    )
    columns = {f"{name}_vol": vol for name, vol in vols.items()}
    columns |= {name: np.full(shape[1:], np.nan) for name in greeks}
    if greeks and (solved := codes["mid"] == OK).any():
        mids = Quotes.flatten(option, market, prices["mid"])[0].take(solved)
        model = BlackScholes(sigma=vols["mid"][solved])
        result = price(mids.option, model, mids.market, greeks=greeks, tol=tol, device=device)
        for name in greeks:
            columns[name][solved] = result.greeks[name]
    statuses = {name: status_words(codes[name]).astype(object) for name in prices}
    if "bid" in prices:
        bid, ask = prices["bid"], prices["ask"]
        statuses["bid"][bid == 0] = "zero_bid"
        statuses["ask"][ask == 0] = "zero_ask"
        for flaw, mask in (("crossed", bid > ask), ("no_ask", ~(ask > 0)), ("zero_bid", ~(bid > 0))):
            statuses["mid"][mask] = flaw
    return columns | {column: statuses[name] for name, column in STATUS_OF.items() if name in prices}


def with_mid(bid: Floats, ask: Floats) -> dict[str, HostArray]:
    """A market with one side, or a crossed one, has no mid."""
    return {"bid": bid, "mid": np.where((bid > 0) & (bid <= ask), (bid + ask) / 2, np.nan), "ask": ask}


def unsolved(prices: Collection[str], greeks: tuple[str, ...], reasons: HostArray) -> dict[str, HostArray]:
    """The columns of `spread_vols`, for quotes that each have a reason to have no vol."""
    numbers = {name: np.full(len(reasons), np.nan) for name in (*(f"{x}_vol" for x in prices), *greeks)}
    return numbers | {column: reasons.astype(object) for name, column in STATUS_OF.items() if name in prices}
