"""The price and the Greeks of a future."""

import numpy as np

from jumpgpu_backends import Array

from .._inputs.curve import accrued
from .._inputs.market import Market


def future_values(market: Market, expiry: Array) -> dict[str, Array]:
    """The forward price, which is the futures price since rates are not random. Greeks left out are zero."""

    def growth(time: Array) -> Array:
        return np.exp(accrued(market.rate, time) - accrued(market.dividend_yield, time))

    forward, delta = market.spot * growth(expiry), growth(expiry)
    rho = expiry * forward
    for time, cash in market.dividends:
        lost = np.where(time <= expiry, cash * growth(expiry) / growth(time), 0)
        forward, rho = forward - lost, rho - (expiry - time) * lost
    charm = -delta * np.where(expiry > 0, np.log(growth(1e-6)) / 1e-6, 0)
    greeks = {"delta": delta, "theta": charm * market.spot, "charm": charm, "rho": rho, "dividend_rho": -rho}
    return {"price": forward} | greeks
