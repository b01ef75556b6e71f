"""From a file's quotes to a chain: drop what cannot be used, and settle the date, spot, style and rates."""

import datetime as dt
from collections.abc import Iterable
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from jumpgpu_backends import Array

from ..._books.schedules import Clock
from ..._books.schema import match_word
from ..._chain import Chain
from ..._checks import InputError
from ..._contracts import American, European
from ..._market import Market
from ..dates import DateReader, years_between
from ..rows import note
from .cells import Listed
from .parity import parity_market
from .symbols import CLOSE, underlying_of

_STYLES: dict[str | None, type[European | American]] = {"European": European, "American": American}


def as_date(field: str, value: object, reader: DateReader) -> dt.date:
    return value if isinstance(value, dt.date) else reader.one(str(value), field)


def in_years(dividends: Iterable[Any], today: dt.date | None, reader: DateReader) -> tuple[Any, ...]:
    """Dividends with years in place of ex-dates, less those that are past."""
    timed: list[tuple[Any, Any]] = []
    for dividend in dividends:
        if not np.iterable(dividend) or len(dividend := tuple(dividend)) != 2:
            raise InputError(
                f"dividends must be pairs of a time and an amount, got {dividend!r}", "dividends"
            )
        time, amount = dividend
        years = Clock(today, reader).years([str(time)], "dividends: ").get(str(time))
        if years is None or years > 0:
            timed.append((time if years is None else years, amount))
    return tuple(timed)


def _missing(field: str, reason: str) -> InputError:
    return InputError(f"{reason}; give --{field} ({field}= in Python)", field)


def _only(field: str, values: Iterable[Any]) -> Any:
    """The one value that a column holds, or None if it is empty."""
    distinct = sorted({value for value in values if value is not None and value == value}, key=str)
    if len(distinct) > 1:
        raise _missing(field, f"the file has more than one {field} ({', '.join(map(str, distinct[:4]))})")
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
        self._listed = listed
        self._kept = np.ones(len(listed.line), bool)
        self._dropped: dict[str, int] = {}
        self._drop("unreadable", listed.unreadable)
        if lines := sorted(set(listed.line[listed.unreadable].tolist())):
            shown = ", ".join(map(str, lines[:5])) + (f" and {len(lines) - 5} more" if len(lines) > 5 else "")
            note(f"left out for an unreadable symbol, strike, expiry, kind or price: line {shown}")
        self._keep_one_underlying(root)
        self.date = self._keep_one_day(date)
        self._years = np.full(len(listed.line), np.nan)
        self._years[self._kept] = [self._years_to(expiry) for expiry in listed.expiry[self._kept]]
        self._drop("expired", self._years <= 0)
        self._drop("zero bid", ~(listed.bid > 0))
        self._drop("no ask", ~(listed.ask > 0))
        self._drop("crossed", listed.bid > listed.ask)
        if not self._kept.any():
            reasons = ", ".join(f"{count} {reason}" for reason, count in self._dropped.items())
            raise InputError(f"the chain has no usable quote ({reasons or 'no rows'})")

    def _drop(self, reason: str, mask: Array) -> None:
        if count := int(np.sum(self._kept & mask)):
            self._dropped[reason] = count
            self._kept &= ~mask

    def _keep_one_underlying(self, root: str | None) -> None:
        roots = self._listed.root
        underlyings = np.array([underlying_of(name) if name else None for name in roots], object)
        if root is not None:
            self._drop("of another root", (roots != root.upper()) & (underlyings != root.upper()))
            return
        # After a split or a merger, the old contracts trade under the root with a digit added.
        present = set(underlyings)
        adjusted = [bool(name) and name[-1].isdigit() and name[:-1] in present for name in underlyings]
        self._drop("adjusted", np.array(adjusted, bool))
        _only("root", underlyings[self._kept])

    def _keep_one_day(self, date: dt.date | None) -> dt.date | None:
        dates = self._listed.date
        days = np.array([_day(each) for each in dates], object)
        several = len(set(days[self._kept]) - {None}) > 1
        if several and date is not None:
            self._drop("of another day", days != _day(date))
        if date is not None:
            return date
        known = [each for each in dates[self._kept] if each is not None]
        return _only("date", known) if several else max(known, key=_in_new_york, default=None)

    def _years_to(self, expiry: dt.date | float) -> float:
        if not isinstance(expiry, dt.date):
            return expiry
        if self.date is None:
            raise _missing("date", "the file does not say when its quotes were taken")
        return years_between(_in_new_york(self.date), _in_new_york(expiry))

    def chain(self, spot: Any, style: str | None, rate: Any, dividend_yield: Any, dividends: Any) -> Chain:
        listed, kept = self._listed, np.flatnonzero(self._kept)
        kept = kept[np.lexsort((listed.kind[kept] == "put", listed.strike[kept], self._years[kept]))]
        if (spot := _only("spot", listed.spot[kept]) if spot is None else spot) is None:
            raise _missing("spot", "the file does not give the underlying's price")
        if (style := style or _only("style", listed.style[kept])) is None:
            raise _missing("style", "the file does not say if its options are european or american")
        if (contract := _STYLES.get(match_word("style", str(style)))) is None:
            raise InputError(f"style must be 'european' or 'american', got {style!r}", "style")
        option = contract(listed.kind[kept].astype(str), strike=listed.strike[kept], expiry=self._years[kept])

        carry = {"spot": spot, "rate": rate, "dividend_yield": dividend_yield, "dividends": dividends}
        market = Market(**{name: value for name, value in carry.items() if value is not None})
        for name, values in market._arrays().items():
            if values.ndim:
                raise InputError(f"{name} must be one number for a chain, got {carry[name]!r:.80}", name)
        bid, ask = listed.bid[kept], listed.ask[kept]
        if isinstance(option, European) and dividend_yield is None and not dividends:
            market = parity_market(option, bid, ask, market, rate is not None)
        elif rate is None:
            raise _missing("rate", "the interest rate is needed for an American chain, or with dividends")
        chain = Chain(option=option, market=market, bid=bid, ask=ask, date=self.date, dropped=self._dropped)
        if np.any(np.abs(np.log(chain.forward / market.spot)) > 0.1 + 0.25 * option.expiry):
            note(f"the forwards are far from the spot, {market.spot:g}; check the spot and the rates")
        return chain
