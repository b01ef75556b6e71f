"""The papers' cases and figures, for the tests and for methods.py."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import factorial, ndtr

import jumpgpu as jg

MERTON = jg.Merton(sigma=0.15, intensity=0.1, jump_mean=-0.9, jump_std=0.45)
KOU = jg.Kou(sigma=0.15, intensity=0.1, p_up=0.3445, eta_up=3.0465, eta_down=3.0775)
VG = jg.CGMY(C=1 / 0.1686, G=20.264, M=39.784, Y=0)
CGMY = jg.CGMY(C=0.42, G=4.37, M=191.2, Y=1.0102)
CALL = jg.European("call", strike=100, expiry=0.25)

# Kwon and Lee (2010): calls at spots of 90, 100 and 110 on grids that double from 128 x 25, and the
# l2 distances between the solutions on successive grids.
KWON_LEE_GRIDS = [{"space_steps": 128 << level, "time_steps": 25 << level} for level in range(6)]
KWON_LEE_PRICES = {
    MERTON: [
        (0.525183, 4.355963, 12.635554),
        (0.527098, 4.382389, 12.641354),
        (0.527497, 4.389039, 12.642889),
        (0.527602, 4.390695, 12.643277),
        (0.527629, 4.391108, 12.643373),
        (0.527636, 4.391211, 12.643398),
    ],
    KOU: [
        (0.669157, 3.939036, 11.786790),
        (0.671823, 3.964816, 11.792574),
        (0.672459, 3.971320, 11.794077),
        (0.672622, 3.972939, 11.794456),
        (0.672663, 3.973344, 11.794551),
        (0.672674, 3.973445, 11.794575),
    ],
}
KWON_LEE_DISTANCES = {
    MERTON: [8.401099831e-3, 2.125993691e-3, 5.30484617e-4, 1.32556528e-4, 3.3135663e-5],
    KOU: [8.325398038e-3, 2.108106088e-3, 5.26070488e-4, 1.31458391e-4, 3.2860923e-5],
}


class Case(NamedTuple):
    option: object
    model: object
    market: object
    true_price: float

    def error(self, method, **options):
        return jg.price(*self[:3], method=method, **options).price - self.true_price


def _case(style, kind, strike, expiry, model, spot, rate, true_price):
    return Case(style(kind, strike=strike, expiry=expiry), model, jg.Market(spot=spot, rate=rate), true_price)


# Chatzipanagou (2015), by table. The true prices are not the thesis's: Europeans are from Lewis's integral,
# and Americans (good to 5e-6) from Bermudans extrapolated in the number of dates.
THESIS_CASES = {
    "3-2": _case(jg.European, "put", 100, 0.25, MERTON, 100, 0.05, 3.1490257386),
    "3-3": _case(jg.American, "put", 100, 0.25, MERTON, 100, 0.05, 3.24125381),
    "4-2": _case(jg.European, "call", 98, 0.5, VG, 98, 0.0, 3.5394009943),
    "4-4": _case(jg.European, "call", 98, 0.25, CGMY, 90, 0.06, 2.2306557813),
    "4-5": _case(jg.American, "put", 98, 0.25, CGMY, 90, 0.06, 9.22544225),
    "5-2": _case(jg.American, "put", 100, 0.5, VG, 100, 0.05, 2.90374748),
}
# Space steps, time steps and the error at stretch 10. Table 4-4 omits its time steps; these are 4-5's.
THESIS_ERRORS = {
    "3-2": [(127, 40, 1.93e-3), (254, 80, 4.88e-4), (508, 160, 1.21e-4), (1016, 320, 3.01e-5)],
    "3-3": [(127, 40, 2.41e-3), (254, 80, 6.38e-4), (508, 160, 1.63e-4), (1016, 320, 3.91e-5)],
    "4-2": [(129, 50, 1.52e-3), (257, 100, 4.83e-4), (513, 200, 1.36e-4), (1025, 400, 3.53e-5)],
    "4-4": [
        (64, 50, 1.87e-2),
        (127, 100, 6.65e-3),
        (254, 200, 2.23e-3),
        (508, 400, 5.56e-4),
        (1016, 800, 1.36e-4),
    ],
    "4-5": [
        (64, 50, 2.39e-2),
        (128, 100, 6.28e-3),
        (256, 200, 1.48e-3),
        (512, 400, 4.78e-4),
        (1024, 800, 1.35e-4),
    ],
    "5-2": [
        (64, 20, 1.84e-2),
        (127, 40, 6.03e-3),
        (254, 80, 1.87e-3),
        (508, 160, 5.31e-4),
        (1016, 320, 1.39e-4),
    ],
}


def thesis_error(table, space_steps, time_steps):
    method = jg.methods.StretchedMesh(
        space_steps=space_steps,
        time_steps=time_steps,
        stretch=10,
        early_exercise="splitting" if table == "5-2" else "psor",
    )
    return abs(THESIS_CASES[table].error(method))


def three_level_distances(model):
    """The l2 distances between solutions on Kwon and Lee's successive grids, on the coarser one's nodes."""
    spots = 100 * np.exp(np.linspace(-1.5, 1.5, 4097))
    market = jg.Market(spot=spots, rate=0.05)
    prices = [jg.price(CALL, model, market, method=jg.methods.ThreeLevel(**g)).price for g in KWON_LEE_GRIDS]
    changes = [change[:: 32 >> level] for level, change in enumerate(np.diff(prices, axis=0))]
    return np.array([np.sqrt(3 / (len(change) - 1) * np.sum(change**2)) for change in changes])


SCHEME_ORDERS = {"euler": 1, "midpoint": 2, "cnab": 2, "bdf2": 2, "crank-nicolson": 2}
EXERCISES = ["direct", "penalty", "splitting", "psor"]
# Frequent jumps, so that the order of the integral's treatment shows.
BUSY_MERTON = jg.Merton(sigma=0.2, intensity=2, jump_mean=-0.1, jump_std=0.2)
STRIP = jg.Market(spot=np.linspace(80, 120, 41), rate=0.05)


def put_strip(style, time_steps, market=STRIP, **choices):
    method = jg.methods.PIDE(space_steps=400, time_steps=time_steps, **choices)
    return jg.price(
        style("put", strike=100, expiry=0.5), BUSY_MERTON, market, method=method, compiled=True
    ).price


@cache
def _converged(style):
    return put_strip(style, 4096)


def time_errors(style, fewest=32, **choices):
    """PIDE's largest error on four doubling numbers of time steps, from its default scheme on very many."""
    return [np.abs(put_strip(style, fewest << k, **choices) - _converged(style)).max() for k in range(4)]


def merton_series(spot, model=MERTON, kind="call", expiry=0.25, rate=0.05, dividend_yield=0.0):
    """Merton's formula, for a strike of 100."""
    jumps, sign = np.arange(60), 1 if kind == "call" else -1
    log_growth = model.jump_mean + model.jump_std**2 / 2
    carry = rate - dividend_yield - model.intensity * np.expm1(log_growth)
    forward = np.asarray(spot, float)[..., None] * np.exp(carry * expiry + jumps * log_growth)
    std = np.sqrt(model.sigma**2 * expiry + jumps * model.jump_std**2)
    d1 = np.log(forward / 100) / std + std / 2
    chance = np.exp(-model.intensity * expiry) * (model.intensity * expiry) ** jumps / factorial(jumps)
    return (
        np.exp(-rate * expiry) * sign * (forward * ndtr(sign * d1) - 100 * ndtr(sign * (d1 - std))) @ chance
    )


def observed_order(errors):
    """The fitted slope of errors on grids that double."""
    return -np.polyfit(np.arange(len(errors)), np.log2(np.abs(errors)), 1)[0]
