"""What the commands on books share: their flags, the book that they read and the table that they write."""

import contextlib
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, BinaryIO

import typer

from .._base.checks import InputError
from .._base.progress import progress_bar
from .._books import markets
from .._books.combinations import book_of_flags
from .._books.files import FileBook, open_book, side_table
from .._books.valuation import Advance, Pricer, book_greeks
from .._io import schema
from .._io.atomic import Create, all_or_nothing
from .._io.models import model_files
from .._io.results import BINARY, Write, choose_format, table_writer
from .._pricing.api import DEFAULT_TOL
from .fields import given_by
from .flags import Device, FileFlags, Text, Tol, about, listed_names, reading
from .messages import tell
from .scheduler import dask_client
from .terminal import FirstRows

BookPath = Annotated[
    Text,
    typer.Argument(
        metavar="BOOK", help="CSV, TSV, xlsx or Parquet, one position a row; - for standard input."
    ),
]


@dataclass(frozen=True)
class BookFlags(FileFlags):
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A .csv, .tsv, .xlsx, .parquet or .jsonl file.", readable=False),
    ] = None
    format: Annotated[
        Text, about("csv, tsv, xlsx, parquet or jsonl, if no name says.", "NAME", "--format")
    ] = None
    market: Annotated[
        Text, about("A row for each underlying: spot, rate, dividends...", "TABLE", panel="Market")
    ] = None
    tol: Tol = DEFAULT_TOL
    device: Device = "auto"
    threads: Annotated[int | None, about("CPU threads. The default is every core.")] = None
    scheduler: Annotated[Text, about("A Dask scheduler, whose workers do the work.", "ADDRESS")] = None
    percent: Annotated[Text, reading("The fields written in percent, as sigma,rate; or none.", "FIELDS")] = (
        None
    )


@dataclass(frozen=True)
class Job:
    book: FileBook
    settings: dict[str, Any]
    """Arguments of `price`."""
    file: BinaryIO | None
    """Where the results go; None for a table on the terminal."""
    format: str
    create: Create
    """Opens a further output, which appears only with the first."""
    from_file: bool

    def pricer(self, greeks: str, **settings: object) -> Pricer:
        asked = book_greeks(listed_names(greeks), self.book.reader.possible_models())
        return Pricer(self.settings | settings, asked)

    def writer(self, first_rows: FirstRows) -> contextlib.AbstractContextManager[Write]:
        """Gives a function that writes a batch of the book with its results, or keeps it for the terminal."""
        if self.file is None:
            return contextlib.nullcontext(first_rows.add)
        return table_writer(self.file, self.format, self.book.reader.plain_columns(), self.book.names)

    def progress(self) -> contextlib.AbstractContextManager[Advance]:
        return progress_bar(sys.stderr.isatty() and not (self.file and self.file.isatty()), transient=True)

    def report(self) -> None:
        """Say what was read, once all of it has been."""
        self.book.reader.give_notes()
        if self.from_file and (text := str(self.book.reader.report())):
            tell(text)


@contextlib.contextmanager
def open_job(
    path: str | None, fields: dict[str, str], options: BookFlags, more: Sequence[str | None] = ()
) -> Iterator[Job]:
    """Output files appear only if the block ends well. `more` are the command's other inputs."""
    source, models = _source(path, fields), model_files(fields.get("model", "")).values()
    with all_or_nothing([source, options.market, *models, *more]) as create, contextlib.ExitStack() as stack:
        file, format = open_output(options.output, options.format, create)
        book = stack.enter_context(_open_input(source, fields, options))
        settings = {name: getattr(options, name) for name in ("tol", "device", "threads")}
        settings["client"] = stack.enter_context(dask_client(options.scheduler))
        yield Job(book, settings, file, format, create, source is not None)


def _source(path: str | None, fields: dict[str, str]) -> str | None:
    """The file to read, "-", or None for a book of flags alone."""
    style = schema.styles().get(schema.match_word("style", fields.get("style", "")) or "")
    has_no_strike = style is not None and "strike" not in schema.fields_of(style)
    if path is not None or "strike" in fields or (has_no_strike and fields.keys() & {"lower", "upper"}):
        return path
    if sys.stdin is not None and not sys.stdin.isatty():
        return "-"
    if "spot" in fields:
        raise InputError("no strike is given: give --strike, or a book", "strike")
    raise InputError("give a book, as in 'jumpgpu price book.csv', or --strike and the other flags")


def _open_input(
    source: str | None, fields: dict[str, str], options: BookFlags
) -> contextlib.AbstractContextManager[FileBook]:
    spelling = {name: getattr(options, name) for name in ("percent", "decimal", "date_order")}
    given = replace(given_by(fields), columns=options.column, **spelling)
    if (path := options.market) is not None:
        with side_table(path, markets.header_score, markets.WANTED, options.encoding) as (table, rows):
            market = markets.read_markets(table.names, rows, given, table.delimiter, path)
        given = replace(given, defaults=given.defaults | {"market": market})
    if source is None:
        return contextlib.nullcontext(book_of_flags(given))
    return open_book(source, given, options.storage)


def open_output(path: Path | None, format: str | None, create: Create) -> tuple[BinaryIO | None, str]:
    if path is not None and str(path) != "-":
        chosen = choose_format(format, path)
        return create(path), chosen
    chosen, on_terminal = choose_format(format, None), sys.stdout.isatty()
    if on_terminal and chosen in BINARY:
        raise InputError(f"{chosen} cannot be shown on a terminal; give -o FILE", "format")
    as_table = on_terminal and not format and not path
    return None if as_table else sys.stdout.buffer, chosen
