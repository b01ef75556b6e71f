"""The exact law of a Lévy model, by FFT on one fixed grid: for tests that need prices smooth in their inputs."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, make_interp_spline
from scipy.signal.windows import tukey

import jumpgpu as jg

from . import laws
from .specs import Spec, at


class Grid(NamedTuple):
    """In log-moneyness, with `pad` more on each side for the FFT to wrap around in."""

    nodes: int = 1 << 15
    low: float = -6.0
    high: float = 4.0
    pad: float = 4.0


GRID = Grid()


def exponent(model, z, time):
    """log E[exp(z L_1)] for one of the library's models."""
    fields = {name: value for name, value in vars(model).items() if not name.startswith("_")}
    return laws.exponent(Spec(type(model).__name__, **fields), z, time)


def propagate(
    payoff, strike, expiry, model, market, decide=None, dates=(), also_before_dividend=False, grid=GRID
):
    """The value today at `market.spot`. On each date `decide(spots, held)` gives the value with the date."""
    x, step = np.linspace(grid.low - grid.pad, grid.high + grid.pad, grid.nodes, endpoint=False, retstep=True)
    spots, z = strike * np.exp(x), 2j * np.pi * np.fft.rfftfreq(grid.nodes, step)
    dividends = {time: amount for time, amount in market.dividends if time <= expiry}
    fields = [*vars(model).values(), market.rate, market.dividend_yield]
    steps = [time for field in fields if isinstance(field, jg.Curve) for time in field.times]
    times = sorted({0.0, expiry, *(t for t in (*dates, *dividends, *steps) if t < expiry)}, reverse=True)

    value = None
    for time, earlier in pairwise(times):
        dropped = np.maximum(spots - dividends.get(time, 0), 1e-9 * spots)
        if value is None:
            value = payoff(dropped)
        elif time in dividends:
            value = make_interp_spline(spots, value, k=1)(dropped)
        if time in dates:
            value = decide(dropped, value)
            value = decide(spots, value) if also_before_dividend else value
        rate, dividend_yield = at(market.rate, earlier), at(market.dividend_yield, earlier)
        drift = rate - dividend_yield - exponent(model, 1.0, earlier)
        symbol = np.exp((time - earlier) * (exponent(model, z, earlier) + drift * z - rate))
        # The FFT wraps around, so it gets only the bounded part, brought smoothly to zero at both ends.
        shares = spots * (value[-1] - value[-1000]) / (spots[-1] - spots[-1000])
        rest = np.fft.irfft(np.fft.rfft((value - shares) * tukey(grid.nodes, 0.05)) * symbol)
        value = _with_linear_ends(grid, x, spots, rest + shares * np.exp(-dividend_yield * (time - earlier)))
    return CubicSpline(x, value)(np.log(market.spot / strike))


def _with_linear_ends(grid, x, spots, value):
    """Overwrite the padding, which the FFT has wrapped around."""
    for outside, edge, inward in ((x < grid.low, grid.low, 0.5), (x > grid.high, grid.high, -0.5)):
        a, b = np.searchsorted(x, [edge, edge + inward])
        value[outside] = value[a] + (value[b] - value[a]) / (spots[b] - spots[a]) * (
            spots[outside] - spots[a]
        )
    return value


def above(spots, level):
    """The share of each node's cell that lies above `level`."""
    return np.clip(0.5 + (spots - level) / np.gradient(spots), 0, 1)


def reference(option, model, market, grid=GRID):
    """One European, Digital, Bermudan, European Custom, or Barrier watched on dates."""
    strike, expiry, sign = float(option.strike), float(option.expiry), 1 if option.kind == "call" else -1

    def vanilla(spots):
        return np.maximum(sign * (spots - strike), 0)

    def value(payoff, *events):
        return propagate(payoff, strike, expiry, model, market, *events, grid=grid)

    if isinstance(option, jg.Custom):
        return value(lambda spots: option.payoff(spots, strike))
    if isinstance(option, jg.Digital):
        return value(lambda spots: (sign < 0) + sign * above(spots, strike))
    if isinstance(option, jg.Bermudan):

        def exercise(spots, held):
            return np.maximum(held, vanilla(spots))

        return value(vanilla, exercise, option.dates, True)
    if isinstance(option, jg.Barrier):
        paid_on_hit = option.rebate * (option.knock == "out")

        def watch(spots, held):
            alive = above(spots, option.lower or -np.inf) - above(spots, option.upper or np.inf)
            return alive * held + (1 - alive) * paid_on_hit

        if option.knock == "out":
            return value(vanilla, watch, option.dates)
        return value(vanilla) + value(lambda spots: option.rebate - vanilla(spots), watch, option.dates)
    return value(vanilla)
