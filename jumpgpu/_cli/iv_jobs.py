"""The two kinds of file that `jumpgpu iv` takes, each from its rows to its output."""

import contextlib
import os
import sys
from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from jumpgpu_backends import Array

from .._base.checks import InputError
from .._base.progress import progress_bar
from .._books import header
from .._books.book import Book, Faults
from .._books.groups import attempt, groups, make
from .._books.valuation import free_name
from .._implied.spreads import spread_vols, unsolved, with_mid
from .._inputs.contracts import American, European
from .._inputs.market import Market
from .._io.atomic import all_or_nothing
from .._io.chains import layouts
from .._io.chains.sieve import VOID
from .._io.columns import named_columns
from .._io.numbers import NumberReader
from .._io.results import table_writer, write_table
from .._io.rows import note
from .._io.tables import open_table
from .book_job import BookFlags, open_job, open_output
from .chain_flags import QuoteFlags
from .iv_summary import VolSummary
from .terminal import printable

_OWN_MARKET = ("quantity", "rate", "dividend_yield", "dividends")
_BOOK_FIELDS = ("spot", "date", "style", "rate", "dividend_yield", "dividends", "expiry", "kind")
_SPELLING = ("encoding", "delimiter", "sheet", "decimal", "date_order")
_ANY_MODEL = {"model": "bs", "sigma": "20%"}
"""The reader of books wants one. It plays no part."""


def is_book(path: str, flags: QuoteFlags) -> bool:
    """By its header. A stream cannot be read twice, so it is taken for a chain."""
    named = named_columns(flags.column, {*layouts.FIELDS, *header.column_fields()})
    if any(named.get(field) for field in _OWN_MARKET) or not os.path.isfile(path):
        return any(named.get(field) for field in _OWN_MARKET)
    score = partial(layouts.header_score, named)
    options = {"encoding": flags.encoding, "delimiter": flags.delimiter, "sheet": flags.sheet}
    with open_table(path, score, wanted=layouts.WANTED, **options) as table:  # type: ignore[arg-type]
        names = table.names
    has_own = any(header.field_of(name) in _OWN_MARKET or header.suggests(name, "quantity") for name in names)
    return has_own and None in layouts.Layout(names, {}).sides


def invert_chain(path: str, flags: QuoteFlags, options: BookFlags, summary: VolSummary) -> None:
    """A row for each quote, by expiry, strike and kind."""
    with all_or_nothing([path]) as create:
        file, format = open_output(options.output, options.format, create)
        try:
            sheet = flags.read(path)
        except InputError as error:
            if error.field in ("root", "spot", "style") and "more than one" in str(error):
                error.args = (f"{error}, or --book to take each row as it stands",)
            raise
        print(sheet.chain, end="\n\n" if file is None else "\n", file=sys.stderr)
        chosen, terms = sheet.table()
        reasons = sheet.sieve.reasons[chosen]
        live = ~np.isin(reasons, VOID)
        option, market, bid, ask = sheet.quoted(chosen[live])
        prices = with_mid(bid, ask) if sheet.has_spreads else {"mid": bid}
        for name, values in prices.items():
            terms[name] = np.full(len(chosen), np.nan)
            terms[name][live] = values
        results = unsolved(prices, summary.greeks, reasons)
        for name, values in spread_vols(
            option, market, prices, summary.greeks, options.tol, options.device
        ).items():
            results[name][live] = values
        table = pl.DataFrame(_series(terms | results))
        summary.add(table, {name: name for name in (*terms, *results)}, shown=file is None)
        if file is not None:
            write_table(file, format, table)


def invert_book(path: str, flags: QuoteFlags, options: BookFlags, summary: VolSummary) -> None:
    """The book's own rows and columns, with the results beside them."""
    if flags.root or flags.premium:
        raise InputError("--root and --premium are for a chain; give --chain if this is one", "book")
    named = named_columns(flags.column, [*header.column_fields(), *layouts.PRICES])
    priced = {field: named.pop(field) for field in layouts.PRICES if field in named}
    columns = [f"{field}={name or ''}" for field, name in (named | dict.fromkeys(_ANY_MODEL)).items()]
    options = replace(options, column=columns, **{name: getattr(flags, name) for name in _SPELLING})
    fields = {name: text for name in _BOOK_FIELDS if (text := getattr(flags, name)) is not None}
    with open_job(path, fields | _ANY_MODEL, options) as job, contextlib.ExitStack() as stack:
        reader, places = job.book.reader, _price_columns(path, job.book.names, priced)
        # The book's numbers are not plain where a point may not be a decimal mark.
        price_reader = NumberReader(flags.decimal, "," if reader.plain_columns() else ";")
        write = job.file and stack.enter_context(
            table_writer(job.file, job.format, reader.plain_columns(), job.book.names)
        )
        advance = stack.enter_context(progress_bar(job.shows_progress, transient=True))
        for rows, share in job.book.batches:
            cells, book = [rows.cells[:, place] for place in places.values()], reader.read(rows)
            numbers = [x.to_numpy() for x in price_reader.read(cells, rows.lines)]
            prices = with_mid(*numbers) if len(numbers) == 2 else {"mid": numbers[0]}
            results = _series(_book_vols(book, prices, summary.greeks, options))
            names = {free_name(column.name, rows.cells.columns): column.name for column in results}
            table = rows.cells.hstack([x.alias(name) for name, x in zip(names, results, strict=True)])
            quoted = {column.name: field for column, field in zip(cells, places, strict=True)}
            summary.add(table, reader.column_fields() | quoted | names, shown=not write)
            if write:
                write(table)
            advance(share)
    reader.note_unused_defaults()
    report = reader.report()
    report.sources |= {field: column for column, field in quoted.items()}
    report.defaults.pop("multiplier", None)
    report.unused = [column for column in report.unused if column not in quoted]
    print(*map(printable, str(report).split("\n")), sep="\n", file=sys.stderr)


def _price_columns(path: str, names: list[str], named: dict[str, str | None]) -> dict[str, int]:
    """The places of bid and ask, or of the price, as in a chain."""
    layout = layouts.Layout(names, named)
    places = {field: place for field, place in layout.sides.get(None, {}).items() if field in layouts.PRICES}
    if places.keys() not in ({"bid", "ask"}, {"price"}):
        raise layout.refusal(path, ["price"])
    if layout.guessed_header("price") in layouts.LAST_TRADES.split():
        note(layouts.STALE_TRADES)
    return places


def _book_vols(
    book: Book, prices: dict[str, Array], greeks: tuple[str, ...], options: BookFlags
) -> dict[str, Array]:
    faults, is_vanilla = Faults(book), book.of_style(European, American)
    expired = is_vanilla & (book.columns["expiry"].numbers <= 0)
    results = unsolved(prices, greeks, np.where(expired, "expired", "not_vanilla"))

    def solve(style: type, rows: Array) -> dict[str, Array]:
        quoted = {name: values[rows] for name, values in prices.items()}
        option, market = make(style, book, rows), make(Market, book, rows)
        return spread_vols(option, market, quoted, greeks, options.tol, options.device)

    for group in groups(book, faults, in_pieces=True):
        wanted = group.rows[(is_vanilla & ~expired)[group.rows]]
        rows, solved = attempt(book, wanted, partial(solve, group.style), faults)
        for name, values in (solved or {}).items():
            results[name][rows] = values
    for name, values in results.items():
        if name.endswith("status"):
            texts = faults.written_over(pl.Series(values.tolist(), dtype=pl.String)).to_numpy()
            results[name] = np.where(expired, values, texts)
    return results


def _series(columns: dict[str, Array]) -> list[pl.Series]:
    return [
        pl.Series(name, x.tolist(), pl.String) if x.dtype == object else pl.Series(name, x, nan_to_null=True)
        for name, x in columns.items()
    ]
