"""The entry point. The modules that import polars wait until a chain is read."""

import datetime as dt
import os
from collections.abc import Iterable
from typing import Any

from ..._implied.chain import Chain


def read_chain(
    path: str | os.PathLike[str],
    *,
    spot: float | None = None,
    date: dt.date | str | None = None,
    style: str | None = None,
    rate: Any = None,
    dividend_yield: Any = None,
    dividends: Iterable[tuple[float | dt.date | str, float]] = (),
    root: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
) -> Chain:
    """Read a Cboe quote table, a yfinance chain, or a table by OCC symbol or strike, expiry and kind.

    Quotes that are expired, unreadable, crossed or without a bid are left out, and counted in `.dropped`.
    What the file does not say must be given here, and what is given here overrides the file.

    Args:
        date: When the quotes were taken. A time without a zone is New York's; a bare date is its close.
        style: "european" or "american". The root of an OCC symbol implies it.
        rate: Needed for an American chain. For a European one, parity gives each expiry's.
        dividend_yield: For an American chain, 0 by default. For a European one, parity gives each expiry's.
        dividends: Cash dividends, as (ex-date or years, amount).
        root: The underlying to read, if the symbols name several.
        encoding, delimiter, sheet, decimal, date_order: As for a book, if the file leaves them open.
    """
    from ..dates import DateReader
    from ..tables import read_table
    from . import layouts
    from .assembly import assemble, dividends_in_years
    from .listing import QuoteReader
    from .sieve import Sieve

    options = {"encoding": encoding, "delimiter": delimiter, "sheet": sheet}
    table, rows = read_table(path, layouts.header_score, wanted=layouts.WANTED, **options)
    reader, dates = QuoteReader(table, rows, decimal, date_order), DateReader(date_order)
    when = layouts.title_time(table.preamble) if date is None else dates.one(date)
    sieve = Sieve(reader.quotes(), root, when)
    market = {
        "spot": reader.spot_in_title() if spot is None else spot,
        "rate": rate,
        "dividend_yield": dividend_yield,
        "dividends": dividends_in_years(dividends, sieve.date, dates),
    }
    return assemble(sieve, style, market)
