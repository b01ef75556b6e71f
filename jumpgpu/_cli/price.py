"""`jumpgpu price`."""

import contextlib
from collections.abc import Callable
from typing import Annotated, Any

import typer

from .._checks import InputError
from .._pricing import DEFAULT_TOL
from . import book_input as shared
from . import flags


@flags.with_fields
def price(
    fields: dict[str, Any],
    book: shared.BookPath = None,
    output: shared.Output = None,
    format: shared.Format = None,
    greeks: Annotated[str, typer.Option(metavar="NAMES", help="Such as delta,gamma,vega; or all.")] = "",
    tol: flags.Tol = DEFAULT_TOL,
    method: Annotated[
        str | None, typer.Option(metavar="NAME", help="PIDE or Fourier. The default is the faster.")
    ] = None,
    device: flags.Device = "auto",
    threads: shared.Threads = None,
    scheduler: shared.Scheduler = None,
    quantity: shared.Quantity = None,
    multiplier: shared.Multiplier = None,
    percent: shared.Percent = None,
    decimal: flags.Decimal = None,
    date_order: flags.DateOrder = None,
    encoding: flags.Encoding = None,
    delimiter: flags.Delimiter = None,
    sheet: flags.Sheet = None,
) -> None:
    """Price a book of options, or a strike grid given by flags alone.

    A book's columns are named as the flags are, and flags supply missing columns and empty cells.

    jumpgpu price --style am --kind put --strike 80:120:5 --expiry 6m --spot 100 --model bs --sigma 20%
    """
    from .._books.progress import progress_bar
    from .._books.valuation import Pricer, book_greeks
    from .._io.results import table_writer
    from .display import BookSummary

    source = shared.source_of(book, fields)
    fields |= {"quantity": quantity, "multiplier": multiplier}
    spelling = {"percent": percent, "decimal": decimal, "date_order": date_order}
    with contextlib.ExitStack() as stack:
        destination = stack.enter_context(shared.open_output(output, format, [source, fields.get("model")]))
        opened = stack.enter_context(
            shared.open_input(source, fields, spelling, encoding=encoding, delimiter=delimiter, sheet=sheet)
        )
        reader = opened.reader
        settings = {"tol": tol, "method": _method(method), "device": device, "threads": threads}
        settings["client"] = stack.enter_context(shared.dask_client(scheduler))
        pricer = Pricer(settings, book_greeks(greeks.replace(",", " ").split(), reader.possible_models()))
        summary = BookSummary(reader.column_names())
        write: Callable[[Any], None] = summary.keep
        if destination.file is not None:
            write = stack.enter_context(
                table_writer(destination.file, destination.format, reader.plain_columns(), opened.names)
            )
        advance = stack.enter_context(progress_bar(destination.shows_progress))
        for rows, share in opened.batches:
            priced = pricer.value(reader.read(rows.cells, rows.lines), rows.too_long, advance, share)
            write(summary.add(rows.cells, priced.columns()))
            del rows, priced
        reader.note_unused_defaults()
    summary.show(on_terminal=destination.file is None, output=output)
    if not summary.outcomes.all_ok:
        raise typer.Exit(1)


def _method(name: str | None) -> Any:
    from .. import methods
    from .._io.schema import simplified

    if name is None:
        return None
    for known in methods.__all__:
        if simplified(known) == simplified(name):
            try:
                return getattr(methods, known)()
            except TypeError:
                raise InputError(f"{known} needs a grid; see 'jumpgpu convergence'", "method") from None
    raise InputError(f"method must be one of {', '.join(methods.__all__)}, got {name!r}", "method")
