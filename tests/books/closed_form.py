"""Black and Scholes's formula, for the tests of books."""

import numpy as np
from scipy.stats import norm


def black_scholes(kind, strike, expiry, spot, sigma, rate=0.0, dividend_yield=0.0):
    sign, deviation = 1 if kind == "call" else -1, sigma * np.sqrt(expiry)
    forward = spot * np.exp((rate - dividend_yield) * expiry)
    d1 = np.log(forward / strike) / deviation + deviation / 2
    paid = forward * norm.cdf(sign * d1) - strike * norm.cdf(sign * (d1 - deviation))
    return sign * np.exp(-rate * expiry) * paid
