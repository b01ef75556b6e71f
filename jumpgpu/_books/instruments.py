"""What each row of a book holds: an option that a symbol names, shares, a future, or no position at all."""

import datetime as dt
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from .._base.arrays import Floats, Ints, Mask
from .._io import schema
from .._io.day_count import DayCount, years_until
from .._io.notes import note
from .._io.schema import TERMS
from .._io.symbols import Contract, broker_contract, style_of, underlying_of
from .._io.texts import contains, distinct_texts, places_in, trimmed_texts
from .book import Future, Share
from .cells import PASSED
from .column import Column, Refusal

_OPTION, _ON_A_FUTURE, _CASH = "option", "on a future", "cash"
_OTHER = Refusal("a row must hold an option, shares or a future")
_ASSET_CLASSES = {
    r"stk|(common)?stocks?|shares?|equity|equities|etfs?|etfsclosedendfunds|cs|adr": Share,
    r"fut|futures?|(index|equity|stock)futures?|fut(idx|stk)": Future,
    r"fop|futures?options?|optionsonfutures": _ON_A_FUTURE,
    r"opt|(equity|index|stock|equityandindex)?options?|opt(idx|stk)": _OPTION,
    r"cash(andmoneymarket|andequivalents)?|moneymarket": _CASH,
    r"bonds?|bill|fixedincome|war|warrants?|cfd|swap|crypto": _OTHER,
}
_OCC_STRIKE = r"([CPcp])([0-9]{8})$"
_TICKER = r"(?i)^/?[A-Z][A-Z0-9]{0,5}(?:[./ -][A-Z]{1,2})?$"
REMARK = r"(?i)^\s*(?:(?:grand |sub-?)?totals?\b|sum\b|#(?:\s|#|$)|```)"
_TOTAL = r"(?i)(?:^|\s)(?:sub-?)?totals?:?$|^totals? for\b"
_CASH_LABEL = r"(?i)^cash\b.|^cash$"
_SAME_EXPIRY = 4 / 365
"""Monthly options once expired on the Saturday after their last day."""


def asset_class_of(text: str) -> object:
    word = schema.simplified(text)
    return next((meaning for pattern, meaning in _ASSET_CLASSES.items() if re.fullmatch(pattern, word)), None)


@dataclass(frozen=True)
class Instruments:
    """What the descriptive columns say of each row."""

    holding: Column
    """Share, Future, a refusal, or empty for an option."""
    contracts: list[Contract]
    contract: Ints
    """Each row's index in `contracts`, or the length of that if its symbol names none."""
    strike_factor: Floats
    """What multiplies that contract's strike. OCC symbols that differ only in the strike are parsed as one."""
    underlying: pl.Series | None
    on_a_future: Mask
    """Whether what is given as the row's spot is a futures price."""

    @property
    def named(self) -> Mask:
        return self.contract < len(self.contracts)

    def each(self, read: Callable[[Contract], object]) -> Column:
        return Column.listed([*map(read, self.contracts), None]).take(self.contract)

    def styles(self) -> Column:
        return self.each(lambda contract: schema.styles()[style_of(contract.root)])

    def completed(self, field: str, column: Column, day_count: DayCount) -> Column:
        """One of `TERMS`, from the symbol where its own cell is empty. The two must agree."""
        needs_no_date = field == "expiry" and not day_count.today and not (self.named & column.is_empty).any()
        if not self.contracts or needs_no_date:
            return column
        if field == "expiry":
            today = day_count.needed_today("symbols give their expiries as dates")
            moments = {each.expiry for each in self.contracts}
            years = {moment: years_until(today, moment) for moment in moments}
            implied = self.each(lambda each: years[each.expiry] if years[each.expiry] >= 0 else PASSED)
            gap = column.numbers - implied.numbers
            differs = np.abs(gap) > _SAME_EXPIRY
            if isinstance(today, dt.datetime):
                # Only the symbol says that an option is settled at the open.
                column = column.put((gap > 0) & (gap < 0.3 / 365), implied)
        elif field == "strike":
            implied = self.each(lambda contract: contract.strike)
            implied = replace(implied, numbers=implied.numbers * self.strike_factor)
            differs = np.abs(column.numbers - implied.numbers) > 1e-3
        else:
            implied = self.each(lambda contract: contract.kind)
            is_kind = column.among("call", "put")
            differs = self.named & is_kind & (column.among("call") != implied.among("call"))
        return column.filled(implied).put(differs, Refusal(f"{field} must agree with the symbol"))


class InstrumentReader:
    """Reads the descriptive columns of one table."""

    def __init__(self, columns: dict[str, str], date_order: str | None, may_guess: bool) -> None:
        """`columns` are by field. If `may_guess`, a row with a name and no terms at all holds shares."""
        self._columns, self._date_order, self._may_guess = columns, date_order, may_guess
        self._spellings: dict[str, str] = {}
        self._noted: set[str] = set()

    def remarks(self, frame: pl.DataFrame) -> Mask:
        """A mask of the totals, comments, cash balances and repeats of the header: rows that hold no position."""
        mask = np.zeros(len(frame), bool)
        if not len(suspects := np.flatnonzero(self._lack_terms(frame))):
            return mask
        texts = pl.DataFrame(map(trimmed_texts, frame[suspects].select(pl.col(pl.String))))
        if texts.is_empty():
            return mask
        headers = {field: header for field, header in self._columns.items() if header in texts.columns}
        names = [pl.col(headers[field]) for field in ("symbol", "underlying") if field in headers]
        terms = [headers[field] for field in ("symbol", *TERMS) if field in headers]
        # A fund may be called Total Market, but then it has a ticker.
        name = pl.coalesce(*names, pl.lit(""))
        has_ticker = name.str.contains(_TICKER) & ~name.str.contains(REMARK) & ("symbol" in self._columns)
        is_remark = pl.any_horizontal(
            pl.coalesce(pl.all()).str.contains(REMARK) & ~has_ticker,
            name.str.contains(REMARK) | name.str.contains(_CASH_LABEL),
            pl.all().str.contains(_TOTAL),
            *(pl.col(term) == term for term in terms),
        )
        mask[suspects] = texts.select(is_remark.fill_null(False)).to_series().to_numpy()
        mask[suspects] |= self._classes(frame[suspects]).among(_CASH)
        return mask

    def read(self, frame: pl.DataFrame) -> Instruments:
        symbols, underlying = self._texts(frame, "symbol"), self._texts(frame, "underlying")
        stems = symbols.str.replace(_OCC_STRIKE, "${1}00001000")
        factor = symbols.str.extract(_OCC_STRIKE, 2).cast(pl.Float64).fill_null(1000).to_numpy() / 1000
        parsed = {text: broker_contract(text, self._date_order) for text in distinct_texts(stems)}
        contracts = {text: contract for text, contract in parsed.items() if contract}
        contract = places_in(stems, list(contracts))
        classes = self._classes(frame)
        is_no_option = classes.among(Share, Future, _OTHER) & (contract == len(contracts))
        holding = Column.of(None, len(frame)).put(is_no_option, classes)
        tickers = symbols.set(~symbols.str.contains(_TICKER).fill_null(False), None)
        if self._may_guess:
            name = tickers.zip_with(symbols.is_not_null(), underlying)
            holding = self._guessed(frame, holding, name, classes.is_empty)
        holding = holding.put(self.remarks(frame), Refusal("the row is a total or a remark, and no position"))
        on_a_future = classes.among(_ON_A_FUTURE)
        if "symbol" in self._columns:
            on_a_future |= holding.among(Future) & underlying.is_null().to_numpy()
            roots = [underlying_of(each.root) or None for each in contracts.values()]
            by_symbol = pl.Series([*roots, None], dtype=pl.String).gather(contract)
            underlying = self._spelt_alike(underlying.fill_null(tickers), by_symbol)
            self._note_adjusted({each.root for each in contracts.values()})
        names = underlying if self._columns.keys() & {"symbol", "underlying"} else None
        return Instruments(holding, list(contracts.values()), contract, factor, names, on_a_future)

    def _texts(self, frame: pl.DataFrame, field: str) -> pl.Series:
        if field in self._columns:
            return trimmed_texts(frame[self._columns[field]])
        return pl.repeat(None, len(frame), dtype=pl.String, eager=True)

    def _classes(self, frame: pl.DataFrame) -> Column:
        """The style or the kind may say "stock" too."""
        classes = Column.of(None, len(frame))
        for field in ("asset_class", "style", "kind"):
            if field in self._columns and (cells := frame[self._columns[field]]).dtype != pl.Null:
                texts = cells if cells.dtype == pl.String else trimmed_texts(cells)
                found = Column.of_texts(texts, asset_class_of)
                if field == "asset_class":
                    # Beside an option's terms, Equity or Bond is the class of its underlying.
                    found = found.put(self._has_terms(frame) & ~found.among(_ON_A_FUTURE), _OPTION)
                classes = classes.filled(found)
        return classes

    def _lack_terms(self, frame: pl.DataFrame) -> Mask:
        """The rows that have no kind or, if the table has none, no strike, and no symbol of an option."""
        field = next((name for name in ("kind", "strike", "symbol") if name in self._columns), None)
        if field is None:
            return np.zeros(len(frame), bool)
        cells = frame[self._columns[field]]
        texts = cells if cells.dtype == pl.String else trimmed_texts(cells)
        is_kind = field == "kind"
        lacking = Column.of_texts(texts, schema.kind_of).is_empty if is_kind else ~contains(texts, r"\d")
        if "symbol" in self._columns and field != "symbol" and lacking.any():
            lacking &= ~contains(self._texts(frame, "symbol"), r"\d{6}")
        return lacking

    def _has_terms(self, frame: pl.DataFrame) -> Mask:
        lacking = np.ones(len(frame), bool)
        for field in ("strike", "kind", "lower", "upper"):
            if field in self._columns and lacking.any():
                # Most cells are plainly filled, and only the rest need a closer look.
                cells = frame[self._columns[field]]
                if cells.dtype == pl.String or cells.dtype.is_numeric():
                    lacking &= ~(cells.cast(pl.Float64, strict=False) > 0).fill_null(False).to_numpy()
                texts = trimmed_texts(cells.filter(lacking))
                lacking[lacking] = texts.str.contains(r"^0?[.,]?0*$").fill_null(True).to_numpy()
        return ~lacking

    def _guessed(self, frame: pl.DataFrame, holding: Column, name: pl.Series, unclassed: Mask) -> Column:
        bare = unclassed & name.is_not_null().to_numpy() & ~self._has_terms(frame)
        if not bare.any():
            return holding
        future = bare & name.str.starts_with("/").fill_null(False).to_numpy()
        share = bare & ~future & self._texts(frame, "expiry").is_null().to_numpy()
        if share.any():
            example = name.filter(share)[0]
            self._note_once("shares", f"rows with a name and no terms, such as {example!r}, hold shares")
        return holding.put(share, Share).put(future, Future)

    def _spelt_alike(self, names: pl.Series, roots: pl.Series) -> pl.Series:
        """Options on BRK.B have the root BRKB."""
        for name in distinct_texts(names):
            self._spellings.setdefault(schema.simplified(name), name)
        spelt = {root: self._spellings.get(schema.simplified(root), root) for root in distinct_texts(roots)}
        return names.fill_null(roots.replace(spelt) if spelt else roots)

    def _note_adjusted(self, roots: set[str]) -> None:
        if adjusted := sorted(root for root in roots if root[-1:].isdigit()):
            message = f"the root {adjusted[0]} marks an adjusted contract, which may not deliver 100 shares"
            self._note_once("adjusted", message)

    def _note_once(self, topic: str, message: str) -> None:
        if topic not in self._noted:
            self._noted.add(topic)
            note(message)
