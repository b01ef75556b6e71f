"""The inversion of prices that may need a grid: Americans, and options on a share that pays cash dividends.

Prices are compared as the volatilities that Black's formula would give them, in which terms they are nearly linear
in the volatility, however far the strike. Strikes share a mesh only if they share a volatility, so those tried are
rounded: rough solves at three give a parabola, and one solve at the tolerance corrects its height. Where the root of
that parabola is in doubt, the secant method goes on from there.
"""

from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from .._base.arrays import Floats, Ints, Mask
from .._inputs.models import BlackScholes
from .._pricing.api import price_quietly
from .._pricing.automatic import in_effect_european
from .european import classify, european_vol
from .quotes import Quotes
from .result import NOT_CONVERGED, OK

_ROUGH = 1000
"""The tolerance of a rough solve, over that asked for."""
_SPACING = 1 / 16
"""Of the rough solves, in the log volatility."""
_MOST_PARABOLAS = 4
_CUBIC_SHARE = 0.25
"""What a parabola leaves out, over its quadratic term."""
_MOST_SOLVES = 40
_NEGLIGIBLE = 0.02
"""A difference in price that says nothing of the volatility, as a share of the tolerance."""
_AIM = 0.2
"""The share of the tolerance by which the last step, which is not priced, may be wrong."""
_LEAST_DOUBT = 0.1
"""The share by which any step of the secant method may be wrong."""
_NARROWEST_BRACKET = 1e-7
_GREATEST_TOTAL_VOLATILITY = 10.0


def searched_vol(quotes: Quotes, tol: float, device: str) -> tuple[Floats, Ints]:
    """Each quote's volatility and status code."""
    floor, ceiling = quotes.price_limits()
    allowed = quotes.each(tol * quotes.option.strike)
    codes = classify(quotes.price, floor, ceiling, np.where(floor > 0, _NEGLIGIBLE * allowed, 0))
    vol = np.where(codes == OK, _as_vol(quotes, quotes.price), np.nan)
    by_formula = ~np.isnan(vol) & in_effect_european(quotes.option, BlackScholes(sigma=1), quotes.market)
    if len(rest := np.flatnonzero((codes == OK) & ~by_formula)):
        search = _Search(quotes.take(rest), floor[rest], allowed[rest], vol[rest], device)
        vol[rest] = search.solve(tol)
        codes[rest] = np.where(np.isnan(vol[rest]), NOT_CONVERGED, OK)
    return vol, codes


class _Trial(NamedTuple):
    """What some volatilities gave."""

    vol: Floats
    miss: Floats
    """The price less the quote, over the tolerance."""
    gap: Floats
    """The same in terms of volatility. NaN where the price says nothing of how far off the root is."""
    ok: Mask


class _Secant(NamedTuple):
    """The secant method within a bracket, for each quote."""

    root: Floats
    slope: Floats
    low: Floats
    high: Floats
    last_vol: Floats
    last_gap: Floats
    """At `last_vol`; NaN until there has been one."""

    def after(self, trial: _Trial) -> Self:
        """Where the gap is NaN or the secant leaves the bracket, that is halved."""
        vol, miss, gap, _ = trial
        low = np.where(miss < 0, np.maximum(vol, self.low), self.low)
        high = np.where(miss < 0, self.high, np.minimum(vol, self.high))
        chord = (gap - self.last_gap) / (vol - self.last_vol)
        slope = np.where(chord > 0, chord, self.slope)
        root = vol - gap / slope
        root = np.where((low < root) & (root < high), root, np.minimum((low + high) / 2, 2 * vol))
        last = np.where(np.isnan(gap), [self.last_vol, self.last_gap], [vol, gap])
        # A price that is as good as the quote may have any gap, if both are tiny.
        return type(self)(np.where(np.abs(miss) <= _NEGLIGIBLE, self.root, root), slope, low, high, *last)


class _Search:
    """Only the quotes that are still in doubt are priced again."""

    def __init__(
        self, quotes: Quotes, floor: Floats, allowed: Floats, black_vol: Floats, device: str
    ) -> None:
        self._quotes, self._allowed, self._device = quotes, allowed, device
        self._held_above = floor + _NEGLIGIBLE * allowed * (floor > 0)
        self._floor_vol = np.nan_to_num(_as_vol(quotes, floor))
        self._goal = self._above_floor(black_vol, slice(None))
        high = quotes.each(_GREATEST_TOTAL_VOLATILITY / np.sqrt(quotes.option.expiry))
        guess, one = np.where(black_vol < high, black_vol, high / 10), np.ones(len(quotes))
        self._start = np.array([guess, one, 0 * one, high, guess, np.nan * one])
        """The fields of a `_Secant`."""

    def solve(self, tol: float) -> Floats:
        """NaN where no volatility is found."""
        found, secant = self._by_parabolas(tol)
        pending = np.flatnonzero(np.isnan(found))
        before = _Secant(*(values[pending] for values in secant))
        for _ in range(_MOST_SOLVES):
            if not len(pending):
                break
            trial = self._try(pending, before.root, tol)
            secant, miss = before.after(trial), np.abs(trial.miss)
            doubt = np.abs((trial.vol - secant.root) * before.slope / trial.gap - 1)
            trusted = miss * np.maximum(doubt, _LEAST_DOUBT) <= _AIM
            vol = np.where(trusted, secant.root, trial.vol)
            found[pending] = np.where(trial.ok & (trusted | (miss <= 1)), vol, np.nan)
            # The price steps by less than the tolerance where the grid changes, and the quote may be in a step.
            done = trusted | (miss <= _AIM) | (secant.high - secant.low <= _NARROWEST_BRACKET)
            pending, before = pending[~done], _Secant(*(values[~done] for values in secant))
        return found

    def _by_parabolas(self, tol: float) -> tuple[Floats, _Secant]:
        """The roots, with NaN for those in doubt, and where the search stands."""
        rough, (vols, misses, gaps) = self._rough_trials(tol)
        below, above = np.diff(gaps, axis=0) / np.diff(vols, axis=0)
        centre, height, bend = vols[1], gaps[1], (above - below) / (vols[2] - vols[0])
        slope, spacing = below + bend * (centre - vols[0]), _SPACING * centre
        root = centre - 2 * height / (slope + np.sqrt(slope**2 - 4 * bend * height))
        inside = (vols[0] < root) & (root < vols[2]) & (slope > 0)
        doubt = np.where(inside, _CUBIC_SHARE * np.abs(bend) * spacing / slope, np.inf)
        root = np.where(inside, root, rough.root)
        rounded = _rounded(root, _SPACING / 2)
        miss = np.abs(rounded - root) * (misses[2] - misses[0]) / (2 * spacing)
        vol = np.where(inside & (miss * doubt < _AIM / 2), rounded, root)

        trial = self._try(np.arange(len(vol)), vol, tol)
        rough_error = height + (vol - centre) * (slope + (vol - centre) * bend) - trial.gap
        slope = slope + bend * (vol + root - 2 * centre)
        doubt = doubt + np.abs(rough_error / (slope * spacing))
        usable, miss = (slope > 0) & (doubt < 1), np.abs(trial.miss)
        found = np.select(
            [~trial.ok, usable & (miss * doubt <= _AIM), miss <= _AIM],
            [np.nan, vol - trial.gap / slope, vol],
            np.nan,
        )
        # What rough grids gave does not bound the root, so their bracket is not kept.
        start = _Secant(vol, np.where(usable, slope, rough.slope), *self._start[2:])
        return found, start.after(trial)

    def _rough_trials(self, tol: float) -> tuple[_Secant, Floats]:
        """Where they leave the search, and three volatilities about each root with their misses and gaps."""
        state, seen = self._start.copy(), np.empty((3, 3, len(self._quotes)))
        pending = np.arange(len(self._quotes))
        for count in range(_MOST_PARABOLAS):
            secant = _Secant(*state[:, pending])
            # The first guess is Black's volatility, which errs on the high side.
            places = np.array([[-1], [0], [1]]) - (0 if count else 0.4)
            vols = _rounded(secant.root * np.exp(places * _SPACING), _SPACING)
            three = self._try(np.tile(pending, 3), vols.ravel(), min(_ROUGH * tol, max(tol, 1e-2)))
            trials = np.reshape(three, (4, 3, -1))
            # The nearest comes last, so that the secant is drawn through the best two.
            order = np.argsort(-np.abs(trials[1]), axis=0)
            for trial in np.take_along_axis(trials, order[None], axis=1).swapaxes(0, 1):
                secant = secant.after(_Trial(*trial))
            state[:, pending], seen[..., pending] = secant, trials[:3]
            if not len(pending := pending[(secant.root < vols[0]) | (secant.root > vols[2])]):
                break
        return _Secant(*state), seen

    def _try(self, index: Ints, vol: Floats, tol: float) -> _Trial:
        quotes, model = self._quotes.take(index), BlackScholes(sigma=vol)
        result = price_quietly(quotes.option, model, quotes.market, tol=tol, device=self._device)
        gap = self._above_floor(_as_vol(quotes, result.price), index) - self._goal[index]
        gap = np.where(result.price > self._held_above[index], gap, np.nan)
        return _Trial(vol, (result.price - quotes.price) / self._allowed[index], gap, result.ok)

    def _above_floor(self, black_vol: Floats, index: Ints | slice) -> Floats:
        """A price leaves the exercise value as the square of the volatility's excess, and this as the excess."""
        return np.sqrt(black_vol**2 - self._floor_vol[index] ** 2)


def _rounded(vol: Floats, spacing: float) -> Floats:
    return np.exp(np.round(np.log(vol) / spacing) * spacing)


def _as_vol(quotes: Quotes, prices: Floats) -> Floats:
    """The volatility that Black's formula gives `prices`, or NaN if they are beyond its reach."""
    return european_vol(replace(quotes, price=prices))[0]
