"""The steps from a file to a chain, and what they leave out of it."""

import datetime as dt
import os
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from jumpgpu_backends import Array

from ..._base.checks import InputError, check_choice
from ..._implied.chain import Chain
from ..._inputs.contracts import American, European
from ..._inputs.fields import arrays_of, with_fields
from ..._inputs.market import Market
from ..columns import ColumnReport, NamedColumns, named_columns, numeric_columns
from ..dates import DateReader
from ..numbers import NumberReader
from ..rows import note
from ..schedules import Clock
from ..schema import match_word
from ..tables import read_table
from . import layouts, titles
from .assembly import Assembly, dividends_in_years
from .frames import frame_table
from .listing import MOST_YEARS, QuoteReader
from .repeats import refuse_a_mixture
from .sieve import NO_MID, VOID, Sieve


class QuoteSheet:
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
        **file_options: str | None,
    ) -> None:
        named, dates = named_columns(columns, layouts.FIELDS), DateReader(date_order)
        kind, expiry = _kind(kind), _expiry(expiry, dates)
        check_choice("premium", premium, (None, "cash", "underlying"))
        if isinstance(path, str | os.PathLike):
            name = "standard input" if str(path) == "-" else os.fspath(path)
            score = partial(layouts.header_score, named)
            table, rows = read_table(path, score, wanted=layouts.WANTED, **file_options)
        else:
            name, (table, rows) = "the frame", frame_table(path)
        layout, numbers = layouts.Layout(table.names, named), NumberReader(decimal, table.delimiter)
        listed = QuoteReader(layout, rows, numbers, DateReader(date_order), kind, expiry).quotes(name)
        when = titles.title_time(table.preamble) if date is None else dates.one(date)
        self.sieve = sieve = Sieve(listed, root, when, expiry)
        sources = layout.sources()
        used = {*sources.values()}
        unread = rows.cells[
            :, [i for i, name in enumerate(table.names) if name and layout.headers[i] not in used]
        ]
        refuse_a_mixture(sieve, unread)
        spot = titles.title_spot(table.preamble, numbers) if spot is None else spot
        given = {"spot": spot, "rate": rate, "dividend_yield": dividend_yield}
        given["dividends"] = dividends_in_years(dividends or (), sieve.date, dates)
        self._settled = settled = Assembly(sieve, style, premium, given)
        if layout.guessed_header("price") in layouts.LAST_TRADES.split():
            note(layouts.STALE_TRADES)
        overridden = {"spot": spot, "style": style}
        sources = {field: header for field, header in sources.items() if overridden.get(field) is None}
        self.chain = Chain(
            option=self._option(sieve.in_order(sieve.kept)),
            market=settled.market,
            bid=settled.prices.bid,
            ask=settled.prices.ask,
            date=sieve.date,
            dropped=sieve.dropped,
            columns_read=str(ColumnReport(sources, settled.defaults, numeric_columns(unread))),
        )
        if kind is not None:
            sieve.keep_kind(kind)
            self.chain = replace(self.chain.select(self.chain.option.kind == kind), dropped=sieve.dropped)
        self.has_spreads = "price" not in next(iter(layout.sides.values()))

    def table(self) -> tuple[Array, dict[str, Array]]:
        """The indices and the terms of the chain's quotes, and of those dropped for a flaw; void ones last."""
        sieve, listed = self.sieve, self.sieve.listed
        chosen = np.concatenate([sieve.in_order(np.isin(sieve.reasons, x)) for x in (["", *NO_MID], VOID)])
        days = [f"{x:%Y-%m-%d}" if isinstance(x, dt.date) else None for x in listed.expiry[chosen]]
        terms = {"line": listed.line[chosen], "kind": listed.kind[chosen], "strike": self._strikes(chosen)}
        terms |= {"expiry": np.array(days, object)} if any(days) else {}
        return chosen, terms | {"years": sieve.years[chosen]}

    def quoted(self, indices: Array) -> tuple[European | American, Market, Array, Array]:
        """The options, market, bids and asks of any readable quotes that have not expired.

        An expiry with no usable quote takes its neighbours' rates.
        """
        option, settled, listed = self._option(indices), self._settled, self.sieve.listed

        def at_each(values: Array) -> Array:
            return np.interp(option.expiry, settled.prices.expiry, values)

        rates = {name: at_each(values) for name, values in arrays_of(settled.market).items() if values.ndim}
        unit = at_each(settled.premium_unit)
        return (
            option,
            with_fields(settled.market, **rates),
            unit * listed.bid[indices],
            unit * listed.ask[indices],
        )

    def _strikes(self, indices: Array) -> Array:
        return self.sieve.listed.strike[indices] / self._settled.strike_scale

    def _option(self, indices: Array) -> European | American:
        kinds, years = self.sieve.listed.kind[indices].astype(str), self.sieve.years[indices]
        return self._settled.contract(kinds, strike=self._strikes(indices), expiry=years)


def _kind(given: str | None) -> str | None:
    if (kind := match_word("kind", str(given))) or given is None:
        return kind
    raise InputError(f"kind must be 'call' or 'put', got {given!r}", "kind")


def _expiry(given: dt.date | float | str | None, dates: DateReader) -> dt.date | float | None:
    """A date, or years."""
    if given is None:
        return None
    text = str(given).strip()
    if date := dates.read([text], "expiry ").get(text):
        return date
    years = (
        float(text)
        if re.fullmatch(r"[0-9]*\.?[0-9]+", text)
        else Clock(None, dates).years([text], "").get(text)
    )
    if years is None or not 0 < years <= MOST_YEARS:
        allowed = f"a date such as 2027-03-19, a tenor such as 30d, or years up to {MOST_YEARS}"
        raise InputError(f"expiry must be {allowed}, got {given!r}", "expiry")
    return years
