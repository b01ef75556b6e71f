"""One option in one market, read into what the methods ask about. Strikes lie along the first of three axes."""

from itertools import pairwise

import numpy as np

from .nodes import positive_part, share_above
from .specs import Spec, at, changes


class Terms:
    def __init__(self, option, model, market):
        self.model, self.touch = model, option.get("pays", "hit") if option.name == "Touch" else None
        self.expiry = option.dates[-1] if option.name == "Bermudan" else option.expiry
        self._read_option(option)
        self.spots = np.atleast_1d(market.get("spot", market.get("forward"))).astype(float)
        self.rate = market.get("rate", 0)
        self.dividend_yield = self.rate if "forward" in market.fields else market.get("dividend_yield", 0)
        self._read_dividends(market.get("dividends", []))
        times = {*self.exercise_dates, *self.watch_dates, *self.dividends, *changes(model, market)}
        self.follows_barrier = self.escrowed and self.continuous
        if self.follows_barrier:  # Its path is taken as straight over each piece.
            times |= set(np.arange(0, self.expiry, 0.1))
        self.pieces = list(pairwise(sorted({0.0, self.expiry, *(t for t in times if t < self.expiry)})))

    def _read_option(self, option):
        signs = np.where(np.array(option.get("kind", "call")) == "call", 1.0, -1.0)
        signs, strikes = (a.reshape(-1, 1, 1) for a in np.broadcast_arrays(signs, option.get("strike", 1.0)))
        legs = option.payoff.legs if option.name == "Custom" else [] if self.touch else [(1, 1, 1.0)]
        self.legs = [(count, sign * signs, ratio * strikes) for count, sign, ratio in legs]
        self.digital = option.name == "Digital" or option.get("digital", False)
        self.units = np.ones((len(strikes), 1)) if self.digital else strikes[:, 0] * 1.0
        self.american = option.name == "American" or option.get("early_exercise", False)
        self.lower, self.upper = option.get("lower", 0), option.get("upper", np.inf)
        self.barriers = [option.get(side) for side in ("lower", "upper") if option.get(side)]
        dates = option.get("dates", [])
        self.exercise_dates, self.watch_dates = ([], dates) if self.barriers else (dates, [])
        self.continuous = bool(self.barriers) and not dates
        self.knock_in = option.get("knock") == "in" or self.touch == "expiry"
        self.rebate = float(option.get("rebate", self.touch == "hit"))

    def _read_dividends(self, given):
        if not isinstance(given, Spec):
            given = Spec("Dividends", times=[t for t, _ in given], cash=[cash for _, cash in given])
        rows = np.broadcast_arrays(given.times, given.get("cash", 0), given.get("proportional", 0))
        self.dividends = {
            t: (cash, part) for t, cash, part in zip(*rows, strict=True) if 0 < t <= self.expiry
        }
        self.escrowed = given.get("escrowed", False) and bool(self.dividends)

    def integral(self, field, time):
        if not isinstance(field, Spec):
            return field * time
        return np.dot(field.values, np.diff(np.minimum([0, *field.times[:-1], np.inf], time)))

    def escrow(self, time, since):
        """The value at `time` of the escrowed cash that is paid after `since`."""
        return sum(
            cash * np.exp(self.integral(self.rate, time) - self.integral(self.rate, paid))
            for paid, (cash, _) in self.dividends.items()
            if self.escrowed and paid > since
        )

    def frame(self, time, since):
        """(scale, shift) such that a node stands for the spot scale * node + shift. A barrier keeps its node."""
        shift = self.escrow(time, since)
        return 1 - shift / self.barriers[0] if self.follows_barrier else 1.0, shift

    def rates(self, start, end):
        """The interest rate and the nodes' rate of growth over a piece."""
        rate, moved = at(self.rate, start), self.frame(end, start)[0] / self.frame(start, start)[0]
        return rate, rate - at(self.dividend_yield, start) - np.log(moved) / (end - start)

    def gain(self, spots):
        """What exercise pays. For a call or a put it goes on below zero, which spares a kink."""
        if self.digital:
            return 1.0 * (self.legs[0][1] * (spots - self.legs[0][2]) >= 0)
        if len(self.legs) == 1:
            return self.legs[0][0] * self.legs[0][1] * (spots - self.legs[0][2])
        return sum(count * np.maximum(sign * (spots - strike), 0) for count, sign, strike in self.legs)

    def payoff(self, spots):
        """At expiry, with its kinks and jumps smoothed to suit a sum over the nodes."""
        if self.touch:
            return np.full((1, 1, len(spots)), float(self.touch != "hit"))
        if self.digital:
            _, signs, strikes = self.legs[0]
            return (signs < 0) + signs * np.array([[share_above(spots, k)] for k in strikes.ravel()])
        return sum(count * positive_part(sign * (spots - strike)) for count, sign, strike in self.legs)
