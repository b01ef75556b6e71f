"""A term structure."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jumpgpu_backends import Array

from ._checks import InputError, Range, to_numbers, to_times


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
        self.__dict__.update(times=times, values=tuple(_one_each(times, "values", self.values).tolist()))

    @classmethod
    def from_zero_rates(cls, times: Any, rates: Any) -> Self:
        """From continuously compounded zero rates, with a constant forward rate between the times."""
        times = to_times("times", times)
        return cls._from_integrals(times, _one_each(times, "rates", rates) * times)

    @classmethod
    def from_discount_factors(cls, times: Any, factors: Any) -> Self:
        """From discount factors, with a constant forward rate between the times."""
        times = to_times("times", times)
        return cls._from_integrals(times, -np.log(_one_each(times, "factors", factors, Range(above=0))))

    @classmethod
    def _from_integrals(cls, times: tuple[float, ...], integrals: Array) -> Self:
        return cls(times=times, values=np.diff(integrals, prepend=0) / np.diff(times, prepend=0))

    def _integral(self, time: Array, power: int = 1, shift: Array = 0.0) -> Array:
        """The integral from 0 to `time` of (value + shift)^power, for a power of 1 or 2."""
        starts, values = np.array([0, *self.times[:-1]]), np.array(self.values)
        piece = np.searchsorted(starts[1:], time)

        def integrate(heights: Array) -> Array:
            before = np.cumulative_sum(heights[:-1] * np.diff(starts), include_initial=True)
            return before[piece] + heights[piece] * (time - starts[piece])

        plain = integrate(values)
        return (
            plain + shift * time if power == 1 else integrate(values**2) + shift * (2 * plain + shift * time)
        )

    def _later(self, time: float) -> Self:
        """The curve as it will stand after `time`."""
        times = np.array([*self.times[:-1], max(self.times[-1], time + 1)]) - time
        return type(self)(times=times[times > 0], values=np.array(self.values)[times > 0])


def _one_each(times: tuple[float, ...], field: str, values: Any, allowed: Range | None = None) -> Array:
    numbers = np.atleast_1d(to_numbers(field, values, allowed or Range()))
    if numbers.shape != (len(times),):
        raise InputError(
            f"{field} must hold one number for each of {len(times)} times, got {values!r:.80}", field
        )
    return numbers
