"""What `price` and `ladder` share: their flags, the book that they read and the table that they write."""

import contextlib
import inspect
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO

import typer

from .._base.checks import InputError
from .._io import schema
from .._io.atomic import all_or_nothing
from .._pricing.api import DEFAULT_TOL
from . import flags
from .fields import conventions
from .messages import tell
from .scheduler import dask_client

if TYPE_CHECKING:
    from .._books.files import FileBook
    from .._io.rows import HeaderTest, Rows

BookPath = Annotated[
    str | None,
    typer.Argument(
        metavar="BOOK", help="CSV, TSV, xlsx or Parquet, one position a row; - for standard input."
    ),
]
_Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", help="A .csv, .tsv, .xlsx, .parquet or .jsonl file.", readable=False),
]
_Format = Annotated[
    str | None,
    typer.Option("--format", metavar="NAME", help="csv, tsv, xlsx, parquet or jsonl, if no name says."),
]
_Market = Annotated[
    str | None,
    typer.Option(
        metavar="TABLE", help="A row for each underlying: spot, rate, dividends...", rich_help_panel="Market"
    ),
]
_Threads = Annotated[int | None, typer.Option(help="CPU threads. The default is every core.")]
_Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, whose workers do the work.")
]


@dataclass(frozen=True)
class BookFlags:
    output: _Output = None
    format: _Format = None
    market: _Market = None
    tol: flags.Tol = DEFAULT_TOL
    device: flags.Device = "auto"
    threads: _Threads = None
    scheduler: _Scheduler = None
    column: flags.Column = None
    percent: flags.Percent = None
    decimal: flags.Decimal = None
    date_order: flags.DateOrder = None
    encoding: flags.Encoding = None
    delimiter: flags.Delimiter = None
    sheet: flags.Sheet = None


with_book_flags = flags.flag_group("options", inspect.signature(BookFlags).parameters.values(), BookFlags)


@dataclass(frozen=True)
class Job:
    book: "FileBook"
    settings: dict[str, Any]
    """Arguments of `price`."""
    file: BinaryIO | None
    """Where the results go; None for a table on the terminal."""
    format: str
    create: Callable[[Path], BinaryIO]
    """Opens a further output, which appears only with the first."""
    from_file: bool

    def report(self) -> None:
        """Say what was read, once all of it has been."""
        self.book.reader.note_unused_defaults()
        if self.from_file and (text := str(self.book.reader.report())):
            tell(text)

    @property
    def shows_progress(self) -> bool:
        return sys.stderr.isatty() and not (self.file is not None and self.file.isatty())


@contextlib.contextmanager
def open_job(
    path: str | None, fields: dict[str, str], options: BookFlags, more: Sequence[str | None] = ()
) -> Iterator[Job]:
    """Output files appear only if the block ends well. `more` are the command's other inputs."""
    from .._books.markets import model_files

    source, model = _source(path, fields), fields.get("model", "")
    models = model_files(model) if os.path.isdir(model) else [model]
    with all_or_nothing([source, options.market, *models, *more]) as create, contextlib.ExitStack() as stack:
        file, format = open_output(options.output, options.format, create)
        book = stack.enter_context(_open_input(source, fields, options))
        client = stack.enter_context(dask_client(options.scheduler))
        settings = {
            "tol": options.tol,
            "device": options.device,
            "threads": options.threads,
            "client": client,
        }
        yield Job(book, settings, file, format, create, source is not None)


@contextlib.contextmanager
def side_table(
    path: str, is_header: "HeaderTest", wanted: str, options: BookFlags
) -> Iterator[tuple[list[str], "Rows", str | None]]:
    """The header, rows and delimiter of a small table beside the book. An error in the block names its file."""
    from .._books.files import tidied
    from .._io.tables import read_table

    try:
        table, rows = read_table(path, is_header, wanted=wanted, encoding=options.encoding)
        yield *tidied(table.names, rows), table.delimiter
    except InputError as error:
        raise InputError(
            str(error) if str(error).startswith(path) else f"{path}: {error}", error.field
        ) from None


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
) -> contextlib.AbstractContextManager["FileBook"]:
    from .._books import markets
    from .._books.files import open_book
    from .._books.grid import grid_book

    given = conventions(
        fields,
        percent=options.percent,
        decimal=options.decimal,
        date_order=options.date_order,
        columns=options.column,
    )
    if options.market is not None:
        with side_table(options.market, markets.header_score, markets.WANTED, options) as (
            names,
            rows,
            delimiter,
        ):
            market = markets.read_markets(names, rows, given, delimiter, options.market)
        given = replace(given, defaults=given.defaults | {"market": market})
    if source is None:
        return contextlib.nullcontext(grid_book(given))
    return open_book(
        source, given, encoding=options.encoding, delimiter=options.delimiter, sheet=options.sheet
    )


def open_output(
    path: Path | None, format: str | None, create: Callable[[Path], BinaryIO]
) -> tuple[BinaryIO | None, str]:
    from .._io.results import BINARY, choose_format

    if path is not None and str(path) != "-":
        chosen = choose_format(format, path)
        return create(path), chosen
    chosen, on_terminal = choose_format(format, None), sys.stdout.isatty()
    if on_terminal and chosen in BINARY:
        raise InputError(f"{chosen} cannot be shown on a terminal; give -o FILE", "format")
    as_table = on_terminal and not format and not path
    return None if as_table else sys.stdout.buffer, chosen
