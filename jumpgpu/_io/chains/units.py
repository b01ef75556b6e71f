"""Strikes in thousandths, and premiums in units of the underlying, told from what no arbitrage allows."""

import numpy as np

from ..._base.arrays import Floats
from .parity import Prices

_NEAR_THE_MONEY = 0.02


def strikes_are_thousandths(prices: Prices, spot: float | None) -> bool:
    """As OptionMetrics writes them. Parity's slope, a discount factor, is then about a thousandth."""
    slopes = [
        np.median(-np.diff(pairs.difference) / np.diff(pairs.strike))
        for pairs in prices.pairs()
        if len(pairs.strike) > 1
    ]
    if slopes and not 4e-4 < np.median(slopes) < 1.2e-3:
        return False
    if spot is None:
        return bool(slopes) and not _within_coin_bounds(prices, np.inf)
    return bool(200 < np.median(prices.strike) / spot < 5000)


def premiums_are_coins(prices: Prices, spot: float, is_crypto: bool) -> bool:
    """As cash, such premiums are far below the intrinsic values, or next to nothing at the money."""
    if not _within_coin_bounds(prices, spot):
        return False
    intrinsic = np.where(prices.is_call, 1, -1) * (spot - prices.strike)
    if (inside := intrinsic > _NEAR_THE_MONEY * spot).any():
        share = np.median(prices.ask[inside] / intrinsic[inside])
        return bool(share < 0.25 and 0.5 < share * spot < 100)
    is_near = np.any(np.abs(intrinsic) < 5 * _NEAR_THE_MONEY * spot)
    return bool((is_crypto and spot > 100) or (is_near and prices.ask.max() < 2e-4 * spot))


def _within_coin_bounds(prices: Prices, spot: float) -> bool:
    """A call is worth less than one unit of the underlying, and a put less than its strike."""
    bound = np.where(prices.is_call, 1, np.maximum(prices.strike / spot, 1))
    return bool(np.mean(prices.bid <= bound) > 0.9)


def coin_forwards(prices: Prices, underlying: Floats) -> Floats:
    """Each quote's forward: in coin, call - put = 1 - strike / forward. Else its expiry's `underlying`."""
    forwards = np.empty(len(underlying))
    for years in np.unique(prices.expiry):
        forwards[prices.expiry == years] = np.median(underlying[prices.expiry == years])
    for pairs in prices.pairs():
        if (usable := (pairs.trust > 0.5) & (pairs.difference < 1)).any():
            implied = pairs.strike[usable] / (1 - pairs.difference[usable])
            forwards[prices.expiry == pairs.expiry] = np.median(implied)
    return forwards
