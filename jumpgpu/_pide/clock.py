"""Time steps, counted back from expiry, and their BDF2 weights."""

import math
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array

_FIRST_STEP = 0.35
"""The Euler step that starts a segment is of first order, so it is kept short."""
_UNUSED = 1e-6
"""The weight of the step between two levels, which need only be small and not zero."""

Counts = tuple[tuple[int, ...], ...]
"""For each level, the steps of each segment."""


class Clock(NamedTuple):
    """Step n solves `u[n+1] - implicit L u[n+1] = (1 - carry_old) u[n] + carry_old u[n-1]`.

    The first step of each segment is implicit Euler, so an event between segments may change u at will.
    The levels follow one another, the finest last, so that one table serves them all. The step that leads from
    one level's today to the next one's expiry is never taken.
    """

    times: Array
    """(steps + 1, problems): the time to expiry."""
    implicit: Array
    """(steps, problems)."""
    ratio: Array
    """(steps, 1): each step over the one before it, and zero at the start of a segment."""
    carry_old: Array
    """(steps, 1)."""
    level: Array
    """(steps,)."""
    segments: list[list[range]]
    """For each level."""

    @property
    def steps(self) -> int:
        return len(self.ratio)

    def per_step(self, integral: Array) -> Array:
        """The mean over each step of the function whose integral at `times` is given."""
        return (integral[1:] - integral[:-1]) / (self.times[1:] - self.times[:-1])

    def derivative(self, values: Array) -> Array:
        """What BDF2 takes for the derivative at the end of each step, of a function given at `times`."""
        change = np.diff(values, axis=0)
        change[1:] += self.carry_old[1:] * change[:-1]
        return change / self.implicit

    def change(self, step: int, new: Array, u: Array, old: Array) -> Array:
        """The change over a step as BDF2 sees it: divide by `implicit[step]` for the derivative."""
        return (new - u) + float(self.carry_old[step, 0]) * (u - old)


def make_clock(breaks: Array, counts: Counts) -> Clock:
    """A clock with segments between the `breaks`, of shape (segments + 1, problems)."""
    unit, segment = _unit_clock(counts)
    if len(breaks) == 2:
        return Clock(breaks[1] * unit.times, breaks[1] * unit.implicit, *unit[2:])
    length = np.diff(breaks, axis=0)[segment]
    return Clock(breaks[segment] + length * unit.times, length[1:] * unit.implicit, *unit[2:])


@lru_cache(maxsize=64)
def _unit_clock(counts: Counts) -> tuple[Clock, Array]:
    """A clock on which each segment runs from 0 to 1, and the segment of each of its times."""
    level: list[int] = []
    parts, segment, segments = [], [], []
    for index, steps in enumerate(counts):
        segments.append([range(*pair) for pair in pairwise(accumulate(steps, initial=len(level)))])
        parts += [np.array([[0], [_UNUSED], [0]]), *map(_unit_segment, steps)]
        segment += [0, *np.repeat(np.arange(len(steps)), steps)]
        level += [index] * (sum(steps) + 1)
    times, implicit, ratio = np.concatenate(parts, axis=1)[:, :, None]
    ratio = ratio[1:]
    carry_old = -(ratio**2) / (1 + 2 * ratio)
    return Clock(times, implicit[1:], ratio, carry_old, np.array(level[:-1]), segments), np.array(segment)


@lru_cache(maxsize=256)
def _unit_segment(steps: int) -> Array:
    """The (end time, implicit weight, step ratio) of each step over a unit of time.

    The steps grow like the square root of time, which keeps second order at a kink and at the birth of the
    exercise boundary. They grow in stages that share an implicit weight, and with it a factored operator.
    """
    weights = [0.5 ** ((steps // step).bit_length() - 1) for step in range(1, steps + 1)]
    weights[0] *= _FIRST_STEP
    lengths = weights[:1]
    for weight in weights[1:]:
        half = weight - lengths[-1] / 2
        lengths.append(half + math.sqrt(half * half + weight * lengths[-1]))
    ends, total = np.cumsum(lengths), math.fsum(lengths)
    ratios = [0.0, *(later / earlier for earlier, later in pairwise(lengths))]
    return np.array([ends / ends[-1], np.divide(weights, total), ratios])
