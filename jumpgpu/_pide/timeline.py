"""The dates on which something happens, as padded arrays with a row for each problem."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._base.arrays import Floats, Ints, Mask
from .._base.lone import column, compact, scalar
from .._base.per_problem import PerProblem
from .._inputs.dividends import SAME_DATE
from .._inputs.terms import When
from .._problem.problems import MARKET_FIELDS, Problems
from . import tuning


@dataclass
class Timeline(PerProblem):
    """Slot 0 is the expiry and the last slot today. The `count` dates come before that, latest first.

    Any slots between are the expiry again, with nothing on them. The time steps stop on each slot, so segment j runs
    from slot j back to slot j + 1.
    """

    count: Ints
    times: Floats
    """(problems, slots), from now."""
    cash: Floats
    kept: Floats
    """What a proportional dividend leaves of the spot."""
    listed: Mask
    """Whether it is one of the contract's own dates."""
    quiet: Mask
    """Whether nothing happens on it but a change of the local volatility, which leaves no kink."""
    straddled: Floats
    """Over the steps of the rates that are not stopped on, the sum of their size over their time from now."""

    @classmethod
    def of(cls, problems: Problems, tol: float) -> Self:
        terms, expiry, count = problems.terms, problems.expiry[:, None], len(problems)
        entries: list[tuple[Floats | float, ...]] = [(terms.dates, 0.0, 0.0, 1.0)] * bool(terms.dates.size)
        if problems.dividends:
            times, cash, proportional = problems.dividends.until(problems.expiry)
            entries.append(
                (np.where(cash + proportional > 0, times, np.inf), cash, np.log1p(-proportional), 0.0)
            )
        straddled = np.zeros(count)
        if problems.curves:
            dates = sum((entry[0] < expiry).sum(axis=1, keepdims=True) for entry in entries)
            step = expiry / (tuning.TYPICAL_STEPS * np.sqrt(1 + dates))
        for name, curve in problems.curves.items():
            times = curve.starts[1:]
            if name in MARKET_FIELDS:
                times, rest = _rate_steps(problems, name, step, tol)
                straddled += rest
            entries.append((times, 0.0, 0.0, 0.0))
        eventful = 1 + sum(np.shape(entry[0])[-1] for entry in entries)
        if (surface := problems.law.local) and surface.changes.size:
            entries.append((surface.changes, 0.0, 0.0, 0.0))
        if not entries:
            zeros = np.zeros((count, 2))
            return cls(
                np.zeros(count, np.intp),
                expiry * (1.0, 0.0),
                zeros,
                zeros + 1.0,
                zeros > 0,
                zeros > 0,
                straddled,
            )
        parts = [
            np.array(np.broadcast_arrays(*entry, expiry)[:4]) for entry in [(expiry, 0.0, 0.0, 0.0), *entries]
        ]
        table = np.concatenate(parts, axis=2)
        events = np.broadcast_to(np.arange(table.shape[2]) < eventful, table[:1].shape)
        dates, (times, cash, log_kept, listed, events) = _merged(np.concatenate([table, events]), expiry)
        quiet = (events == 0) & (times > 0) & (times < expiry)
        return cls(dates, times, cash, np.exp(log_kept), listed > 0, quiet, straddled)

    def trimmed(self) -> Self:
        """Without the padding that no problem needs."""
        if (slots := int(self.count.max()) + 1) == self.times.shape[1] - 1:
            return self
        kept = [0, *range(-slots, 0)]
        return self.map(lambda values: values[:, kept] if values.ndim == 2 else values)

    @property
    def has_dates(self) -> bool:
        return self.times.shape[1] > 2

    @property
    def pays(self) -> Mask:
        return (self.cash > 0) | (self.kept < 1)

    def shares(self) -> Floats:
        """(problems, segments): the steps that each needs, over those of a problem with no dates."""
        if not self.has_dates:
            return self.kept[:, 1:]
        # Each date may leave a kink, whose error fades with the time from then to today.
        times, quiet = self.times / self.times[:, :1], self.quiet[:, :-1]
        kinked = np.minimum.accumulate(np.where(quiet, 1.0, times[:, :-1]), axis=1)
        start, end = ((1 - time / kinked) ** tuning.SEGMENT_POWER for time in (times[:, :-1], times[:, 1:]))
        weight = kinked**tuning.START_POWER * np.where(kinked == kinked[:, -1:], tuning.LAST_SEGMENT, 1)
        shares = (end - start) * np.minimum(weight, 1)
        return np.maximum(shares, tuning.LEAST_SEGMENT_SHARE * ~quiet) * (end > start)

    def longest_step(self, steps: Floats) -> Floats:
        """In years, given the steps that a problem with no dates would have."""
        lengths = self.times[:, :-1] - self.times[:, 1:]
        # The steps grow through each segment, to this many times their mean.
        return 1.5 * compact((lengths / np.maximum(self.shares(), 1e-300)).max(axis=1)) / steps

    def youngest(self, chosen: Mask) -> Floats:
        """The least time from a chosen slot on to the next listed date or the expiry, or else the expiry."""
        times, expiry = self.times, self.times[:, :1]
        born = np.minimum.accumulate(np.where(self.listed, times, expiry), axis=1)
        ages = born[:, :-1] - times[:, 1:]
        return np.where(chosen[:, 1:] & (ages > 0), ages, expiry).min(axis=1)

    def nearest(self, chosen: Mask) -> Floats:
        """The time to the first of the chosen slots, or else to the expiry."""
        return np.where(chosen, self.times, self.times[:, :1]).min(axis=1)


def _merged(entries: Floats, expiry: Floats) -> tuple[Ints, Floats]:
    """Sort (time and amounts, problems, entries), latest first, and add up the amounts of each date."""
    live = entries[0] <= expiry + SAME_DATE
    entries[0] = np.minimum(entries[0], expiry)
    entries *= live
    entries = np.take_along_axis(entries, np.argsort(-entries[:1], axis=2, kind="stable"), axis=2)
    new = np.diff(entries[0], axis=1, prepend=np.inf) < -2 * SAME_DATE
    new &= entries[0] > 0
    slot = np.cumsum(new, axis=1) - 1
    entries[0] *= new
    count, (problems, slots) = slot[:, -1], (len(slot), int(slot[:, -1].max()) + 2)
    padding = slots - 2 - count[:, None]
    place = (slot + padding * (slot > 0) + slots * np.arange(problems)[:, None]).ravel()
    sums = np.reshape(
        [np.bincount(place, part.ravel(), problems * slots) for part in entries], (-1, problems, slots)
    )
    sums[0] = np.where(np.arange(slots) <= padding, expiry, sums[0])
    return count, sums.astype(float, copy=False)


def stops_on_every_rate(problems: Problems) -> bool:
    """Under a continuous barrier that costs less than a new matrix at each step, if the changes are few."""
    changes = sum(len(curve.starts) - 1 for name, curve in problems.curves.items() if name in MARKET_FIELDS)
    return problems.terms.watch is When.ALWAYS and changes <= tuning.FEW_RATE_STEPS


def _rate_steps(problems: Problems, name: str, step: Floats, tol: float) -> tuple[Floats, Floats]:
    """The times of those steps of a rate that no time step may straddle, or infinity, and `straddled` for the rest.

    The value of a path-free contract sees only the rate's integral, but the layer beside a boundary responds at once.
    """
    terms, curve, expiry = problems.terms, problems.curves[name], problems.expiry[:, None]
    if When.ALWAYS not in (terms.exercise, terms.watch):
        return np.zeros(0), np.zeros(len(problems))
    sizes, levels = np.abs(np.diff(curve.values)), np.abs(curve.values)
    relative = np.nan_to_num(sizes / (levels[:, 1:] + levels[:, :-1]))
    largest = np.argsort(sizes, axis=1)[:, -tuning.MOST_RATE_STEPS :]
    sizes, relative = (np.take_along_axis(x, largest, axis=1)[curve.row] for x in (sizes, relative))
    times = curve.starts[1:][largest][curve.row]
    at_once = _exercised_at_once(problems, relative, times)
    harm = sizes * (1 / np.maximum(times, step) + 2 * at_once / step) * (times < expiry)
    if terms.is_plain:
        harm *= ~column(problems.exercise_never_earns())
    stops = straddling_error(harm, step) > tuning.STRADDLE_SHARE * tol
    if terms.watch is When.ALWAYS:
        stops = sizes > tuning.LEAST_RATE_STEP_AT_BARRIER * (not stops_on_every_rate(problems))
    return np.where(stops, times, np.inf), (harm * ~stops).sum(axis=1)


def _exercised_at_once(problems: Problems, relative: Floats, times: Floats) -> Floats:
    """The share of the paths for which a step in a rate is the best time to exercise, however short the time steps.

    It is large if the step is, `relative` to the sum of its two sides. And where a put's yield is above its rate,
    the boundary lies just below their ratio, and jumps with it by more than the diffusion can smooth.
    """
    (least_rate, most_rate), (least_yield, most_yield) = map(problems.extremes, MARKET_FIELDS)
    below_ratio = np.where(problems.terms.is_call, least_yield < most_rate, least_rate < most_yield)
    if not below_ratio.any():
        return relative**2
    expiry = problems.expiry[:, None]
    variance = np.reshape(abs(8 * problems.law.cumulant(scalar(0.5), compact(problems.expiry))), (-1, 1))
    jump = np.fmin(2 * relative / np.sqrt(variance * np.maximum(1 - times / expiry, 0)), 1)
    return np.maximum(relative**2, below_ratio[:, None] * jump**3)


def straddling_error(straddled: Floats, step: Floats) -> Floats:
    """Within the step the discount factor is off by up to a quarter of size * step, for the paths exercised then."""
    return straddled * step * step / 8
