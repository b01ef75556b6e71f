"""The price and the Greeks of a future."""

import numpy as np

from jumpgpu_backends import Array

from .._inputs.curve import accrued
from .._inputs.dividends import as_dividends
from .._inputs.market import Market


def future_values(market: Market, expiry: Array) -> dict[str, Array]:
    """The forward price, which is the futures price since rates are not random. Greeks left out are zero."""

    if market.forward is not None:
        return {"price": market.forward, "delta": 1.0}

    def growth(time: Array) -> Array:
        return np.exp(accrued(market.rate, time) - accrued(market.dividend_yield, time))

    # Each is in today's money: the share less its dividends, what is left of a share, and the cash times its date.
    left, kept, dated = market.spot, 1.0, 0.0
    dividends = as_dividends(market.dividends)
    for time, cash, share in sorted(np.broadcast(dividends.times, dividends.cash, dividends.proportional)):
        is_due = (time > 0) & (time <= expiry)
        paid, rest = is_due * cash / growth(np.abs(time)), 1 - is_due * share
        left, kept, dated = left * rest - paid, kept * rest, dated * rest + time * paid
    delta, rho = kept * growth(expiry), (expiry * left + dated) * growth(expiry)
    charm = -delta * np.where(expiry > 0, np.log(growth(1e-6)) / 1e-6, 0)
    greeks = {"delta": delta, "theta": charm * market.spot, "charm": charm, "rho": rho, "dividend_rho": -rho}
    return {"price": np.maximum(left, 0) * growth(expiry)} | greeks
