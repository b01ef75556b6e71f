"""Dividends on dates."""

from collections.abc import ItemsView, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._base.arrays import Floats, Ints
from .._base.checks import (
    MAX_DATES,
    InputError,
    Range,
    brief,
    broadcast_shape,
    check_flag,
    require,
    to_numbers,
)
from .._base.distinct import distinct_rows
from .._base.per_problem import PerProblem

SAME_DATE = 1e-9
"""Times closer than this many years are one date."""

_RANGES = {"times": Range(), "cash": Range(at_least=0), "proportional": Range(at_least=0, below=1)}


@dataclass(frozen=True, kw_only=True, eq=False)
class Dividends:
    """On each of `times`, in years from now, the spot becomes `max(spot * (1 - proportional) - cash, 0)`.

    The last axis is the dates. The others broadcast with the batch, so each underlying may have its own schedule,
    padded with zero amounts. A dividend at or before time 0 is already out of the spot. With `escrowed`, the model
    drives the spot less the present value of the cash to come before expiry.
    """

    times: Any
    cash: Any = 0
    proportional: Any = 0
    escrowed: bool = False

    def __post_init__(self) -> None:
        check_flag("escrowed", self.escrowed)
        fields = {name: to_numbers(name, getattr(self, name), allowed) for name, allowed in _RANGES.items()}
        fields["times"] = np.atleast_1d(fields["times"])
        if (dates := broadcast_shape(fields)[-1]) > MAX_DATES:
            raise InputError(
                f"times must have at most {MAX_DATES} dates on its last axis, got {dates}", "times"
            )
        self.__dict__.update(fields)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Dividends) and all(
            map(np.array_equal, vars(self).values(), vars(other).values())
        )

    def __hash__(self) -> int:
        return hash(tuple(np.add(value, 0).tobytes() for value in vars(self).values()))

    def _rows(self) -> Ints:
        shape = np.broadcast(self.times, self.cash, self.proportional).shape[:-1]
        return np.arange(np.prod(shape, dtype=int)).reshape(shape)

    def _flat(self) -> list[Floats]:
        """The three fields as (rows, dates)."""
        parts = np.broadcast_arrays(self.times, self.cash, self.proportional)
        return [part.reshape(self._rows().size, part.shape[-1]) for part in parts]

    def _take(self, rows: Ints) -> Self:
        times, cash, proportional = (part[rows] for part in self._flat())
        return type(self)(times=times, cash=cash, proportional=proportional, escrowed=self.escrowed)


@dataclass
class Payouts(PerProblem):
    """The dividends still to come: (distinct schedules, dates) arrays, in order of time, and each problem's row.

    Schedules are padded with zero amounts at an infinite time.
    """

    times: Floats
    cash: Floats
    proportional: Floats
    row: Ints
    escrowed: bool

    shared = ("times", "cash", "proportional")

    @classmethod
    def of(cls, dividends: Dividends | tuple[tuple[float, float], ...]) -> Self | None:
        """None if nothing is paid."""
        if not dividends:
            return None
        dividends = as_dividends(dividends)
        times, cash, proportional = dividends._flat()
        paid = (times > 0) & (cash + proportional > 0)
        if not paid.any():
            return None
        table = np.array([np.where(paid, times, np.inf), cash * paid, proportional * paid])
        first, label = distinct_rows([*table.transpose(0, 2, 1).reshape(-1, len(times))])
        order = table[:1, first].argsort(axis=2, kind="stable")[..., : paid.sum(axis=1).max()]
        times, cash, proportional = np.take_along_axis(table[:, first], order, axis=2)
        return cls(times, cash, proportional, label[dividends._rows()], bool(dividends.escrowed))

    def until(self, time: Floats) -> tuple[Floats, Floats, Floats]:
        """Each problem's times, cash and proportions along a last axis. Those after `time` are nothing, then."""
        times, time = self.times[self.row], time[..., None]
        due = times <= time + SAME_DATE
        return np.minimum(times, time), self.cash[self.row] * due, self.proportional[self.row] * due


def as_dividends(given: Dividends | tuple[tuple[float, float], ...]) -> Dividends:
    if isinstance(given, Dividends):
        return given
    return Dividends(times=[time for time, _ in given], cash=[amount for _, amount in given])


def as_pairs(given: Any) -> tuple[tuple[float, float], ...]:
    """(time, amount) pairs or a mapping, checked and in order."""
    listed = given.items() if isinstance(given, Mapping) else () if given is None else given
    pairs: Any = np.zeros(1)
    with suppress(InputError):
        pairs = to_numbers(
            "dividends", list(listed) if isinstance(listed, Iterator | ItemsView) else listed, Range()
        )
    if pairs.size and (pairs.shape[1:] != (2,) or len(pairs) > MAX_DATES):
        allowed = f"a Dividends, or up to {MAX_DATES} (time, amount) pairs of finite numbers"
        raise InputError(f"dividends must be {allowed}, got {brief(given)}", "dividends")
    pairs = pairs.reshape(-1, 2)
    require(pairs[:, 1] >= 0, "dividends", pairs[:, 1], "amounts of at least 0")
    return tuple(sorted((time, amount) for time, amount in pairs.tolist()))
