"""`jumpgpu iv`, on a chain or on a book."""

import os
import sys
from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np
import polars as pl
import typer

from .._base.arrays import Floats, HostArray, Ints
from .._base.checks import InputError, check_tolerance
from .._books import header
from .._books.book import Book
from .._books.faults import Faults
from .._books.groups import attempt, groups, make
from .._books.valuation import by_free_names
from .._implied.spreads import spread_vols, unsolved, with_mid
from .._inputs.contracts import American, European
from .._inputs.market import Market
from .._inputs.models import BlackScholes
from .._io.atomic import all_or_nothing
from .._io.chains import layouts
from .._io.chains.selection import VOID
from .._io.columns import named_columns
from .._io.numbers import NumberReader
from .._io.results import write_table
from .._io.tables import open_table
from .._pricing.greeks import resolve
from .book_job import BookFlags, open_job, open_output
from .chain_flags import QuoteFlags
from .flags import FileFlags, about, listed_names, with_flags
from .iv_summary import VolSummary
from .messages import tell

_File = Annotated[
    str, typer.Argument(metavar="FILE", help="A chain, or a book with bid and ask or price; - for stdin.")
]
_Greeks = Annotated[str, about("At the mid's vol: a list, all or none.", "NAMES")]
_IsBook = Annotated[
    bool | None, typer.Option("--book/--chain", help="By default, a file with quantities or rates is a book.")
]
_OWN_MARKET = ("quantity", "rate", "dividend_yield", "dividends")
_BOOK_FIELDS = ("spot", "date", "style", "rate", "dividend_yield", "dividends", "expiry", "kind")
_ANY_MODEL = {"model": "bs", "sigma": "20%"}
"""The reader of books wants one. It plays no part."""


@with_flags("flags", QuoteFlags)
@with_flags("options", BookFlags, only=("output", "format", "market", "percent", "tol", "device"))
def iv(
    flags: QuoteFlags,
    options: BookFlags,
    file: _File,
    greeks: _Greeks = "delta,gamma,theta,vega",
    book: _IsBook = None,
) -> None:
    check_tolerance(options.tol)
    names = resolve([name for name in listed_names(greeks) if name != "none"], BlackScholes)
    if book is None:
        book = bool(options.market or options.percent) or _is_book(file, flags)
    elif not book and (options.market or options.percent):
        raise InputError("--market and --percent are for a book, and not for --chain", "market")
    summary = VolSummary(names)
    (_invert_book if book else _invert_chain)(file, flags, options, summary)
    summary.show()
    if not summary.outcomes.all_ok:
        raise typer.Exit(1)


def _is_book(path: str, flags: QuoteFlags) -> bool:
    """By its header. A stream cannot be read twice, so it is taken for a chain."""
    named = named_columns(flags.column, {*layouts.FIELDS, *header.column_fields()})
    if (is_named := any(map(named.get, _OWN_MARKET))) or not os.path.isfile(path):
        return is_named
    with open_table(path, partial(layouts.header_score, named), layouts.WANTED, flags.storage) as table:
        names = table.names
    has_own = any(header.field_of(name) in _OWN_MARKET or header.suggests(name, "quantity") for name in names)
    return has_own and None in layouts.ChainLayout(names, {}).sides


def _invert_chain(path: str, flags: QuoteFlags, options: BookFlags, summary: VolSummary) -> None:
    """A row for each quote, by expiry, strike and kind."""
    with all_or_nothing([path]) as create:
        file, format = open_output(options.output, options.format, create)
        try:
            source = flags.read(path)
        except InputError as error:
            if error.field in ("root", "spot", "style") and "more than one" in str(error):
                error.args = (f"{error}, or --book to take each row as it stands",)
            raise
        print(source.chain, end="\n\n" if file is None else "\n", file=sys.stderr)
        chosen, terms = source.table()
        reasons = source.selection.reasons[chosen]
        live = ~np.isin(reasons, VOID)
        option, market, bid, ask = source.quoted(chosen[live])
        prices = with_mid(bid, ask) if source.has_spreads else {"mid": bid}
        for name, values in prices.items():
            terms[name] = np.full(len(chosen), np.nan)
            terms[name][live] = values
        results = unsolved(prices, summary.greeks, reasons)
        solved = spread_vols(option, market, prices, summary.greeks, options.tol, options.device)
        for name, values in solved.items():
            results[name][live] = values
        table = pl.DataFrame(_series(terms | results))
        summary.add(table, {name: name for name in (*terms, *results)})
        if file is None:
            summary.first_rows.add(table)
        else:
            write_table(file, format, table)


def _invert_book(path: str, flags: QuoteFlags, options: BookFlags, summary: VolSummary) -> None:
    """The book's own rows and columns, with the results beside them."""
    if flags.root or flags.premium:
        raise InputError("--root and --premium are for a chain; give --chain if this is one", "book")
    named = named_columns(flags.column, [*header.column_fields(), *layouts.PRICES])
    priced = {field: named.pop(field) for field in layouts.PRICES if field in named}
    columns = [f"{field}={name or ''}" for field, name in (named | dict.fromkeys(_ANY_MODEL)).items()]
    reading = {name: getattr(flags, name) for name in FileFlags.__annotations__}
    options = replace(replace(options, **reading), column=columns)
    fields = {name: text for name in _BOOK_FIELDS if (text := getattr(flags, name)) is not None}
    with open_job(path, fields | _ANY_MODEL, options) as job:
        reader, places = job.book.reader, _price_columns(path, job.book.names, priced)
        # The book's numbers are not plain where a point may not be a decimal mark.
        price_reader = NumberReader(flags.decimal, "," if reader.plain_columns() else ";")
        with job.writer(summary.first_rows) as write, job.progress() as advance:
            for rows, share in job.book.batches:
                cells, book = [rows.cells[:, place] for place in places.values()], reader.read(rows)
                numbers = [x.to_numpy() for x in price_reader.read(cells, rows.lines)]
                prices = with_mid(*numbers) if len(numbers) == 2 else {"mid": numbers[0]}
                vols = _series(_book_vols(book, prices, summary.greeks, options))
                results = by_free_names(vols, rows.cells.columns)
                quoted = {column.name: field for column, field in zip(cells, places, strict=True)}
                meanings = reader.column_fields() | quoted | {name: x.name for name, x in results.items()}
                summary.add(table := rows.cells.with_columns(**results), meanings)
                write(table)
                advance(share)
    reader.give_notes()
    report = reader.report()
    report.sources |= {field: column for column, field in quoted.items()}
    report.defaults.pop("multiplier", None)
    report.unused = [column for column in report.unused if column not in quoted]
    tell(str(report))


def _price_columns(path: str, names: list[str], named: dict[str, str | None]) -> dict[str, int]:
    """The places of bid and ask, or of the price, as in a chain."""
    layout = layouts.ChainLayout(names, named)
    places = {field: place for field, place in layout.sides.get(None, {}).items() if field in layouts.PRICES}
    if places.keys() not in ({"bid", "ask"}, {"price"}):
        raise layout.refusal(path, ["price"])
    layout.doubt_last_trades()
    return places


def _book_vols(
    book: Book, prices: dict[str, Floats], greeks: tuple[str, ...], options: BookFlags
) -> dict[str, HostArray]:
    faults, is_vanilla = Faults(book), book.of_style(European, American)
    expired = is_vanilla & (book.columns["expiry"].numbers <= 0)
    results = unsolved(prices, greeks, np.where(expired, "expired", "not_vanilla"))

    def solve(style: type, rows: Ints) -> dict[str, HostArray]:
        quoted = {name: values[rows] for name, values in prices.items()}
        option, market = make(style, book, rows), make(Market, book, rows)
        return spread_vols(option, market, quoted, greeks, options.tol, options.device)

    for group in groups(faults, in_pieces=True):
        wanted = group.rows[(is_vanilla & ~expired)[group.rows]]
        rows, solved = attempt(wanted, partial(solve, group.style), faults)
        for name, values in (solved or {}).items():
            results[name][rows] = values
    for name, values in results.items():
        if name.endswith("status"):
            texts = faults.written_over(pl.Series(values.tolist(), dtype=pl.String)).to_numpy()
            results[name] = np.where(expired, values, texts)
    return results


def _series(columns: dict[str, HostArray]) -> list[pl.Series]:
    return [
        pl.Series(name, x.tolist(), pl.String) if x.dtype == object else pl.Series(name, x, nan_to_null=True)
        for name, x in columns.items()
    ]
