"""Forwards and discount factors from put-call parity: call - put = discount * (forward - strike)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints, Mask

_LEAST_BAND = 1e-5
"""As a share of the strike."""
_TICKS = (0.25, 0.1, 0.05, 0.01, 0.005, 0.001, 0.0005, 0.0001)
_MOST_ANCHORS = 24
_USUAL_RATES = (-0.03, 0.25)


class Prices(NamedTuple):
    """A chain's usable quotes, before its market is known."""

    is_call: Mask
    strike: Floats
    expiry: Floats
    bid: Floats
    ask: Floats

    @property
    def mid(self) -> Floats:
        return (self.bid + self.ask) / 2

    def pairs(self) -> Iterator["Pairs"]:
        """Those of each expiry that has any, the nearest first."""
        mid, spread = self.mid, np.maximum(self.ask - self.bid, _tick(self.bid))
        order = np.argsort(self.expiry, kind="stable")
        for quotes in np.split(order, np.flatnonzero(np.diff(self.expiry[order])) + 1):
            calls, puts = quotes[self.is_call[quotes]], quotes[~self.is_call[quotes]]
            strike, call, put = np.intersect1d(self.strike[calls], self.strike[puts], return_indices=True)
            if len(strike):
                call, put = calls[call], puts[put]
                band = np.maximum((spread[call] + spread[put]) / 2, _LEAST_BAND * strike[-1])
                trust = np.sqrt(np.minimum(mid[call], mid[put]))
                pairs = Pairs(
                    self.expiry[call[0]], strike, mid[np.array([call, put])], band, trust / trust.max()
                )
                yield pairs if np.any(self.ask[call] > self.bid[call]) else pairs.widened()


class ParityLine(NamedTuple):
    forward: float
    discount: float
    discount_error: float
    """A standard error; 0 if the discount factor was given."""
    stale: Floats
    """The strikes of the pairs that are far from the line."""


@dataclass(frozen=True)
class Pairs:
    """The strikes of one expiry that have both a call and a put, in order."""

    expiry: float
    strike: Floats
    mids: Floats
    """(2, strikes): the call's and the put's."""
    band: Floats
    """How far a fresh pair may be from the line."""
    trust: Floats
    """1 at the money, where quotes are kept fresh, and less away from it."""

    @property
    def difference(self) -> Floats:
        return self.mids[0] - self.mids[1]

    def take(self, index: Ints) -> "Pairs":
        return Pairs(
            self.expiry, self.strike[index], self.mids[:, index], self.band[index], self.trust[index]
        )

    def line(self, discount: float | None = None) -> ParityLine:
        """By least squares on the pairs that agree with the most trusted others. A free slope needs two."""
        agree = self._consensus(discount)
        if 2 * self.trust[agree].sum() > self.trust.sum():
            return self._fitted(agree, discount)
        widened = self.widened()
        return widened._fitted(widened._consensus(discount), discount)

    def widened(self) -> "Pairs":
        """For prices noisier than their spreads: the noise is how far each is from its neighbours' line."""
        strike, difference = self.strike, self.difference
        if len(strike) < 3:
            return self
        share = (strike[1:-1] - strike[:-2]) / (strike[2:] - strike[:-2])
        misses = np.abs(difference[1:-1] - (1 - share) * difference[:-2] - share * difference[2:])
        return replace(self, band=np.maximum(self.band, 6 * np.quantile(misses, 0.25)))

    def _fitted(self, agree: Mask, discount: float | None) -> ParityLine:
        strike, difference = self.strike, self.difference
        for _ in range(2):
            weight = agree / self.band**2
            centre, level = np.average(strike, weights=weight), np.average(difference, weights=weight)
            slope, error = discount or 0.0, 0.0
            if discount is None:
                leverage = np.sum(weight * (strike - centre) ** 2)
                slope = np.sum(weight * (centre - strike) * (difference - level)) / leverage
                error = leverage**-0.5
            miss = np.abs(difference - level - slope * (centre - strike)) / self.band
            agree = agree | (miss <= 1)
        return ParityLine(float(centre + level / slope), slope, error, strike[miss > 2])

    def _consensus(self, discount: float | None) -> Mask:
        """Tries the line through each two of some pairs, or through each one if the slope is given."""
        strike, difference = self.strike, self.difference
        by_trust = np.argsort(-self.trust, kind="stable")
        anchors = by_trust[np.unique(np.geomspace(1, len(strike), _MOST_ANCHORS).round().astype(int)) - 1]
        if discount is None:
            first, second = (anchors[index] for index in np.triu_indices(len(anchors), 1))
            slope = (difference[first] - difference[second]) / (strike[second] - strike[first])
            slack = (self.band[first] + self.band[second]) / np.abs(strike[second] - strike[first])
            highest, lowest = np.exp(-np.array(_USUAL_RATES) * self.expiry)
            is_odd = (slope - slack > highest) | (slope + slack < lowest)
        else:
            first, slope, is_odd = anchors, np.full(len(anchors), discount), np.zeros(len(anchors), bool)

        def miss(line: int) -> Floats:
            level = difference[first[line]] + slope[line] * (strike[first[line]] - strike)
            return np.abs(difference - level) / self.band

        costs = [np.minimum(miss(line), 1) ** 2 @ self.trust for line in range(len(first))]
        return miss(int(np.argmin(costs + is_odd))) <= 1


def _tick(prices: Floats) -> float:
    """The step to which the prices were rounded, or 0."""
    return next((tick for tick in _TICKS if np.allclose(np.round(prices / tick) * tick, prices, 1e-12, 0)), 0)
