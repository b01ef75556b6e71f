"""`jumpgpu ladder`."""

import contextlib
from typing import Annotated, Any

import typer

from .._checks import InputError
from .._pricing import DEFAULT_TOL
from . import book_input as shared
from . import flags

_USUAL_SCALE = ["spot=0.8:1.2:0.05"]


@flags.with_fields
def ladder(
    fields: dict[str, Any],
    book: shared.BookPath = None,
    scale: Annotated[
        list[str] | None, typer.Option(metavar="FIELD=FACTORS", help="Multiply a field: spot=0.9,1,1.1.")
    ] = None,
    shift: Annotated[
        list[str] | None, typer.Option(metavar="FIELD=AMOUNTS", help="Add to a field: vol=-5%:5%:5%.")
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="A ladder for each value of a column.")
    ] = None,
    output: shared.Output = None,
    format: shared.Format = None,
    tol: flags.Tol = DEFAULT_TOL,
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
    """Show a book's profit and loss under every combination of shocks.

    Shock spot, vol, rate, dividend_yield or any model parameter. The default moves spot by up to 20%.

    jumpgpu ladder book.csv --scale spot=0.9:1.1:0.05 --shift vol=-5%,0,5% --scale intensity=1,2
    """
    from .._books.progress import progress_bar
    from .._books.scenarios import Ladder, make_shocks
    from .._books.valuation import Pricer
    from .._io.results import table_writer
    from .display import Outcomes, show_ladder

    shocks = make_shocks(
        _sizes("scale", scale or ([] if shift else _USUAL_SCALE)), _sizes("shift", shift or [])
    )
    source, outcomes = shared.source_of(book, fields), Outcomes("rows")
    fields |= {"quantity": quantity, "multiplier": multiplier}
    spelling = {"percent": percent, "decimal": decimal, "date_order": date_order}
    with contextlib.ExitStack() as stack:
        destination = stack.enter_context(shared.open_output(output, format, [source, fields.get("model")]))
        opened = stack.enter_context(
            shared.open_input(source, fields, spelling, encoding=encoding, delimiter=delimiter, sheet=sheet)
        )
        client = stack.enter_context(shared.dask_client(scheduler))
        sums = Ladder(shocks, Pricer({"tol": tol, "device": device, "threads": threads, "client": client}))
        with progress_bar(destination.shows_progress) as advance:
            for rows, share in opened.batches:
                keys = None if by is None else rows.cells[_column(by, rows.cells.columns)]
                outcomes.add(
                    sums.add(opened.reader.read(rows.cells, rows.lines), rows.too_long, keys, advance, share)
                )
        opened.reader.note_unused_defaults()
        outcomes.report_failures("; the invalid ones are left out")
        table = sums.table(by)
        if destination.file is None:
            show_ladder(table)
        else:
            with table_writer(destination.file, destination.format) as write:
                write(table)
    scenarios = Outcomes("scenarios")
    scenarios.add(table["status"])
    scenarios.report_failures()
    if not (outcomes.all_ok and scenarios.all_ok):
        raise typer.Exit(1)


def _sizes(flag: str, shocks: list[str]) -> dict[str, Any]:
    import polars as pl

    from .._books.grid import listed
    from .._io.numbers import NumberReader

    sizes = {}
    for shock in shocks:
        field, _, text = shock.partition("=")
        field = field.strip().replace("-", "_")
        (numbers,) = NumberReader(".").read([pl.Series(listed(f"--{flag} {field}", text))])
        if numbers.has_nulls() or field in sizes:
            raise InputError(f"--{flag} must name a field once, as in spot=0.9,1,1.1; got {shock!r}", flag)
        sizes[field] = numbers.to_numpy()
    return sizes


def _column(name: str, columns: list[str]) -> str:
    for column in (name, *columns):
        if column in columns and column.strip().casefold() == name.casefold():
            return column
    raise InputError(f"--by must be one of the columns {', '.join(columns)}, got {name!r}", "by")
