"""Time steps, counted back from expiry, and their BDF2 weights."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise

import numpy as np

from jumpgpu_backends import Array

_FIRST_STEP = 0.35
"""The Euler step that starts a segment is of first order, so it is kept short."""


@dataclass(frozen=True)
class Clock:
    """Step n solves `u[n+1] - implicit L u[n+1] = carry u[n] + carry_old u[n-1]`.

    The first step of each segment is implicit Euler, so an event between segments may change u at will.
    """

    times: Array
    """(steps + 1, problems): the time to expiry."""
    implicit: Array
    """(steps, problems)."""
    ratio: Array
    """(steps, 1): each step over the one before it, and zero at the start of a segment."""
    segments: list[range]

    @property
    def steps(self) -> int:
        return len(self.ratio)

    @cached_property
    def carry_old(self) -> Array:
        return -(self.ratio**2) / (1 + 2 * self.ratio)

    @property
    def carry(self) -> Array:
        return 1 - self.carry_old

    def per_step(self, integral: Array) -> Array:
        """The mean over each step of the function whose integral at `times` is given."""
        return (integral[1:] - integral[:-1]) / (self.times[1:] - self.times[:-1])

    def derivative(self, values: Array) -> Array:
        """What BDF2 takes for the derivative at the end of each step, of a function given at `times`."""
        change = np.diff(values, axis=0)
        change[1:] += self.carry_old[1:] * change[:-1]
        return change / self.implicit

    def last_slope(self, new: Array, u: Array, old: Array) -> Array:
        """The change over the last step as BDF2 sees it: divide by `implicit[-1]` for the derivative."""
        return (new - u) + float(self.carry_old[-1, 0]) * (u - old)


@lru_cache(maxsize=256)
def _unit_segment(steps: int) -> tuple[Array, ...]:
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
    return tuple(np.array([ends / ends[-1], np.divide(weights, total), ratios])[:, :, None])


def make_clock(breaks: Array, steps: list[int]) -> Clock:
    """A clock with the given number of steps between each pair of `breaks`, of shape (segments + 1, problems)."""
    if len(steps) == 1:
        ends, weights, ratios = _unit_segment(steps[0])
        return Clock(
            np.concatenate([breaks[:1], breaks[1] * ends]), breaks[1] * weights, ratios, [range(steps[0])]
        )
    times, implicit, ratio = [breaks[:1]], [], []
    for (start, stop), count in zip(pairwise(breaks), steps, strict=True):
        ends, weights, ratios = _unit_segment(count)
        length = stop - start
        times.append(start + length * ends)
        implicit.append(length * weights)
        ratio.append(ratios)
    segments = [range(*pair) for pair in pairwise(accumulate(steps, initial=0))]
    return Clock(np.concatenate(times), np.concatenate(implicit), np.concatenate(ratio), segments)
