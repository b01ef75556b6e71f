"""What each row of a book holds: an option that a symbol names, shares, a future, or no position at all."""

import datetime as dt
import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from jumpgpu_backends import Array

from .._io import schema
from .._io.descriptions import contract_of
from .._io.rows import note
from .._io.schedules import Clock, years_until
from .._io.symbols import Contract, style_of, underlying_of
from .book import EMPTY, Column, Future, Refusal, Share, places_in
from .cells import PASSED, trimmed_texts

_OPTION, _ON_A_FUTURE, _CASH = "option", "on a future", "cash"
_ASSET_CLASSES: dict[str, Any] = {
    r"stk|(common)?stocks?|shares?|equity|equities|etfs?|etfsclosedendfunds|cs|adr": Share,
    r"fut|futures?|(index|equity|stock)futures?|fut(idx|stk)": Future,
    r"fop|futures?options?|optionsonfutures": _ON_A_FUTURE,
    r"opt|(equity|index|stock|equityandindex)?options?|opt(idx|stk)": _OPTION,
    r"cash(andmoneymarket|andequivalents)?|moneymarket": _CASH,
    r"bonds?|bill|fixedincome|war|warrants?|cfd|swap|crypto": Refusal(
        "a row must hold an option, shares or a future"
    ),
}
_OCC_STRIKE = r"([CPcp])([0-9]{8})$"
_TICKER = r"(?i)^/?[A-Z][A-Z0-9]{0,5}(?:[./ -][A-Z]{1,2})?$"
REMARK = r"(?i)^\s*(?:(?:grand |sub-?)?totals?\b|sum\b|#(?:\s|#|$)|```)"
_TOTAL = r"(?i)(?:^|\s)(?:sub-?)?totals?:?$|^totals? for\b"
_CASH_LABEL = r"(?i)^cash\b.|^cash$"
_SAME_EXPIRY = 4 / 365
"""Monthly options once expired on the Saturday after their last day."""
TERMS = ("kind", "strike", "expiry")


def asset_class_of(text: str) -> Any:
    word = schema.simplified(text)
    return next((meaning for pattern, meaning in _ASSET_CLASSES.items() if re.fullmatch(pattern, word)), None)


def _each(texts: pl.Series, read: Any) -> Column:
    distinct = texts.drop_nulls().unique().to_list()
    return Column.listed([*map(read, distinct), None]).take(places_in(texts, distinct))


@dataclass(frozen=True)
class Instruments:
    """What the descriptive columns say of each row."""

    held: Column
    """Share, Future, a refusal, or empty for an option."""
    contracts: list[Contract]
    contract: Array
    """Each row's index in `contracts`, or the length of that if its symbol names none."""
    strike_factor: Array
    """What multiplies that contract's strike. OCC symbols that differ only in the strike are parsed as one."""
    underlying: pl.Series | None
    on_a_future: Array
    """Whether what is given as the row's spot is a futures price."""

    @property
    def named(self) -> Array:
        return self.contract < len(self.contracts)

    def each(self, read: Any) -> Column:
        return Column.listed([*map(read, self.contracts), None]).take(self.contract)

    def styles(self) -> Column:
        return self.each(lambda contract: schema.styles()[style_of(contract.root)])

    def completed(self, field: str, column: Column, clock: Clock) -> Column:
        """One of `TERMS`, from the symbol where its own cell is empty. The two must agree."""
        if not self.contracts or (
            field == "expiry" and not clock.today and not any(self.named & (column.codes == EMPTY))
        ):
            return column
        if field == "expiry":
            today = clock.valuation_date("symbols give their expiries as dates")
            years = {
                moment: years_until(today, moment) for moment in {each.expiry for each in self.contracts}
            }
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
        return column.filled(implied).put(differs, Column.of(Refusal(f"{field} must agree with the symbol")))


class InstrumentReader:
    """Reads the descriptive columns of one table."""

    def __init__(self, columns: dict[str, str], date_order: str | None, may_guess: bool) -> None:
        """`columns` are by field. If `may_guess`, a row with a name and no terms at all holds shares."""
        self._columns, self._date_order, self._may_guess = columns, date_order, may_guess
        self._spellings: dict[str, str] = {}
        self._noted: set[str] = set()

    def remarks(self, frame: pl.DataFrame) -> Array:
        """A mask of the totals, comments, cash balances and repeats of the header: rows that hold no position."""
        mask = np.zeros(len(frame), bool)
        if not len(suspects := np.flatnonzero(self._lack_terms(frame))):
            return mask
        texts = pl.DataFrame(
            [trimmed_texts(column) for column in frame[suspects] if column.dtype == pl.String]
        )
        if texts.is_empty():
            return mask
        names = [
            pl.col(name) for name in map(self._columns.get, ("symbol", "underlying")) if name in texts.columns
        ]
        terms = [name for name in map(self._columns.get, ("symbol", *TERMS)) if name in texts.columns]
        # A fund may be called Total Market, but then it has a ticker.
        name = pl.coalesce(*names, pl.lit(""))
        has_ticker = (
            name.str.contains(_TICKER) & ~name.str.contains(REMARK) & pl.lit("symbol" in self._columns)
        )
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
        parsed = {text: contract_of(text, self._date_order) for text in stems.drop_nulls().unique()}
        contracts = {text: contract for text, contract in parsed.items() if contract}
        contract = places_in(stems, list(contracts))
        classes = self._classes(frame)
        held = Column.of(None).repeated(len(frame))
        held = held.put(
            classes.holds(lambda meaning: not isinstance(meaning, str)) & (contract == len(contracts)),
            classes,
        )
        tickers = symbols.set(~symbols.str.contains(_TICKER).fill_null(False), None)
        if self._may_guess:
            name = tickers.zip_with(symbols.is_not_null(), underlying)
            held = self._guessed(frame, held, name, classes.codes == EMPTY)
        held = held.put(
            self.remarks(frame), Column.of(Refusal("the row is a total or a remark, and no position"))
        )
        on_a_future = classes.among(_ON_A_FUTURE)
        if "symbol" in self._columns:
            on_a_future |= held.among(Future) & underlying.is_null().to_numpy()
            roots = pl.Series(
                [*(underlying_of(each.root) or None for each in contracts.values()), None], dtype=pl.String
            )
            underlying = self._spelt_alike(underlying.fill_null(tickers), roots.gather(contract))
            self._note_adjusted({each.root for each in contracts.values()})
        has_names = self._columns.keys() & {"symbol", "underlying"}
        return Instruments(
            held, list(contracts.values()), contract, factor, underlying if has_names else None, on_a_future
        )

    def _texts(self, frame: pl.DataFrame, field: str) -> pl.Series:
        if field in self._columns:
            return trimmed_texts(frame[self._columns[field]])
        return pl.repeat(None, len(frame), dtype=pl.String, eager=True)

    def _classes(self, frame: pl.DataFrame) -> Column:
        """The style or the kind may say "stock" too."""
        classes = Column.of(None).repeated(len(frame))
        for field in ("asset_class", "style", "kind"):
            if field in self._columns and (cells := frame[self._columns[field]]).dtype != pl.Null:
                texts = cells if cells.dtype == pl.String else trimmed_texts(cells)
                found = _each(texts, asset_class_of)
                if field == "asset_class":
                    # Beside an option's terms, Equity or Bond is the class of its underlying.
                    found = found.put(self._has_terms(frame) & ~found.among(_ON_A_FUTURE), Column.of(_OPTION))
                classes = classes.filled(found)
        return classes

    def _lack_terms(self, frame: pl.DataFrame) -> Array:
        """The rows that have no kind or, if the table has none, no strike, and no symbol of an option."""
        field = next((name for name in ("kind", "strike", "symbol") if name in self._columns), None)
        if field is None:
            return np.zeros(len(frame), bool)
        cells = frame[self._columns[field]]
        texts = cells if cells.dtype == pl.String else trimmed_texts(cells)
        if field == "kind":
            lacking = _each(texts, lambda text: schema.match_word("kind", text)).codes == EMPTY
        else:
            lacking = ~texts.str.contains(r"\d").fill_null(False).to_numpy()
        if "symbol" in self._columns and field != "symbol" and lacking.any():
            lacking &= ~self._texts(frame, "symbol").str.contains(r"\d{6}").fill_null(False).to_numpy()
        return lacking

    def _has_terms(self, frame: pl.DataFrame) -> Array:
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

    def _guessed(self, frame: pl.DataFrame, held: Column, name: pl.Series, unclassed: Array) -> Column:
        bare = unclassed & name.is_not_null().to_numpy() & ~self._has_terms(frame)
        if not bare.any():
            return held
        future = bare & name.str.starts_with("/").fill_null(False).to_numpy()
        share = bare & ~future & self._texts(frame, "expiry").is_null().to_numpy()
        if share.any():
            self._note_once(
                "shares", f"rows with a name and no terms, such as {name.filter(share)[0]!r}, hold shares"
            )
        return held.put(share, Column.of(Share)).put(future, Column.of(Future))

    def _spelt_alike(self, names: pl.Series, roots: pl.Series) -> pl.Series:
        """Options on BRK.B have the root BRKB."""
        for name in names.drop_nulls().unique(maintain_order=True):
            self._spellings.setdefault(schema.simplified(name), name)
        spelt = {
            root: self._spellings.get(schema.simplified(root), root) for root in roots.drop_nulls().unique()
        }
        return names.fill_null(roots.replace(spelt) if spelt else roots)

    def _note_adjusted(self, roots: set[str]) -> None:
        if adjusted := sorted(root for root in roots if root[-1:].isdigit()):
            message = f"the root {adjusted[0]} marks an adjusted contract, which may not deliver 100 shares"
            self._note_once("adjusted", message)

    def _note_once(self, topic: str, message: str) -> None:
        if topic not in self._noted:
            self._noted.add(topic)
            note(message)
