"""Drops the quotes that cannot be used, and settles the underlying and the date of the rest."""

import datetime as dt
from collections.abc import Iterable
from typing import TypeVar

import numpy as np
import polars as pl

from ..._base.arrays import HostArray, Ints, Mask
from ..._base.checks import InputError
from ..day_count import in_new_york, years_between
from ..notes import column_flag, listing, note
from ..symbols import underlying_of
from ..texts import distinct_texts
from .quotes import RawQuotes

_MOMENT = 1e-9
"""In years: less than a second."""
_SAMPLED_CONTRACTS = 200
_DISAGREEING = 0.1
"""Quotes of one contract from several exchanges overlap, but for a few."""
VOID, FLAWED = ("unreadable", "expired"), ("zero bid", "no ask", "crossed", "stale")
"""The reasons for a drop that lie in the quote itself, and not in the user's choice of quotes."""


Value = TypeVar("Value")


def must_be_given(field: str, reason: str) -> InputError:
    return InputError(f"{reason}; give --{field}", field)


def only_value(field: str, values: Iterable[Value | None]) -> Value | None:
    """The one value that a column holds, or None if it is empty."""
    distinct = _distinct(values)
    if len(distinct) > 1:
        raise must_be_given(field, f"the file has more than one {field} ({listing(map(str, distinct))})")
    return distinct[0] if distinct else None


def _distinct(values: Iterable[Value | None]) -> list[Value]:
    return sorted({value for value in values if value is not None and value == value}, key=str)


def _day(date: object) -> object:
    return date.date() if isinstance(date, dt.datetime) else date


class Selection:
    """Each quote is counted under the first reason to drop it. The arguments pick among a file's quotes."""

    def __init__(
        self, quotes: RawQuotes, root: str | None, date: dt.date | None, expiry: dt.date | float | None
    ) -> None:
        self.quotes = quotes
        self.reasons = np.full(len(quotes.line), "", object)
        """Why each quote was dropped; empty if it is kept."""
        self.dropped: dict[str, int] = {}
        self.drop("unreadable", quotes.unreadable)
        if lines := sorted(set(quotes.line[quotes.unreadable].tolist())):
            shown = listing(map(str, lines), 5)
            note(f"left out for an unreadable symbol, strike, expiry, kind or price: line {shown}")
        self._keep_one_underlying(root)
        self.date = self._keep_one_day(date)
        self.years = np.full(len(quotes.line), np.nan)
        self.years[self.kept] = [self._years_to(expiry) for expiry in quotes.expiry[self.kept]]
        self._pick("expiry", _day(expiry), np.array([_day(each) for each in quotes.expiry], object))
        self._keep_the_latest()
        self.drop("expired", self.years < _MOMENT)
        self.drop("zero bid", ~(quotes.bid > 0))
        self.drop("no ask", ~(quotes.ask > 0))
        self.drop("crossed", quotes.bid > quotes.ask)
        if not self.kept.any():
            reasons = ", ".join(f"{count} {reason}" for reason, count in self.dropped.items())
            raise InputError(f"the chain has no usable quote ({reasons or 'no rows'})")

    @property
    def kept(self) -> Mask:
        return self.reasons == ""

    def in_order(self, mask: Mask) -> Ints:
        """The indices of some quotes, by expiry, strike and kind."""
        quotes, chosen = self.quotes, np.flatnonzero(mask)
        return chosen[np.lexsort((quotes.kind[chosen] == "put", quotes.strike[chosen], self.years[chosen]))]

    def keep_kind(self, kind: str) -> None:
        self._pick("kind", kind, self.quotes.kind)
        self.reasons[(self.quotes.kind != kind) & ~self.quotes.unreadable] = "of another kind"

    def repeats(self) -> list[list[int]]:
        """The indices of the quotes that are kept, for each contract that has more than one."""
        quotes, by_contract = self.quotes, dict[object, list[int]]()
        for i in np.flatnonzero(self.kept).tolist():
            contract = quotes.root[i], quotes.kind[i], quotes.strike[i], self.years[i]
            by_contract.setdefault(contract, []).append(i)
        return [indices for indices in by_contract.values() if len(indices) > 1]

    def drop(self, reason: str, mask: Mask) -> None:
        if count := int(np.sum(dropped := self.kept & mask)):
            self.dropped[reason] = count
            self.reasons[dropped] = reason

    def _pick(
        self, field: str, given: object, values: HostArray, matches: Mask | None = None, noun: str = ""
    ) -> None:
        """Keep the quotes that have the value given, if one is."""
        if given is None or not self.kept.any():
            return
        matches = values == given if matches is None else matches
        if not np.any(matches & self.kept):
            allowed = listing(map(str, _distinct(values[self.kept]))) or "it names none"
            raise InputError(f"{field} must be one that the file has ({allowed}), got {given}", field)
        self.drop(f"of another {noun or field}", ~matches)

    def _keep_one_underlying(self, root: str | None) -> None:
        roots = self.quotes.root
        underlyings = np.array([underlying_of(name) if name else None for name in roots], object)
        if root is not None:
            root = str(root).strip().upper()
            self._pick("root", root, roots, (roots == root) | (underlyings == root))
            return
        # After a split or a merger, the old contracts trade under the root with a digit added.
        plain = {name for name in underlyings if name and not name[-1].isdigit()}
        adjusted = [bool(name) and name[-1].isdigit() and name[:-1] in plain for name in underlyings]
        self.drop("adjusted", np.array(adjusted, bool))
        only_value("root", underlyings[self.kept])

    def _keep_one_day(self, date: dt.date | None) -> dt.date | None:
        dates = self.quotes.date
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
        dates, superseded = self.quotes.date, np.zeros(len(self.years), bool)
        if self.date is None or len(_distinct(dates[self.kept])) < 2:
            return
        now = in_new_york(self.date)
        for indices in self.repeats():
            times = [in_new_york(dates[i] or now) for i in indices]
            latest = max((time for time in times if time <= now), default=min(times))
            superseded[indices] = [time != latest for time in times]
        self.drop("of another time", superseded)
        if superseded.any():
            others = sorted({f"{in_new_york(date):%H:%M}" for date in _distinct(dates[superseded])})
            note(
                f"each contract's last quote up to {now:%H:%M} in New York was taken, and not those of "
                f"{listing(others, 6)}; --date with a time picks another"
            )

    def _years_to(self, expiry: dt.date | float) -> float:
        if not isinstance(expiry, dt.date):
            return expiry
        if self.date is None:
            raise must_be_given("date", "the file does not say when its quotes were taken")
        return years_between(in_new_york(self.date), in_new_york(expiry))


def refuse_a_mixture(selection: Selection, unread: pl.DataFrame) -> None:
    """Notice several days or underlyings in one file, told apart by one of the columns that gave no field."""
    bid, ask, row = selection.quotes.bid, selection.quotes.ask, selection.quotes.row
    if not (repeats := [same for same in selection.repeats() if len(set(bid[same] + ask[same])) > 1]):
        return
    found = f"{len(repeats)} contracts are quoted more than once, at different prices"
    sample = repeats[:: 1 + len(repeats) // _SAMPLED_CONTRACTS]
    disagreeing = sum(bid[same].max() > ask[same].min() for same in sample)
    most_values = 2 * max(map(len, repeats))
    labels = [column for column in unread if column.n_unique() <= most_values]
    labels = [column for column in labels if all(column.gather(row[same]).n_unique() > 1 for same in sample)]
    if not labels or disagreeing <= _DISAGREEING * len(sample):
        note(f"{found}, and all were kept; check that the file holds one underlying at one time")
        return
    label = min(labels, key=pl.Series.n_unique)
    flags = " or ".join(column_flag(field, label.name) for field in ("date", "underlying"))
    message = (
        f"{found}, and column {label.name!r} tells them apart ({listing(sorted(distinct_texts(label)))}); "
        f"name it with {flags}, and pick one with --date or --root"
    )
    raise InputError(message, "columns")
