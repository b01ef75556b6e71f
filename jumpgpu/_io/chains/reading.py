"""`read_chain`: the steps from a file to a chain."""

import datetime as dt
import os
import re
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from ..._base.arrays import Floats, HostArray, Ints
from ..._base.checks import InputError, brief, check_choice
from ..._implied.chain import Chain
from ..._inputs.contracts import American, European
from ..._inputs.dividends import Dividends
from ..._inputs.fields import arrays_of, with_fields
from ..._inputs.market import Market
from ..atomic import Name
from ..columns import ColumnReport, NamedColumns, named_columns, numeric_columns
from ..dates import DateReader
from ..day_count import DayCount, tenor_in_years
from ..frames import AnyFrame, frame_table, is_frame
from ..notes import naming_keywords
from ..numbers import NumberReader
from ..rows import HeaderTest, Rows, Table
from ..schema import kind_of
from ..tables import Storage, name_of, read_table
from . import layouts, titles
from .market import ChainMarket
from .quotes import MOST_YEARS, QuoteReader
from .selection import FLAWED, VOID, Selection, refuse_a_mixture


def read_chain(
    path: Any,
    *,
    spot: float | None = None,
    date: dt.date | str | None = None,
    style: str | None = None,
    rate: Any = None,
    dividend_yield: Any = None,
    dividends: Iterable[tuple[float | dt.date | str, float]] | Dividends = (),
    root: str | None = None,
    expiry: dt.date | float | str | None = None,
    kind: str | None = None,
    premium: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Chain:
    """Read the quotes of one underlying at one time, as an exchange or a data vendor saves them.

    Quotes that are expired, unreadable, crossed or without a bid are left out, and counted in `.dropped`.
    What the file does not say must be given here, and what is given here overrides the file.

    Args:
        path: A file, or a pandas or polars frame.
        date: When the quotes were taken. A time without a zone is New York's; a bare date is its close.
            If the file has several days, it picks one.
        style: "european" or "american". The root of an OCC symbol implies it.
        rate: Needed for an American chain. For a European one, parity gives each expiry's.
        dividend_yield: By default, what gives the forwards that the calls and puts imply.
        dividends: A `Dividends`, or cash as (ex-date or years, amount).
        root: The underlying to read, if the file has several.
        expiry, kind: For the rows that have none. Quotes of another are left out.
        premium: "cash", or "underlying" for prices in units of it. By default the prices tell.
        columns: The header of any field, as in {"strike": "Level"}; None if no column is to give it.
        encoding, delimiter, sheet, decimal, date_order: As for a book, if the file leaves them open.
    """
    arguments = dict(locals())
    with naming_keywords():
        return ChainFile(**arguments).chain


class ChainFile:
    """All of a file's quotes, and the `chain` of those that are usable. The arguments are `read_chain`'s."""

    def __init__(
        self,
        path: Any,
        *,
        date: dt.date | str | None,
        style: str | None,
        dividends: Iterable[Any],
        root: str | None,
        expiry: dt.date | float | str | None,
        kind: str | None,
        premium: str | None,
        columns: NamedColumns,
        decimal: str | None,
        date_order: str | None,
        spot: float | None = None,
        rate: Any = None,
        dividend_yield: Any = None,
        **storage: str | None,
    ) -> None:
        named, dates = named_columns(columns, layouts.FIELDS), DateReader(date_order)
        kind, expiry = _kind(kind), _expiry(expiry, dates)
        check_choice("premium", premium, (None, "cash", "underlying"))

        name, table, rows = _table(path, partial(layouts.header_score, named), Storage(**storage))
        layout, numbers = layouts.ChainLayout(table.names, named), NumberReader(decimal, table.delimiter)
        quotes = QuoteReader(layout, rows, numbers, DateReader(date_order), kind, expiry).quotes(name)
        when = titles.title_time(table.preamble) if date is None else dates.valuation_date(date)
        self.selection = selection = Selection(quotes, root, when, expiry)
        sources = layout.sources()
        used = set(map(layout.headers.index, sources.values()))
        unread = rows.cells[:, [i for i, name in enumerate(table.names) if name and i not in used]]
        refuse_a_mixture(selection, unread)

        spot = titles.title_spot(table.preamble, numbers) if spot is None else spot
        given = {"spot": spot, "rate": rate, "dividend_yield": dividend_yield}
        given["dividends"] = _in_years(dividends or (), DayCount(selection.date, dates))
        self._implied = implied = ChainMarket(selection, style, premium, given)
        layout.doubt_last_trades()

        usable = selection.in_order(selection.kept)
        # These come last, since parity needs both kinds.
        selection.drop("stale", np.isin(np.arange(len(quotes.line)), usable[implied.stale]))
        if kind is not None:
            selection.keep_kind(kind)
        overridden = {"spot": spot, "style": style}
        sources = {field: header for field, header in sources.items() if overridden.get(field) is None}
        self.chain = Chain(
            option=self._option(usable),
            market=implied.market,
            bid=implied.prices.bid,
            ask=implied.prices.ask,
            date=selection.date,
            dropped=selection.dropped,
            columns_read=str(ColumnReport(sources, implied.defaults, numeric_columns(unread))),
        ).select(selection.kept[usable])
        self.has_spreads = "price" not in next(iter(layout.sides.values()))

    def table(self) -> tuple[Ints, dict[str, HostArray]]:
        """The indices and the terms of the chain's quotes, and of those dropped for a flaw; void ones last."""
        selection, quotes = self.selection, self.selection.quotes
        live, void = (np.isin(selection.reasons, reasons) for reasons in (["", *FLAWED], VOID))
        chosen = np.concatenate([selection.in_order(live), selection.in_order(void)])
        days = [f"{x:%Y-%m-%d}" if isinstance(x, dt.date) else None for x in quotes.expiry[chosen]]
        terms = {"line": quotes.line[chosen], "kind": quotes.kind[chosen], "strike": self._strikes(chosen)}
        terms |= {"expiry": np.array(days, object)} if any(days) else {}
        return chosen, terms | {"years": selection.years[chosen]}

    def quoted(self, indices: Ints) -> tuple[European | American, Market, Floats, Floats]:
        """The options, market, bids and asks of any readable quotes that have not expired.

        An expiry with no usable quote takes its neighbours' rates.
        """
        option, implied, quotes = self._option(indices), self._implied, self.selection.quotes
        at_each = partial(np.interp, option.expiry, implied.prices.expiry)
        rates = {name: at_each(values) for name, values in arrays_of(implied.market).items() if values.ndim}
        unit = at_each(implied.premium_unit)
        market = with_fields(implied.market, **rates)
        return option, market, unit * quotes.bid[indices], unit * quotes.ask[indices]

    def _strikes(self, indices: Ints) -> Floats:
        return self.selection.quotes.strike[indices] / self._implied.strike_scale

    def _option(self, indices: Ints) -> European | American:
        kinds, years = self.selection.quotes.kind[indices].astype(str), self.selection.years[indices]
        return self._implied.contract(kinds, strike=self._strikes(indices), expiry=years)


def _table(path: Name | AnyFrame, is_header: HeaderTest, storage: Storage) -> tuple[str, Table, Rows]:
    """What messages call it, and its cells as text."""
    if isinstance(path, str | os.PathLike):
        return name_of(path), *read_table(path, is_header, layouts.WANTED, storage)
    if not is_frame(frame := path.collect() if isinstance(path, pl.LazyFrame) else path):
        raise InputError(f"path must name a file, or be a pandas or polars frame, got {brief(frame)}", "path")
    names, rows = frame_table(frame, first_line=1)
    return "the frame", Table(names, [], None, iter(())), rows.as_text().without_empty()


def _kind(given: str | None) -> str | None:
    if (kind := kind_of(str(given))) or given is None:
        return kind
    raise InputError(f"kind must be 'call' or 'put', got {given!r}", "kind")


def _expiry(given: dt.date | float | str | None, dates: DateReader) -> dt.date | float | None:
    """A date, or years."""
    if given is None:
        return None
    text = str(given).strip()
    if date := dates.one(text, "expiry "):
        return date
    years = float(text) if re.fullmatch(r"[0-9]*\.?[0-9]+", text) else tenor_in_years(text)
    if years is None or not 0 < years <= MOST_YEARS:
        allowed = f"a date such as 2027-03-19, a tenor such as 30d, or years up to {MOST_YEARS}"
        raise InputError(f"expiry must be {allowed}, got {given!r}", "expiry")
    return years


def _in_years(dividends: Iterable[Any] | Dividends, day_count: DayCount) -> tuple[object, ...] | Dividends:
    """Dividends with years in place of ex-dates, less those that are past."""
    if isinstance(dividends, Dividends):
        return dividends
    timed = []
    for dividend in dividends.items() if isinstance(dividends, dict) else dividends:
        if not np.iterable(dividend) or len(dividend := tuple(dividend)) != 2:
            raise InputError(
                f"dividends must be pairs of a time and an amount, got {dividend!r}", "dividends"
            )
        time, amount = dividend
        years = day_count.years([str(time)], "dividends: ").get(str(time))
        if years is None or years > 0:
            timed.append((time if years is None else years, amount))
    return tuple(timed)
