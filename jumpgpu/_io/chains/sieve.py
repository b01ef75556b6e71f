"""Drops the quotes that cannot be used, and settles the underlying and the date of the rest."""

import datetime as dt
from collections.abc import Iterable
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from jumpgpu_backends import Array

from ..._base.checks import InputError
from ..dates import years_between
from ..rows import note
from ..symbols import CLOSE, underlying_of
from .listing import Listed


def must_be_given(field: str, reason: str) -> InputError:
    return InputError(f"{reason}; give --{field} ({field}= in Python)", field)


def only_value(field: str, values: Iterable[Any]) -> Any:
    """The one value that a column holds, or None if it is empty."""
    distinct = sorted({value for value in values if value is not None and value == value}, key=str)
    if len(distinct) > 1:
        raise must_be_given(
            field, f"the file has more than one {field} ({', '.join(map(str, distinct[:4]))})"
        )
    return distinct[0] if distinct else None


def _day(date: dt.date | None) -> int | None:
    return None if date is None else date.toordinal()


def _in_new_york(date: dt.date) -> dt.datetime:
    if not isinstance(date, dt.datetime):
        return dt.datetime.combine(date, CLOSE)
    return date if date.tzinfo is None else date.astimezone(ZoneInfo("America/New_York")).replace(tzinfo=None)


class Sieve:
    """Each quote is counted under the first reason to drop it."""

    def __init__(self, listed: Listed, root: str | None, date: dt.date | None) -> None:
        self.listed = listed
        self._kept = np.ones(len(listed.line), bool)
        self.dropped: dict[str, int] = {}
        self._drop("unreadable", listed.unreadable)
        if lines := sorted(set(listed.line[listed.unreadable].tolist())):
            shown = ", ".join(map(str, lines[:5])) + (f" and {len(lines) - 5} more" if len(lines) > 5 else "")
            note(f"left out for an unreadable symbol, strike, expiry, kind or price: line {shown}")
        self._keep_one_underlying(root)
        self.date = self._keep_one_day(date)
        self.years = np.full(len(listed.line), np.nan)
        self.years[self._kept] = [self._years_to(expiry) for expiry in listed.expiry[self._kept]]
        self._drop("expired", self.years <= 0)
        self._drop("zero bid", ~(listed.bid > 0))
        self._drop("no ask", ~(listed.ask > 0))
        self._drop("crossed", listed.bid > listed.ask)
        if not self._kept.any():
            reasons = ", ".join(f"{count} {reason}" for reason, count in self.dropped.items())
            raise InputError(f"the chain has no usable quote ({reasons or 'no rows'})")

    def order(self) -> Array:
        """The indices of the quotes that are kept, by expiry, strike and kind."""
        listed, kept = self.listed, np.flatnonzero(self._kept)
        return kept[np.lexsort((listed.kind[kept] == "put", listed.strike[kept], self.years[kept]))]

    def _drop(self, reason: str, mask: Array) -> None:
        if count := int(np.sum(self._kept & mask)):
            self.dropped[reason] = count
            self._kept &= ~mask

    def _keep_one_underlying(self, root: str | None) -> None:
        roots = self.listed.root
        underlyings = np.array([underlying_of(name) if name else None for name in roots], object)
        if root is not None:
            self._drop("of another root", (roots != root.upper()) & (underlyings != root.upper()))
            return
        # After a split or a merger, the old contracts trade under the root with a digit added.
        present = set(underlyings)
        adjusted = [bool(name) and name[-1].isdigit() and name[:-1] in present for name in underlyings]
        self._drop("adjusted", np.array(adjusted, bool))
        only_value("root", underlyings[self._kept])

    def _keep_one_day(self, date: dt.date | None) -> dt.date | None:
        dates = self.listed.date
        days = np.array([_day(each) for each in dates], object)
        several = len(set(days[self._kept]) - {None}) > 1
        if several and date is not None:
            self._drop("of another day", days != _day(date))
        if date is not None:
            return date
        known = [each for each in dates[self._kept] if each is not None]
        return only_value("date", known) if several else max(known, key=_in_new_york, default=None)

    def _years_to(self, expiry: dt.date | float) -> float:
        if not isinstance(expiry, dt.date):
            return expiry
        if self.date is None:
            raise must_be_given("date", "the file does not say when its quotes were taken")
        return years_between(_in_new_york(self.date), _in_new_york(expiry))
