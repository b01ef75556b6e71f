"""`jumpgpu ladder`."""

from typing import Annotated, Any

import typer

from .._base.checks import InputError
from . import flags
from .book_job import BookFlags, BookPath, open_job, with_book_flags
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
        list[str] | None, typer.Option(metavar="FIELD=AMOUNTS", help="Add to a field: vol=-5%:5%:5%.")
    ] = None,
    by: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="A ladder for each value of a column.")
    ] = None,
) -> None:
    """Show a book's profit and loss under every combination of shocks.

    Shock spot, vol, rate, dividend_yield or any model parameter. The default moves spot by up to 20%.

    jumpgpu ladder book.csv --scale spot=0.9:1.1:0.05 --shift vol=-5%,0,5% --scale intensity=1,2
    """
    from .._base.progress import progress_bar
    from .._books.scenarios import Ladder
    from .._books.shocks import make_shocks
    from .._books.valuation import Pricer
    from .._io.results import table_writer
    from .ladder_table import show_ladder
    from .outcomes import Outcomes

    scale = scale or ([] if shift else _USUAL_SCALE)
    shocks = make_shocks(_sizes("scale", scale), _sizes("shift", shift or []))
    with open_job(book, fields, options) as job:
        reader, sums, outcomes = job.book.reader, Ladder(shocks, Pricer(job.settings)), Outcomes("rows")
        with progress_bar(job.shows_progress, transient=True) as advance:
            for rows, share in job.book.batches:
                keys = None if by is None else rows.cells[_column(by, rows.cells.columns)]
                outcomes.add(sums.add(reader.read(rows), keys, advance, share))
        reader.note_unused_defaults()
        outcomes.report_failures("; the invalid ones are left out")
        table = sums.table(by)
        if job.file is None:
            show_ladder(table)
        else:
            with table_writer(job.file, job.format) as write:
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
