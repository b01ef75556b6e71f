"""What `price` and `ladder` share: their flags, the book that they read and the table that they write."""

import contextlib
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO

import typer

from .._checks import InputError
from .._io.atomic import write_atomically

if TYPE_CHECKING:
    from .._books.files import FileBook

BookPath = Annotated[
    str | None,
    typer.Argument(metavar="BOOK", help="CSV, TSV, xlsx or Parquet, one option a row; - for standard input."),
]
Output = Annotated[
    Path | None, typer.Option("--output", "-o", help="A .csv, .tsv, .parquet or .jsonl file.", readable=False)
]
Format = Annotated[
    str | None,
    typer.Option("--format", metavar="NAME", help="csv, tsv, parquet or jsonl, whatever the name."),
]
Threads = Annotated[int | None, typer.Option(help="CPU threads. The default is every core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler, whose workers do the work.")
]
Percent = Annotated[
    str | None,
    typer.Option(
        metavar="FIELDS",
        help="The fields written in percent, as sigma,rate; or none.",
        rich_help_panel="Reading the file",
    ),
]
Quantity = Annotated[
    str | None,
    typer.Option(metavar="X", help="Contracts held, negative if short.", rich_help_panel="Contract"),
]
Multiplier = Annotated[
    str | None,
    typer.Option(metavar="X", help="Units in a contract. 1 if not given.", rich_help_panel="Contract"),
]


def source_of(book: str | None, fields: dict[str, Any]) -> str | None:
    """The file to read, "-", or None for a book of flags alone."""
    if book is not None or "strike" in fields:
        return book
    if fields.get("spot") is None and (sys.stdin is None or sys.stdin.isatty()):
        raise InputError("give a book, as in 'jumpgpu price book.csv', or --strike and the other flags")
    if sys.stdin is None or sys.stdin.isatty():
        raise InputError("no strike is given: give --strike, or a book", "strike")
    return "-"


@contextlib.contextmanager
def open_input(
    source: str | None, fields: dict[str, Any], spelling: dict[str, Any], **options: Any
) -> Iterator["FileBook"]:
    from .._books.files import open_book
    from .._books.grid import grid_book
    from .flags import conventions

    given = conventions(fields, **spelling)
    if source is None:
        yield grid_book(given)
    else:
        with open_book(source, given, **options) as book:
            yield book


@dataclass(frozen=True)
class Destination:
    file: BinaryIO | None
    """None for a table on the terminal."""
    format: str

    @property
    def shows_progress(self) -> bool:
        return sys.stderr.isatty() and not (self.file is not None and self.file.isatty())


@contextlib.contextmanager
def open_output(path: Path | None, format: str | None, inputs: list[str | None]) -> Iterator[Destination]:
    from .._io.results import choose_format

    piped = path is None or str(path) == "-"
    chosen = choose_format(format, None if piped else path)
    if not piped:
        with write_atomically(os.fspath(path or ""), inputs) as file:
            yield Destination(file, chosen)
    elif not sys.stdout.isatty():
        yield Destination(sys.stdout.buffer, chosen)
    elif chosen == "parquet":
        raise InputError("Parquet cannot be shown on a terminal; give -o FILE", "format")
    else:
        yield Destination(sys.stdout.buffer if format or path else None, chosen)


@contextlib.contextmanager
def dask_client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    from distributed import Client, KilledWorker
    from distributed.client import FutureCancelledError

    _check_scheduler(address)
    with Client(address, set_as_default=False) as client:
        if not client.nthreads():
            print(f"note: waiting for a worker to join {address}", file=sys.stderr)
        try:
            yield client
        except (KilledWorker, FutureCancelledError) as error:
            raise OSError(f"the Dask cluster could not finish the job: {error}") from None


def _check_scheduler(address: str) -> None:
    """A Client that fails to start takes a minute to close, and prints a traceback as it does."""
    import asyncio

    from distributed import Security
    from distributed.comm import connect

    async def call() -> None:
        await (await connect(address, **Security().get_connection_args("client"))).close()

    try:
        asyncio.run(call())
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r}: {error}", "scheduler") from None
