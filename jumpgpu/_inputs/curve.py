"""A term structure."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.checks import InputError, Range, brief, require, to_numbers, to_times
from .._base.distinct import distinct_rows
from .._base.per_problem import PerProblem


@dataclass(frozen=True, kw_only=True, eq=False)
class Curve:
    """A piecewise-constant function of time: `values[..., i]` holds up to `times[i]`, and the last one onward.

    It may stand for a market's `rate` or `dividend_yield`, where its values are forward rates, and for the
    `sigma` or `intensity` of BlackScholes, Merton and Kou. Leading axes of `values` broadcast with the batch.
    """

    times: Any
    values: Any

    def __post_init__(self) -> None:
        times = to_times("times", self.times)
        values = _one_each(times, "values", self.values, Range())
        self.__dict__.update(times=times, values=tuple(values.tolist()) if values.ndim == 1 else values)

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
    def _from_integrals(cls, times: Floats, integrals: Floats) -> Self:
        first = int(len(times) > 1 and times[0] == 0)
        ends = to_times("times", times[first:])
        return cls(times=ends, values=np.diff(integrals[..., first:], prepend=0) / np.diff(ends, prepend=0))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Curve)
            and self.times == other.times
            and np.array_equal(self.values, other.values)
        )

    def __hash__(self) -> int:
        return hash((self.times, np.add(self.values, 0).tobytes()))

    def _rows(self) -> Ints:
        shape = () if isinstance(self.values, tuple) else self.values.shape[:-1]
        return np.arange(np.prod(shape, dtype=int)).reshape(shape)

    def _take(self, rows: Ints) -> Self:
        return type(self)(times=self.times, values=self.values.reshape(-1, len(self.times))[rows])


@dataclass
class Pieces(PerProblem):
    """A curve for each problem: a row of `values`, plus `shift`. Times broadcast against `row`."""

    starts: Floats
    """(pieces,), from 0."""
    values: Floats
    """(distinct curves, pieces)."""
    row: Ints
    shift: Floats

    shared = ("starts", "values")

    @classmethod
    def of(cls, curve: Curve) -> Self:
        values, row = np.reshape(curve.values, (-1, len(curve.times))), curve._rows()[()]
        if len(values) > 1:
            first, label = distinct_rows([*values.T])
            values, row = values[first], label[row]
        return cls(np.array([0, *curve.times[:-1]]), values, row, np.zeros(())[()])

    def table(self) -> Floats:
        """Each problem's values, along a last axis."""
        return self.values[self.row] + self.shift[..., None]

    def at(self, time: Floats | float) -> Floats:
        """The value just after `time`."""
        return self.values[self.row, self.starts.searchsorted(time, side="right") - 1] + self.shift

    def integral(self, time: Floats | float, power: int = 1) -> Floats:
        """The integral from 0 to `time` of the value or, with a `power` of 2, of its square."""
        piece = self.starts[1:].searchsorted(time)

        def integrate(heights: Floats) -> Floats:
            before = np.cumulative_sum(heights[:, :-1] * np.diff(self.starts), axis=1, include_initial=True)
            return before[self.row, piece] + heights[self.row, piece] * (time - self.starts[piece])

        plain = integrate(self.values)
        if power == 1:
            return plain + self.shift * time
        return integrate(self.values**2) + self.shift * (2 * plain + self.shift * time)

    def extremes(self, until: Floats) -> tuple[Floats, Floats]:
        """The least and the greatest value before a time."""
        place = self.row, self.starts[1:].searchsorted(until)
        least, most = (each.accumulate(self.values, axis=1)[place] for each in (np.minimum, np.maximum))
        return least + self.shift, most + self.shift


def accrued(rate: Curve | Floats, time: Floats | float) -> Floats:
    """The integral of a rate from now to `time`."""
    return Pieces.of(rate).integral(time) if isinstance(rate, Curve) else rate * time


def aged(curve: Curve, time: float) -> Curve:
    """The curve as it will stand after `time`."""
    times = np.array([*curve.times[:-1], max(curve.times[-1], time + 1)]) - time
    return Curve(times=times[times > 0], values=np.asarray(curve.values)[..., times > 0])


def _pillars(times: Any, field: str, values: Any, allowed: Range) -> tuple[Floats, Floats]:
    """Quoted curves often begin with a row for today."""
    times = np.atleast_1d(to_numbers("times", times, Range(at_least=0)))
    return times, _one_each(times, field, values, allowed)


def _one_each(times: Any, field: str, values: Any, allowed: Range) -> Floats:
    numbers = np.atleast_1d(to_numbers(field, values, allowed))
    if numbers.shape[-1] != len(times):
        raise InputError(
            f"{field} must hold one number for each of {len(times)} times on its last axis, got {brief(values)}",
            field,
        )
    return numbers
