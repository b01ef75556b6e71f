"""`jumpgpu price`."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from .._base.checks import InputError
from . import flags
from .book_job import BookFlags, BookPath, open_job, with_book_flags
from .fields import with_position_fields


@with_position_fields
@with_book_flags
def price(
    fields: dict[str, str],
    options: BookFlags,
    book: BookPath = None,
    greeks: Annotated[str, typer.Option(metavar="NAMES", help="Such as delta,gamma,vega; or all.")] = "",
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="PIDE or Fourier. The default is the faster.")
    ] = None,
    totals: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the totals by underlying.")
    ] = None,
) -> None:
    """Price a book of options, or a strike grid given by flags alone.

    A book's columns are named as the flags are, and flags supply missing columns and empty cells.

    jumpgpu price --style am --kind put --strike 80:120:5 --expiry 6m --spot 100 --model bs --sigma 20%
    """
    from .._base.progress import progress_bar
    from .._books.valuation import Pricer, book_greeks
    from .._io.results import choose_format, table_writer, write_table
    from .book_summary import BookSummary

    with open_job(book, fields, options) as job, contextlib.ExitStack() as stack:
        reader = job.book.reader
        asked = book_greeks(flags.listed_names(greeks), reader.possible_models())
        pricer = Pricer(job.settings | {"method": _method(method)}, asked)
        summary = BookSummary(reader.column_fields(), asked, reader.adds_underlying)
        if totals and not reader.has("quantity"):
            raise InputError("--totals needs quantities: add the column, or give --quantity", "totals")
        totals_output = totals and (choose_format(None, totals), job.create(totals))
        write: Callable[[Any], None] = summary.keep
        if job.file is not None:
            write = stack.enter_context(
                table_writer(job.file, job.format, reader.plain_columns(), job.book.names)
            )
        advance = stack.enter_context(progress_bar(job.shows_progress, transient=True))
        for rows, share in job.book.batches:
            priced = pricer.value(reader.read(rows), advance, share)
            write(summary.add(rows.cells, priced))
            del rows, priced  # Before the next batch is read.
        if totals_output:
            write_table(totals_output[1], totals_output[0], summary.totals.table())
    job.report()
    summary.show(on_terminal=job.file is None, output=options.output)
    if not summary.outcomes.all_ok:
        raise typer.Exit(1)


def _method(name: str | None) -> Any:
    if name is None:
        return None
    if (chosen := flags.named_method(name)) is None:
        raise InputError(f"method must be one of PIDE, Fourier, got {name!r}", "method")
    try:
        return chosen()
    except TypeError:
        raise InputError(f"{chosen.__name__} needs a grid; see 'jumpgpu convergence'", "method") from None
