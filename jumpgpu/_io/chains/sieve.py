"""Drops the quotes that cannot be used, and settles the underlying and the date of the rest."""

import datetime as dt
from collections.abc import Iterable
from typing import Any

import numpy as np

from jumpgpu_backends import Array

from ..._base.checks import InputError
from ..columns import listing
from ..dates import years_between
from ..rows import note
from ..schedules import in_new_york
from ..symbols import underlying_of
from .listing import Listed

_MOMENT = 1e-9
"""In years: less than a second."""
VOID, NO_MID = ("unreadable", "expired"), ("zero bid", "no ask", "crossed")
"""The reasons for a drop that lie in the quote itself, and not in the user's choice of quotes."""


def must_be_given(field: str, reason: str) -> InputError:
    return InputError(f"{reason}; give --{field}", field)


def only_value(field: str, values: Iterable[Any]) -> Any:
    """The one value that a column holds, or None if it is empty."""
    distinct = _distinct(values)
    if len(distinct) > 1:
        raise must_be_given(field, f"the file has more than one {field} ({listing(map(str, distinct))})")
    return distinct[0] if distinct else None


def _distinct(values: Iterable[Any]) -> list[Any]:
    return sorted({value for value in values if value is not None and value == value}, key=str)


def _day(date: Any) -> Any:
    return date.date() if isinstance(date, dt.datetime) else date


class Sieve:
    """Each quote is counted under the first reason to drop it. The arguments pick among a file's quotes."""

    def __init__(
        self,
        listed: Listed,
        root: str | None,
        date: dt.date | None,
        expiry: dt.date | float | None,
    ) -> None:
        self.listed = listed
        self.reasons = np.full(len(listed.line), "", object)
        """Why each quote was dropped; empty if it is kept."""
        self.dropped: dict[str, int] = {}
        self._drop("unreadable", listed.unreadable)
        if lines := sorted(set(listed.line[listed.unreadable].tolist())):
            shown = listing(map(str, lines), 5)
            note(f"left out for an unreadable symbol, strike, expiry, kind or price: line {shown}")
        self._keep_one_underlying(root)
        self.date = self._keep_one_day(date)
        self.years = np.full(len(listed.line), np.nan)
        self.years[self.kept] = [self._years_to(expiry) for expiry in listed.expiry[self.kept]]
        self._pick("expiry", _day(expiry), np.array([_day(each) for each in listed.expiry], object))
        self._keep_the_latest()
        self._drop("expired", self.years < _MOMENT)
        self._drop("zero bid", ~(listed.bid > 0))
        self._drop("no ask", ~(listed.ask > 0))
        self._drop("crossed", listed.bid > listed.ask)
        if not self.kept.any():
            reasons = ", ".join(f"{count} {reason}" for reason, count in self.dropped.items())
            raise InputError(f"the chain has no usable quote ({reasons or 'no rows'})")

    @property
    def kept(self) -> Array:
        return self.reasons == ""

    def in_order(self, mask: Array) -> Array:
        """The indices of some quotes, by expiry, strike and kind."""
        listed, chosen = self.listed, np.flatnonzero(mask)
        return chosen[np.lexsort((listed.kind[chosen] == "put", listed.strike[chosen], self.years[chosen]))]

    def keep_kind(self, kind: str) -> None:
        """This comes last, since parity needs both kinds."""
        self._pick("kind", kind, self.listed.kind)
        self.reasons[(self.listed.kind != kind) & ~self.listed.unreadable] = "of another kind"

    def repeats(self) -> list[list[int]]:
        """The indices of the quotes that are kept, for each contract that has more than one."""
        listed, quotes = self.listed, dict[Any, list[int]]()
        for i in np.flatnonzero(self.kept).tolist():
            quotes.setdefault((listed.root[i], listed.kind[i], listed.strike[i], self.years[i]), []).append(i)
        return [indices for indices in quotes.values() if len(indices) > 1]

    def _drop(self, reason: str, mask: Array) -> None:
        if count := int(np.sum(dropped := self.kept & mask)):
            self.dropped[reason] = count
            self.reasons[dropped] = reason

    def _pick(self, field: str, given: Any, values: Array, matches: Array = None, noun: str = "") -> None:
        """Keep the quotes that have the value given, if one is."""
        if given is None or not self.kept.any():
            return
        matches = values == given if matches is None else matches
        if not np.any(matches & self.kept):
            allowed = listing(map(str, _distinct(values[self.kept]))) or "it names none"
            raise InputError(f"{field} must be one that the file has ({allowed}), got {given}", field)
        self._drop(f"of another {noun or field}", ~matches)

    def _keep_one_underlying(self, root: str | None) -> None:
        roots = self.listed.root
        underlyings = np.array([underlying_of(name) if name else None for name in roots], object)
        if root is not None:
            root = str(root).strip().upper()
            self._pick("root", root, roots, (roots == root) | (underlyings == root))
            return
        # After a split or a merger, the old contracts trade under the root with a digit added.
        plain = {name for name in underlyings if name and not name[-1].isdigit()}
        adjusted = [bool(name) and name[-1].isdigit() and name[:-1] in plain for name in underlyings]
        self._drop("adjusted", np.array(adjusted, bool))
        only_value("root", underlyings[self.kept])

    def _keep_one_day(self, date: dt.date | None) -> dt.date | None:
        dates = self.listed.date
        days = np.array([_day(each) for each in dates], object)
        if date is None:
            only_value("date", days[self.kept])
        elif len(present := _distinct(days[self.kept])) > 1:
            self._pick("date", _day(date), days, noun="day")
            date = date if isinstance(date, dt.datetime) else None
        elif present and present != [_day(date)]:
            note(f"the file's quotes are of {present[0]}, but the date given, {_day(date)}, was taken")
        return date or max(_distinct(dates[self.kept]), key=in_new_york, default=None)

    def _keep_the_latest(self) -> None:
        """Of a contract's quotes through one day, the last up to the chain's time, or else the first after."""
        dates, superseded = self.listed.date, np.zeros(len(self.years), bool)
        if self.date is None or len(_distinct(dates[self.kept])) < 2:
            return
        now = in_new_york(self.date)
        for indices in self.repeats():
            times = [in_new_york(dates[i] or now) for i in indices]
            latest = max((time for time in times if time <= now), default=min(times))
            superseded[indices] = [time != latest for time in times]
        self._drop("of another time", superseded)
        if superseded.any():
            shown = listing(
                sorted({f"{in_new_york(date):%H:%M}" for date in _distinct(dates[superseded])}), 6
            )
            note(
                f"each contract's last quote up to {now:%H:%M} in New York was taken, and not those of "
                f"{shown}; --date with a time picks another"
            )

    def _years_to(self, expiry: dt.date | float) -> float:
        if not isinstance(expiry, dt.date):
            return expiry
        if self.date is None:
            raise must_be_given("date", "the file does not say when its quotes were taken")
        return years_between(in_new_york(self.date), in_new_york(expiry))
