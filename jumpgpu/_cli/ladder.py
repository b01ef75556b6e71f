"""`jumpgpu ladder`."""

from typing import Annotated

import polars as pl
import typer

from .._base.arrays import Floats
from .._base.checks import InputError
from .._books import scenario_file
from .._books.book import Book
from .._books.combinations import flag_values
from .._books.files import side_table
from .._books.ladder import Ladder
from .._books.shocks import make_scenarios
from .._io.notes import note
from .._io.numbers import NumberReader
from .._io.results import write_table
from .._io.rows import Rows
from .book_job import BookFlags, BookPath, open_job
from .fields import with_position_fields
from .flags import Text, Texts, about, name_and_value, with_flags
from .ladder_table import show_ladder, show_tail
from .outcomes import Outcomes

_USUAL_SCALE = ["spot=0.8:1.2:0.05"]
_QUOTED_IN_PERCENT = ("vol", "sigma", "rate", "dividend_yield")


@with_position_fields
@with_flags("options", BookFlags)
def ladder(
    fields: dict[str, str],
    options: BookFlags,
    book: BookPath = None,
    scale: Annotated[Texts, about("Multiply a field: spot=0.9,1,1.1.", "FIELD=FACTORS")] = None,
    shift: Annotated[Texts, about("Add to a field: vol=-5%:5%:5%, days=1.", "FIELD=AMOUNTS")] = None,
    by: Annotated[Text, about("A ladder for each value of a column.", "COLUMN")] = None,
    scenarios: Annotated[Text, about("Scenarios with a shock for each underlying.", "TABLE")] = None,
    greeks: Annotated[str, about("Such as cash_delta,vega; or all.", "NAMES")] = "",
) -> None:
    """Shock spot, vol, rate, dividend_yield or any model parameter, or shift days. By default spot moves by up to 20%.

    jumpgpu ladder book.csv --scale spot=0.9:1.1:0.05 --shift vol=-5%,0,5% --scale intensity=1,2
    """
    scale, listed = scale or ([] if shift or scenarios else _USUAL_SCALE), None
    if scenarios:
        is_header, wanted = scenario_file.header_score, scenario_file.WANTED
        with side_table(scenarios, is_header, wanted, options.encoding) as (file, cells):
            listed = scenario_file.read_scenarios(cells, NumberReader(options.decimal, file.delimiter))
    shocks = make_scenarios(_sizes("scale", scale), _sizes("shift", shift or []), listed)
    with open_job(book, fields, options, [scenarios]) as job:
        sums, outcomes = Ladder(shocks, job.pricer(greeks)), Outcomes("rows")
        with job.progress() as advance:
            for rows, share in job.book.batches:
                batch = job.book.reader.read(rows)
                outcomes.add(sums.add(batch, None if by is None else _keys(by, batch, rows), advance, share))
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


def _sizes(flag: str, shocks: list[str]) -> dict[str, Floats]:
    sizes = {}
    for shock in shocks:
        field, text = name_and_value(shock)
        (numbers,) = NumberReader(".").read([pl.Series(flag_values(f"--{flag} {field}", text))])
        if numbers.has_nulls() or field in sizes:
            raise InputError(f"--{flag} must name a field once, as in spot=0.9,1,1.1; got {shock!r}", flag)
        sizes[field] = numbers.to_numpy()
        if flag == "shift":
            _check_unit(field, text, abs(sizes[field]).max())
    return sizes


def _check_unit(field: str, text: str, largest: float) -> None:
    """A shift is in the field's own unit, and a % sign only divides it by 100."""
    if field == "spot" and "%" in text:
        message = f"--shift spot adds money, got {text!r}; for a move of 5%, give --scale spot=0.95,1.05"
        raise InputError(message, "shift")
    if field in _QUOTED_IN_PERCENT and largest >= 1 and "%" not in text:
        note(f"--shift moves {field} by up to {largest:.0%}; for {largest:g} points, write {largest:g}%")


def _keys(by: str, batch: Book, rows: Rows) -> pl.Series:
    if by.casefold() == "underlying" and batch.underlying is not None:
        return batch.underlying
    columns = rows.cells.columns
    for column in (by, *columns):
        if column in columns and column.strip().casefold() == by.casefold():
            return rows.cells[column]
    raise InputError(f"--by must be one of the columns {', '.join(columns)}, got {by!r}", "by")
