"""The dates on which something happens, and the clock that stops on each."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from jumpgpu_backends import Array

from .._inputs.contracts import Barrier, Bermudan
from .._problem.batch import MARKET_FIELDS, SAME_DATE, Problems
from .clock import Clock, make_clock

_LEAST_SHARE = 1 / 6
_LEAST_RATE_STEP, _MOST_RATE_STEPS = 5e-4, 64


@dataclass
class Date:
    time: float
    dividend: float = 0.0
    exercise: bool = False
    watch: bool = False


def all_dates(problems: Problems) -> list[Date]:
    """Dividends, exercise and barrier dates, and the steps of curves, in order."""
    option = problems.option
    if not (problems.dividends or problems.curves or option._dates):
        return []
    entries = [Date(time, amount) for time, amount in problems.dividends]
    entries += [
        Date(time, 0.0, isinstance(option, Bermudan), isinstance(option, Barrier)) for time in option._dates
    ]
    for name in problems.curves.keys() - MARKET_FIELDS:
        entries += [Date(time) for time in problems.curves[name].times[:-1]]
    if option._american or (isinstance(option, Barrier) and option.dates is None):
        entries += [Date(time) for time in _rate_steps(problems)]
    merged: list[Date] = []
    for date in sorted(entries, key=lambda entry: entry.time):
        if merged and date.time - merged[-1].time < 2 * SAME_DATE:
            merged[-1].dividend += date.dividend
            merged[-1].exercise |= date.exercise
            merged[-1].watch |= date.watch
        else:
            merged.append(date)
    return merged


def _rate_steps(problems: Problems) -> list[float]:
    """When the rate or the yield changes most. A boundary's layer responds at once, so no step may straddle them."""
    curves = [problems.curves[name] for name in MARKET_FIELDS if name in problems.curves]
    # A change of sign, however small, makes its time the best for exercise.
    steps = [
        (abs(after - before) + (before * after < 0), time)
        for curve in curves
        for (before, after), time in zip(pairwise(curve.values), curve.times, strict=False)
    ]
    return [time for size, time in sorted(steps)[-_MOST_RATE_STEPS:] if size > _LEAST_RATE_STEP]


def dates_passed(dates: list[Date], expiry: Array) -> Array:
    """Twice the number of dates before each expiry, plus one for a date on it."""
    times = [date.time for date in dates]
    return np.searchsorted(times, expiry - SAME_DATE) + np.searchsorted(times, expiry + SAME_DATE)


class Schedule:
    """The dates of problems that have all passed the same ones, counted back from expiry."""

    def __init__(self, problems: Problems) -> None:
        dates, self.expiry = all_dates(problems), problems.expiry
        before, on_expiry = divmod(int(dates_passed(dates, self.expiry[0])), 2) if dates else (0, 0)
        self.dates = dates[:before][::-1]
        self.on_expiry = dates[before] if on_expiry else None
        self.dividends = [date.dividend for date in dates[: before + on_expiry] if date.dividend]
        self.breaks = np.array(
            [np.zeros(len(problems)), *(self.expiry - date.time for date in self.dates), self.expiry]
        )

        # Each date may leave a kink, so a short segment needs far more than its proportion of the steps.
        lengths = (np.diff(self.breaks, axis=0) / self.expiry).max(axis=1) if self.dates else [1.0]
        self.shares = [max(length ** (1 / 3), _LEAST_SHARE) for length in lengths]

    def clock(self, steps: float, multiples: tuple[int, ...]) -> Clock:
        """A clock as fine as one of `steps` steps with no dates, with each count then multiplied for each level."""
        counts = [max(2, math.ceil(steps * share)) for share in self.shares]
        return make_clock(self.breaks, tuple(tuple(count * k for count in counts) for k in multiples))

    def fixed_clock(self, steps: int) -> Clock:
        """A clock of about `steps` steps in all."""
        total = sum(self.shares)
        return make_clock(
            self.breaks, (tuple(max(2, round(steps * share / total)) for share in self.shares),)
        )
