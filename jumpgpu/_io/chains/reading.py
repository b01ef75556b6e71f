"""The entry point. The modules that import polars wait until a chain is read."""

import datetime as dt
from collections.abc import Iterable, Mapping
from typing import Any

from ..._implied.chain import Chain
from ..._inputs.dividends import Dividends
from ..keywords import naming_keywords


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
    from .sheet import QuoteSheet

    with naming_keywords():
        return QuoteSheet(**arguments).chain
