"""What `price` and `ladder` share: their flags, the book that they read and the table that they write."""

import contextlib
import inspect
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO

import typer

from .._base.checks import InputError
from .._io.atomic import write_atomically
from .._pricing.api import DEFAULT_TOL
from . import flags
from .fields import conventions
from .scheduler import dask_client

if TYPE_CHECKING:
    from .._books.files import FileBook

BookPath = Annotated[
    str | None,
    typer.Argument(metavar="BOOK", help="CSV, TSV, xlsx or Parquet, one option a row; - for standard input."),
]
_Output = Annotated[
    Path | None,
    typer.Option("--output", "-o", help="A .csv, .tsv, .xlsx, .parquet or .jsonl file.", readable=False),
]
_Format = Annotated[
    str | None,
    typer.Option("--format", metavar="NAME", help="csv, tsv, xlsx, parquet or jsonl, if no name says."),
]
_Threads = Annotated[int | None, typer.Option(help="CPU threads. The default is every core.")]
_Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, whose workers do the work.")
]


@dataclass(frozen=True)
class BookFlags:
    output: _Output = None
    format: _Format = None
    tol: flags.Tol = DEFAULT_TOL
    device: flags.Device = "auto"
    threads: _Threads = None
    scheduler: _Scheduler = None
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

    @property
    def shows_progress(self) -> bool:
        return sys.stderr.isatty() and not (self.file is not None and self.file.isatty())


@contextlib.contextmanager
def open_job(path: str | None, fields: dict[str, str], options: BookFlags) -> Iterator[Job]:
    """An output file appears only if the block ends well."""
    source = _source(path, fields)
    with (
        _open_output(options.output, options.format, [source, fields.get("model")]) as (file, format),
        _open_input(source, fields, options) as book,
        dask_client(options.scheduler) as client,
    ):
        settings = {
            "tol": options.tol,
            "device": options.device,
            "threads": options.threads,
            "client": client,
        }
        yield Job(book, settings, file, format)


def _source(path: str | None, fields: dict[str, str]) -> str | None:
    """The file to read, "-", or None for a book of flags alone."""
    if path is not None or "strike" in fields:
        return path
    if sys.stdin is not None and not sys.stdin.isatty():
        return "-"
    if "spot" in fields:
        raise InputError("no strike is given: give --strike, or a book", "strike")
    raise InputError("give a book, as in 'jumpgpu price book.csv', or --strike and the other flags")


def _open_input(
    source: str | None, fields: dict[str, str], options: BookFlags
) -> contextlib.AbstractContextManager["FileBook"]:
    from .._books.files import open_book
    from .._books.grid import grid_book

    given = conventions(
        fields, percent=options.percent, decimal=options.decimal, date_order=options.date_order
    )
    if source is None:
        return contextlib.nullcontext(grid_book(given))
    return open_book(
        source, given, encoding=options.encoding, delimiter=options.delimiter, sheet=options.sheet
    )


@contextlib.contextmanager
def _open_output(
    path: Path | None, format: str | None, inputs: list[str | None]
) -> Iterator[tuple[BinaryIO | None, str]]:
    from .._io.results import BINARY, choose_format

    if path is not None and str(path) != "-":
        chosen = choose_format(format, path)
        with write_atomically(path, inputs) as file:
            yield file, chosen
        return
    chosen, on_terminal = choose_format(format, None), sys.stdout.isatty()
    if on_terminal and chosen in BINARY:
        raise InputError(f"{chosen} cannot be shown on a terminal; give -o FILE", "format")
    as_table = on_terminal and not format and not path
    yield None if as_table else sys.stdout.buffer, chosen
