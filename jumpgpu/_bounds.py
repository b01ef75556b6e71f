"""What is known of a price without a model: the payoff at expiry, and the no-arbitrage bounds."""

import numpy as np

from ._batch import Batch, Values
from ._contracts import American, Digital
from ._result import NOT_ESTIMATED


def at_expiry(batch: Batch, derivatives: tuple[str, ...]) -> Values:
    """The payoff and its slope. Exactly at the strike, the slope and a digital's payoff are a half."""
    x = batch.log_moneyness
    sign = np.where(batch.problems.is_call, 1.0, -1.0)[batch.problem]
    paid = np.heaviside(sign * x, 0.5)
    values = Values.empty(len(x), derivatives)
    digital = isinstance(batch.problems.option, Digital)
    values.value[:] = paid if digital else np.maximum(sign * np.expm1(x), 0)
    values.error[:] = 0
    for name, derivative in values.derivatives.items():
        derivative[:] = sign * paid * np.exp(x) if name in ("x", "xx") and not digital else 0
    return values


def hold_within_bounds(batch: Batch, values: Values) -> Values:
    """Move values that a small error has put outside the bounds onto them, which can only bring them closer.

    A caller who fixes the grid is studying the scheme, and gets its values as they are.
    """
    if values.status[0] == NOT_ESTIMATED:
        return values
    problems, problem = batch.problems, batch.problem
    bond = np.exp(-problems.rate * problems.expiry)[problem]
    if isinstance(problems.option, Digital):
        low, high = 0.0, bond
    else:
        is_call, spot = problems.is_call[problem], np.exp(batch.log_moneyness)
        sign = 2.0 * is_call - 1
        share = spot * np.exp(-problems.dividend_yield * problems.expiry)[problem]
        low, high = np.maximum(sign * (share - bond), 0), np.where(is_call, share, bond)
        if isinstance(problems.option, American):
            low, high = np.maximum(low, sign * (spot - 1)), np.maximum(high, np.where(is_call, spot, 1))
    np.copyto(values.value, np.minimum(np.maximum(values.value, low), high), where=np.isfinite(values.value))
    return values
