"""From a chain's cells to its quotes, as they stand."""

import datetime as dt
import itertools
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..._base.arrays import Floats, HostArray, Ints, Mask
from ..._base.checks import InputError
from ..dates import DateReader
from ..day_count import DAYS_A_YEAR, OPEN
from ..numbers import NumberReader
from ..rows import Rows
from ..schema import TRUTH, kind_of, match_word
from ..symbols import crypto_contract, occ_contract, style_of
from ..texts import PLACEHOLDERS, distinct_texts, places_in
from .layouts import EITHER_SYMBOL, ChainLayout, Side

_NO_PRICE = (*PLACEHOLDERS, "#n/a")
MOST_YEARS = 15
_LARGEST = 1e15
"""Of a strike or a price. Feeds mark a missing one by the largest float."""
_KIND_IN_STRIKE = r"(?i)^\s*(?:(call|put|[cp]e?)\s*(\d.*)|(.*\d)\s*(call|put|[cp]e?))\s*$"
"""As in 90.00C."""


@dataclass(frozen=True)
class RawQuotes:
    """An element for each quote in the file. What is absent or unreadable is NaN or None."""

    row: Ints
    line: Ints
    root: HostArray
    kind: HostArray
    strike: Floats
    expiry: HostArray
    """Dates, or years."""
    bid: Floats
    ask: Floats
    spot: Floats
    date: HostArray
    style: HostArray
    is_crypto: Mask
    unreadable: Mask


class QuoteReader:
    """Reads the cells of a chain's table. `kind` and `expiry` are for the rows that have none."""

    def __init__(
        self,
        layout: ChainLayout,
        rows: Rows,
        numbers: NumberReader,
        dates: DateReader,
        kind: str | None,
        expiry: dt.date | float | None,
    ) -> None:
        self._layout, self._rows, self._number_reader, self._dates = layout, rows, numbers, dates
        self._kind, self._expiry = kind, expiry
        if layout.guessed_header("underlying") in ("underlying", "stock"):
            texts = rows.cells[layout.sources()["underlying"]].drop_nulls()
            if texts.str.contains(r"^[\s$]*\d[\d ,.]*[.,]\d+\s*$").any():
                layout.reread("underlying", "spot")
        cells = {
            position: rows.cells[:, position].str.replace(_KIND_IN_STRIKE, "${2}${3}")
            if field == "strike"
            else rows.cells[:, position]
            for side in layout.sides.values()
            for field, position in side.items()
            if field in ("strike", "bid", "ask", "price", "spot", "days")
        }
        columns = numbers.read(list(cells.values()), rows.lines)
        self._numbers = {i: column.to_numpy() for i, column in zip(cells, columns, strict=True)}
        if layout.by_position and self._trend("call") > self._trend("put"):
            layout.swap_sides()

    def quotes(self, name: str) -> RawQuotes:
        """`name` is the file's, for the message if it lacks a column."""
        parts = [vars(self._side(name, kind, side)) for kind, side in self._layout.sides.items()]
        return RawQuotes(**{field: np.concatenate([part[field] for part in parts]) for field in parts[0]})

    def _trend(self, kind: str) -> float:
        """Negative if a side's prices mostly fall as the strike rises, as those of calls do."""
        side = self._layout.sides[kind]
        prices = self._number(side, "ask" if "ask" in side else "price")
        strikes = self._number(side, "strike")
        quoted = np.isfinite(prices) & np.isfinite(strikes) & (prices > 0)
        return np.sum(np.sign(np.diff(prices[quoted])) * np.sign(np.diff(strikes[quoted])))

    def _side(self, name: str, kind: str | None, side: Side) -> RawQuotes:
        coins = self._each(side, "symbol", crypto_contract)
        contracts = _first(coins, self._each(side, "symbol", occ_contract))
        named = _known(contracts)

        def term(field: str, otherwise: HostArray | None) -> HostArray:
            return np.where(
                named, np.array([getattr(c, field, None) for c in contracts], object), np.array(otherwise)
            )

        kinds = term("kind", self._kinds(side, kind))
        strike = term("strike", self._number(side, "strike")).astype(float)
        expiry = term("expiry", self._expiries(side, ~named))
        prices = ("price", "price") if "price" in side else ("bid", "ask")
        terms = {"strike": named, "expiry": _known(expiry) | ("days" in side), "kind": _known(kinds)}
        missing = [field for field, known in terms.items() if field not in side and not known.any()]
        missing = (missing if len(named) else []) + [field for field in prices if field not in side]
        if missing:
            raise self._layout.refusal(name, missing)
        bid, ask = (self._number(side, field) for field in prices)

        unreadable = self._rows.too_long | ~((strike > 0) & (strike < _LARGEST))
        unreadable |= ~(_known(kinds) & _known(expiry))
        for field, numbers in zip(prices, (bid, ask), strict=True):
            written = self._each(side, field, lambda text: text.strip().lower() not in _NO_PRICE).astype(bool)
            unreadable |= written & ~(np.abs(numbers) < _LARGEST)
        root, is_crypto = term("root", None), _known(coins)
        written = self._each(side, "style", lambda text: match_word("style", text) or text.strip() or None)
        implied = np.array([style_of(name) if name else None for name in root], object)
        return RawQuotes(
            row=np.arange(len(named)),
            line=self._rows.lines,
            root=_first(root, self._underlyings(side, strike, named)),
            kind=kinds,
            strike=strike,
            expiry=expiry,
            bid=bid,
            ask=ask,
            spot=self._number(side, "spot"),
            date=self._each(side, "date", self._read_dates(side, "date", ~unreadable).get),
            style=_first(written, np.where(is_crypto, "European", implied)),
            is_crypto=is_crypto,
            unreadable=unreadable,
        )

    def _kinds(self, side: Side, of_side: str | None) -> HostArray:
        """None where the kind's column and the strike's letter disagree."""
        if of_side:
            return np.full(len(self._rows.lines), of_side, object)
        written = self._each(side, "kind", kind_of)
        lettered = self._each(side, "strike", _kind_in_strike)
        kinds = _first(written, lettered)
        kinds[_known(lettered) & (kinds != lettered)] = None
        return np.where(self._is_blank(side, "kind") & ~_known(kinds), np.array(self._kind), kinds)

    def _underlyings(self, side: Side, strike: Floats, named: Mask) -> HostArray:
        """A Symbol or a Ticker names the underlying if several strikes share it, and else the contract."""
        readable = ~named & np.isfinite(strike)
        for field in ("underlying", "symbol"):
            names = self._each(side, field, lambda text: text.strip().upper())
            is_sure = field == "underlying" and self._layout.guessed_header(field) not in EITHER_SYMBOL
            pairs = set(zip(names[readable], strike[readable], strict=True))
            if _known(names).any() and (is_sure or len(set(names[readable])) < len(pairs)):
                return names
        return np.full(len(named), None, object)

    def _each(self, side: Side, field: str, read: Callable[[str], object]) -> HostArray:
        """`read` of each cell of a column that may be absent."""
        if field not in side:
            return np.full(len(self._rows.lines), None, object)
        texts = distinct_texts(column := self._rows.cells[:, side[field]])
        values = np.fromiter((read(text) if text.strip() else None for text in [*texts, ""]), object)
        return values[places_in(column, texts)]

    def _is_blank(self, side: Side, field: str) -> Mask:
        return ~_known(self._each(side, field, str))

    def _number(self, side: Side, field: str) -> Floats:
        return self._numbers[side[field]] if field in side else np.full(len(self._rows.lines), np.nan)

    def _read_dates(self, side: Side, field: str, wanted: Mask) -> dict[str, dt.date]:
        if field not in side:
            return {}
        texts: dict[str, list[str]] = {
            f: self._rows.cells[:, side[f]].filter(wanted).to_list() for f in ("expiry", "date") if f in side
        }
        # Another column of dates may settle whether the day or the month comes first.
        with suppress(InputError):
            self._dates.read(itertools.chain(*texts.values()))
        return self._dates.read(texts[field], f"column {self._layout.headers[side[field]]}: ")

    def _expiries(self, side: Side, wanted: Mask) -> HostArray:
        expiries = self._each(side, "expiry", self._read_dates(side, "expiry", wanted).get)
        if _known(expiries).any() or not wanted.any():
            at_the_open = self._each(
                side, "am_settlement", lambda text: TRUTH.get(text.strip().lower().removesuffix(".0"))
            )
            for index in np.flatnonzero(at_the_open.astype(bool) & _known(expiries)):
                expiries[index] = dt.datetime.combine(expiries[index], OPEN)
        else:
            years = self._years(side, wanted)
            expiries = np.where(np.isfinite(years), years.astype(object), np.array(None))
        is_blank = self._is_blank(side, "expiry") & self._is_blank(side, "days")
        return np.where(is_blank, np.array(self._expiry, object), expiries)

    def _years(self, side: Side, wanted: Mask) -> Floats:
        if "expiry" not in side:
            return self._number(side, "days") / DAYS_A_YEAR
        cells = self._rows.cells[:, side["expiry"]]
        years = self._number_reader.read([cells], self._rows.lines)[0].to_numpy()
        if len(long := np.flatnonzero(wanted & (years > MOST_YEARS))):
            message = (
                f"line {self._rows.lines[long[0]]}: expiry must be a date, or years up to {MOST_YEARS}, got "
                f"{years[long[0]]:g}; if these are days, name the column days"
            )
            raise InputError(message, "expiry")
        return years


def _kind_in_strike(text: str) -> str | None:
    found = re.search(_KIND_IN_STRIKE, text[:100])
    return kind_of(found[1] or found[4]) if found else None


def _known(values: HostArray) -> Mask:
    return np.not_equal(values, np.array(None))


def _first(values: HostArray, otherwise: HostArray) -> HostArray:
    return np.where(_known(values), values, otherwise)
