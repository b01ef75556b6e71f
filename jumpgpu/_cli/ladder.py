"""`jumpgpu ladder`."""

from typing import Annotated, Any

import typer

from .._base.checks import InputError
from . import flags
from .book_job import BookFlags, BookPath, open_job, side_table, with_book_flags
from .fields import with_position_fields

_USUAL_SCALE = ["spot=0.8:1.2:0.05"]
_QUOTED_IN_PERCENT = ("vol", "sigma", "rate", "dividend_yield")


@with_position_fields
@with_book_flags
def ladder(
    fields: dict[str, str],
    options: BookFlags,
    book: BookPath = None,
    scale: Annotated[
        list[str] | None, typer.Option(metavar="FIELD=FACTORS", help="Multiply a field: spot=0.9,1,1.1.")
    ] = None,
    shift: Annotated[
        list[str] | None, typer.Option(metavar="FIELD=AMOUNTS", help="Add to a field: vol=-5%:5%:5%, days=1.")
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="A ladder for each value of a column.")
    ] = None,
    scenarios: Annotated[
        str | None, typer.Option(metavar="TABLE", help="Scenarios with a shock for each underlying.")
    ] = None,
    greeks: Annotated[str, typer.Option(metavar="NAMES", help="Such as cash_delta,vega; or all.")] = "",
) -> None:
    """Show a book's profit and loss under every combination of shocks.

    Shock spot, vol, rate, dividend_yield or any model parameter, or shift days. By default spot moves by up to 20%.

    jumpgpu ladder book.csv --scale spot=0.9:1.1:0.05 --shift vol=-5%,0,5% --scale intensity=1,2
    """
    from .._base.progress import progress_bar
    from .._books import scenario_file
    from .._books.scenarios import Ladder
    from .._books.shocks import make_scenarios
    from .._books.valuation import Pricer, book_greeks
    from .._io.numbers import NumberReader
    from .._io.results import write_table
    from .ladder_table import show_ladder, show_tail
    from .outcomes import Outcomes

    scale, listed = scale or ([] if shift or scenarios else _USUAL_SCALE), None
    if scenarios:
        with side_table(scenarios, scenario_file.header_score, scenario_file.WANTED, options) as (
            _,
            cells,
            delimiter,
        ):
            listed = scenario_file.read_scenarios(cells, NumberReader(options.decimal, delimiter))
    shocks = make_scenarios(_sizes("scale", scale), _sizes("shift", shift or []), listed)
    with open_job(book, fields, options, [scenarios]) as job:
        reader, outcomes = job.book.reader, Outcomes("rows")
        sums = Ladder(
            shocks, Pricer(job.settings, book_greeks(flags.listed_names(greeks), reader.possible_models()))
        )
        with progress_bar(job.shows_progress, transient=True) as advance:
            for rows, share in job.book.batches:
                batch = reader.read(rows)
                by_name = by is not None and by.casefold() == "underlying" and batch.underlying is not None
                keys = (
                    batch.underlying
                    if by_name
                    else None
                    if by is None
                    else rows.cells[_column(by, rows.cells.columns)]
                )
                outcomes.add(sums.add(batch, keys, advance, share))
        job.report()
        outcomes.report_failures("; the invalid ones are left out")
        table = sums.table(by)
        if job.file is None:
            show_ladder(table)
        else:
            write_table(job.file, job.format, table)
    if listed and not by and len(table) == len(listed.labels):
        show_tail(table)
    totals = Outcomes("scenarios")
    totals.add(table["status"])
    totals.report_failures()
    if not (outcomes.all_ok and totals.all_ok):
        raise typer.Exit(1)


def _sizes(flag: str, shocks: list[str]) -> dict[str, Any]:
    import polars as pl

    from .._books.grid import listed
    from .._io.numbers import NumberReader

    sizes = {}
    for shock in shocks:
        field, text = flags.name_and_value(shock)
        (numbers,) = NumberReader(".").read([pl.Series(listed(f"--{flag} {field}", text))])
        if numbers.has_nulls() or field in sizes:
            raise InputError(f"--{flag} must name a field once, as in spot=0.9,1,1.1; got {shock!r}", flag)
        sizes[field] = numbers.to_numpy()
        if flag == "shift":
            _check_unit(field, text, abs(sizes[field]).max())
    return sizes


def _check_unit(field: str, text: str, largest: float) -> None:
    """A shift is in the field's own unit, and a % sign only divides it by 100."""
    from .._io.rows import note

    if field == "spot" and "%" in text:
        message = f"--shift spot adds money, got {text!r}; for a move of 5%, give --scale spot=0.95,1.05"
        raise InputError(message, "shift")
    if field in _QUOTED_IN_PERCENT and largest >= 1 and "%" not in text:
        note(f"--shift moves {field} by up to {largest:.0%}; for {largest:g} points, write {largest:g}%")


def _column(name: str, columns: list[str]) -> str:
    for column in (name, *columns):
        if column in columns and column.strip().casefold() == name.casefold():
            return column
    raise InputError(f"--by must be one of the columns {', '.join(columns)}, got {name!r}", "by")
