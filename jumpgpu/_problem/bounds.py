"""What is known of a price without a model: the payoff at expiry, and the no-arbitrage bounds."""

import numpy as np

from jumpgpu_backends import Array

from .._base.lone import at, maximum, where
from .._inputs.contracts import American, Barrier, Custom, Digital, European
from .batch import Batch, Values
from .status import NOT_ESTIMATED


def payoff(batch: Batch) -> tuple[Array, Array, Array]:
    """What exercise pays now, and its first two derivatives in the log-moneyness.

    Exactly at the strike, the slope and a digital's payoff are the mean of the two sides.
    """
    problems, x = batch.problems, batch.log_moneyness
    option, terms = problems.option, {name: values[batch.problem] for name, values in problems.terms.items()}
    if isinstance(option, Custom):
        step = 1e-4
        below, paid, above = (option._paid(x + shift, terms["strike"]) for shift in (-step, 0, step))
        return paid, (above - below) / (2 * step), (above - 2 * paid + below) / step**2
    sign = np.where(problems.is_call, 1.0, -1.0)[batch.problem]
    in_the_money = np.heaviside(sign * x, 0.5)
    if isinstance(option, Digital):
        return in_the_money, 0 * x, 0 * x
    paid, slope = np.maximum(sign * np.expm1(x), 0), sign * in_the_money * np.exp(x)
    if isinstance(option, Barrier):
        hit = (x <= np.log(terms.get("lower", 0))) | (x >= np.log(terms.get("upper", np.inf)))
        alive = (hit & (option.dates is None)) == (option.knock == "in")
        paid, slope = np.where(alive, paid, terms["rebate"]), slope * alive
    return paid, slope, slope


def at_expiry(batch: Batch, derivatives: tuple[str, ...]) -> Values:
    values = Values.empty(len(batch.problem), derivatives)
    known = dict(zip(("value", "x", "xx"), payoff(batch), strict=True))
    values.value[:], values.error[:] = known["value"], 0
    for name, derivative in values.derivatives.items():
        derivative[:] = known.get(name, 0)
    return values


def hold_within_bounds(batch: Batch, values: Values) -> Values:
    """Move values that a small error has put outside the bounds onto them, which can only bring them closer.

    A caller who fixes the grid is studying the scheme, and gets its values as they are.
    """
    if values.status[0] != NOT_ESTIMATED:
        low, high = _bounds(batch)
        np.copyto(
            values.value, np.minimum(np.maximum(values.value, low), high), where=np.isfinite(values.value)
        )
    return values


def _bounds(batch: Batch) -> tuple[Array, Array]:
    problems, problem = batch.problems, batch.problem
    option, (is_call, expiry, rate, dividend_yield) = problems.option, problems.compacted()
    bond = at(np.exp(-rate * expiry), problem)
    if isinstance(option, Digital):
        return 0.0, bond
    if problems.dividends or problems.curves or not isinstance(option, European | American):
        if option._american:
            return payoff(batch)[0], np.inf
        return -np.inf if isinstance(option, Custom) else 0.0, np.inf
    is_call, spot = at(is_call, problem), np.exp(batch.log_moneyness)
    share = spot * at(np.exp(-dividend_yield * expiry), problem)
    high = where(is_call, share, bond)
    low = high - np.minimum(share, bond)
    if not option._american:
        return low, high
    received = where(is_call, spot, 1.0)
    return np.maximum(low, received - np.minimum(spot, 1.0)), maximum(high, received)
