"""`jumpgpu price`."""

from pathlib import Path
from typing import Annotated

import typer

from .._base.checks import InputError
from .._io.results import choose_format, write_table
from .._problem.method import Method
from .book_job import BookFlags, BookPath, open_job
from .book_summary import BookSummary
from .fields import with_position_fields
from .flags import Text, about, named_method, with_flags


@with_position_fields
@with_flags("options", BookFlags)
def price(
    fields: dict[str, str],
    options: BookFlags,
    book: BookPath = None,
    greeks: Annotated[str, about("Such as delta,gamma,vega; or all.", "NAMES")] = "",
    method: Annotated[Text, about("PIDE or Fourier. The default is the faster.", "NAME")] = None,
    totals: Annotated[Path | None, about("Write the totals by underlying.", "FILE")] = None,
) -> None:
    """A book's columns are named as the flags are, and flags supply missing columns and empty cells.

    jumpgpu price --style am --kind put --strike 80:120:5 --expiry 6m --spot 100 --model bs --sigma 20%
    """
    with open_job(book, fields, options) as job:
        reader, pricer = job.book.reader, job.pricer(greeks, method=_method(method))
        summary = BookSummary(reader.column_fields(), pricer.greeks, reader.adds_underlying)
        if totals and not reader.has("quantity"):
            raise InputError("--totals needs quantities: add the column, or give --quantity", "totals")
        totals_format, totals_file = choose_format(None, totals), totals and job.create(totals)
        with job.writer(summary.first_rows) as write, job.progress() as advance:
            for rows, share in job.book.batches:
                write(summary.add(rows.cells, pricer.value(reader.read(rows), advance, share)))
                del rows  # Before the next batch is read.
        if totals_file:
            write_table(totals_file, totals_format, summary.totals.table())
    job.report()
    summary.show(on_terminal=job.file is None, output=options.output)
    if not summary.outcomes.all_ok:
        raise typer.Exit(1)


def _method(name: str | None) -> Method | None:
    if name is None:
        return None
    if (chosen := named_method(name)) is None:
        raise InputError(f"method must be one of PIDE, Fourier, got {name!r}", "method")
    try:
        return chosen()
    except TypeError:
        raise InputError(f"{chosen.__name__} needs a grid; see 'jumpgpu convergence'", "method") from None
