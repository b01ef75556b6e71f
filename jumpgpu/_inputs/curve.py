"""A term structure."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jumpgpu_backends import Array

from .._base.checks import InputError, Range, brief, require, to_numbers, to_times


@dataclass(frozen=True, kw_only=True)
class Curve:
    """A piecewise-constant function of time: `values[i]` holds up to `times[i]`, and the last one onward.

    It may stand for a market's `rate` or `dividend_yield`, where its values are forward rates, and for the
    `sigma` or `intensity` of BlackScholes, Merton and Kou. One curve serves the whole batch.
    """

    times: Any
    values: Any

    def __post_init__(self) -> None:
        times = to_times("times", self.times)
        values = _one_each(times, "values", self.values, Range())
        self.__dict__.update(times=times, values=tuple(values.tolist()))

    @classmethod
    def from_zero_rates(cls, times: Any, rates: Any) -> Self:
        """From continuously compounded zero rates, with a constant forward rate between the times."""
        times, rates = _pillars(times, "rates", rates, Range())
        return cls._from_integrals(times, rates * times)

    @classmethod
    def from_discount_factors(cls, times: Any, factors: Any) -> Self:
        """From discount factors, with a constant forward rate between the times."""
        times, factors = _pillars(times, "factors", factors, Range(above=0))
        require((times > 0) | (factors == 1), "factors", factors, "1 at time 0")
        return cls._from_integrals(times, -np.log(factors))

    @classmethod
    def _from_integrals(cls, times: Array, integrals: Array) -> Self:
        first = int(len(times) > 1 and times[0] == 0)
        ends = to_times("times", times[first:])
        return cls(times=ends, values=np.diff(integrals[first:], prepend=0) / np.diff(ends, prepend=0))

    def _at(self, time: Array) -> Array:
        """The value just after `time`."""
        return np.array(self.values)[np.searchsorted(self.times[:-1], time, side="right")]

    def _integral(self, time: Array, power: int = 1, shift: Array = 0.0) -> Array:
        """The integral from 0 to `time` of (value + shift)^power, for a power of 1 or 2."""
        starts, values = np.array([0, *self.times[:-1]]), np.array(self.values)
        piece = np.searchsorted(starts[1:], time)

        def integrate(heights: Array) -> Array:
            before = np.cumulative_sum(heights[:-1] * np.diff(starts), include_initial=True)
            return before[piece] + heights[piece] * (time - starts[piece])

        plain = integrate(values)
        if power == 1:
            return plain + shift * time
        return integrate(values**2) + shift * (2 * plain + shift * time)

    def _later(self, time: float) -> Self:
        """The curve as it will stand after `time`."""
        times = np.array([*self.times[:-1], max(self.times[-1], time + 1)]) - time
        return type(self)(times=times[times > 0], values=np.array(self.values)[times > 0])


def _pillars(times: Any, field: str, values: Any, allowed: Range) -> tuple[Array, Array]:
    """Quoted curves often begin with a row for today."""
    times = np.atleast_1d(to_numbers("times", times, Range(at_least=0)))
    return times, _one_each(times, field, values, allowed)


def _one_each(times: Any, field: str, values: Any, allowed: Range) -> Array:
    numbers = np.atleast_1d(to_numbers(field, values, allowed))
    if numbers.shape != (len(times),):
        raise InputError(
            f"{field} must hold one number for each of {len(times)} times, got {brief(values)}", field
        )
    return numbers
