"""What is known of a price without a model: the payoff at expiry, and the no-arbitrage bounds."""

from typing import Any

import numpy as np

from jumpgpu_backends import Array

from .._inputs.terms import Terms, When
from .batch import Batch, Values

_CUSTOM_STEP = 1e-4


def unit_of(terms: Terms) -> Any:
    """The money that a value of 1 stands for, in a problem whose strike has not been scaled away."""
    return terms.strike if terms.in_strikes else 1.0


def is_hit(batch: Batch) -> Array:
    """Whether the spot is on or beyond a barrier that is watched today."""
    terms, x = batch.problems.terms, batch.log_moneyness
    if terms.watch is not When.ALWAYS:
        return x != x
    lower, upper = (batch.by_row(np.log(level / terms.strike)) for level in terms.barriers())
    return (x <= lower) | (x >= upper)


def payoff(batch: Batch) -> tuple[Array, Array, Array]:
    """What exercise pays now, and its first two derivatives in the log-moneyness.

    Exactly at the strike, the slope and a digital's payoff are the mean of the two sides.
    """
    terms, backend, x = batch.problems.terms, batch.backend, batch.log_moneyness
    if terms.payoff.function:
        strike, on_host = terms.strike[batch.problem, None], backend.download(x)
        below, paid, above = (
            backend.exact(terms.payoff.evaluate(strike * np.exp(on_host + shift), strike) / strike)
            for shift in (-_CUSTOM_STEP, 0, _CUSTOM_STEP)
        )
        return paid, (above - below) / (2 * _CUSTOM_STEP), (above - 2 * paid + below) / _CUSTOM_STEP**2
    paid, slope = backend.fused(_paid, x, batch.by_row(2.0 * terms.is_call - 1), *terms.payoff[:3])
    if terms.rebate is not None:
        alive, xp = is_hit(batch) if terms.knocks_in else ~is_hit(batch), backend.xp
        paid = xp.where(alive, paid, batch.by_row(terms.rebate / unit_of(terms)))
        slope = xp.where(alive, slope, 0.0)
    return paid, slope, slope


def _paid(xp: Any, x: Array, sign: Array, vanilla: float, digital: float, cash: float) -> tuple[Array, Array]:
    gain = sign * xp.expm1(x)
    in_the_money = (xp.astype(gain > 0, xp.float64) + xp.astype(gain >= 0, xp.float64)) / 2
    return in_the_money * (vanilla * gain + digital) + cash + 0.0, in_the_money * vanilla * sign * xp.exp(x)


def at_expiry(batch: Batch, layers: tuple[str, ...]) -> Values:
    known = dict(zip(("value", "x", "xx"), payoff(batch), strict=True))
    zero = batch.backend.xp.zeros_like(batch.log_moneyness)
    return {name: known.get(name, zero) for name in layers}


def within_bounds(batch: Batch, value: Array) -> Array:
    """Move values that a small error has put outside the bounds onto them, which can only bring them closer."""
    problems, fused = batch.problems, batch.backend.fused
    terms, (is_call, expiry, rate, dividend_yield) = problems.terms, problems.basics()
    bond = batch.by_row(np.exp(-rate * expiry))
    if terms.is_path_free and not terms.in_strikes:
        return fused(_between, value, 0.0, bond * (terms.payoff.digital + terms.payoff.cash))
    if terms.is_plain and terms.exercise is not When.ON_DATES and not (problems.dividends or problems.curves):
        shares = batch.by_row(np.exp(-dividend_yield * expiry))
        return fused(
            _plain, value, batch.log_moneyness, batch.by_row(is_call), bond, shares, terms.is_american
        )
    if terms.is_american and not terms.knocks_in:
        return fused(_between, value, payoff(batch)[0], np.inf)
    return value if terms.payoff.function else fused(_between, value, 0.0, np.inf)


def _between(xp: Any, value: Array, low: Array, high: Array) -> Array:
    return xp.where(xp.isfinite(value), xp.minimum(xp.maximum(value, low), high), value)


def _plain(
    xp: Any, value: Array, x: Array, is_call: Array, bond: Array, shares: Array, american: bool
) -> Array:
    spot = xp.exp(x)
    share = spot * shares
    high = xp.where(is_call, share, bond)
    low = high - xp.minimum(share, bond)
    if american:
        received = xp.where(is_call, spot, 1.0)
        low, high = xp.maximum(low, received - xp.minimum(spot, 1.0)), xp.maximum(high, received)
    return _between(xp, value, low, high)
