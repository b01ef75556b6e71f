"""Writes a table batch by batch, as CSV, TSV, xlsx, Parquet or JSON Lines."""

import contextlib
import io
import json
import re
import tempfile
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import BinaryIO

import polars as pl

from .._base.checks import InputError

FORMATS = ("csv", "tsv", "xlsx", "parquet", "jsonl")
BINARY = ("xlsx", "parquet")
_SUFFIXES = {"pq": "parquet", "ndjson": "jsonl"}
_PLAIN_SUFFIXES = ("", "txt")
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_CHARACTERS = 1 << 20, 1 << 14, (1 << 15) - 1
_SLICE_ROWS = 1 << 16
_FORMULA = r"^(?:\s*[=+\-@]|[\t\r])"
_OTHER_BREAKS = {",": ";\t\r\n", "\t": ";,\r\n"}
"""Where a spreadsheet that is set for another separator would start a new cell, quotes or no quotes."""
_SIGNED_NUMBER = r"(?i)^\s*[+-][$€£¥]?[\d.,'\s]*(?:e[+-]?\d+)?\s*(?:%|bps?|[$€£¥])?\s*$"

Write = Callable[[pl.DataFrame], None]


def choose_format(asked: str | None, path: Path | None) -> str:
    """The format that a file's name says. `asked` is for a name that says none."""
    suffix = path.suffix.lower().lstrip(".") if path else ""
    by_name = _SUFFIXES.get(suffix, suffix)
    name = asked.lower() if asked else by_name
    if (name := "csv" if name in _PLAIN_SUFFIXES else _SUFFIXES.get(name, name)) not in FORMATS:
        got = repr(asked) if asked else f"a file named .{suffix}; rename it"
        raise InputError(f"format must be one of {', '.join(FORMATS)}, got {got}", "format")
    # Tabs in a .csv file are common enough, but no program opens text that is named .xlsx.
    if by_name != name and by_name in (*BINARY, "xls", "ods", *(FORMATS if name in BINARY else ())):
        raise InputError(f"a file named .{suffix} cannot hold {name}; name it .{name}", "format")
    return name


def write_table(file: BinaryIO, format: str, table: pl.DataFrame) -> None:
    with table_writer(file, format) as write:
        write(table)


@contextlib.contextmanager
def table_writer(
    file: BinaryIO, format: str, numeric: Collection[str] = (), names: Sequence[str] = ()
) -> Iterator[Write]:
    """Gives a function that writes one more batch.

    Args:
        numeric: Text columns to store as numbers in the typed formats, if all their cells are.
        names: The first columns' names for delimited text and workbooks, where they may repeat.
    """
    if format == "parquet":
        with _parquet_writer(file, numeric) as write:
            yield write
    elif format == "xlsx":
        with _workbook_writer(file, numeric, names) as write:
            yield write
    elif format == "jsonl":
        yield partial(_write_json_lines, file, numeric)
    else:
        yield _delimited_writer(file, "\t" if format == "tsv" else ",", names)
    file.flush()


def _delimited_writer(file: BinaryIO, separator: str, names: Sequence[str]) -> Write:
    started = False

    def write(batch: pl.DataFrame) -> None:
        nonlocal started
        if not started:
            # Written as a row, since a frame's names cannot repeat.
            header = [*names, *batch.columns[len(names) :]]
            cells = [pl.Series(str(i), [name or None], pl.String) for i, name in enumerate(header)]
            file.write(_delimited(pl.DataFrame(cells), separator))
            started = True
        for part in batch.iter_slices(_SLICE_ROWS):
            file.write(_delimited(part, separator))

    return write


@contextlib.contextmanager
def _workbook_writer(file: BinaryIO, numeric: Collection[str], names: Sequence[str]) -> Iterator[Write]:
    """Rows go to disk as they come. Text stays text, whether it looks like a formula, a link or a number."""
    from xlsxwriter import Workbook
    from xlsxwriter.exceptions import FileCreateError

    written = 0

    def write(batch: pl.DataFrame) -> None:
        nonlocal written
        batch = pl.DataFrame(map(_flat, batch)).with_columns(pl.col(_all_numbers(batch, numeric)).cast(float))
        _check_fits_a_sheet(batch, max(written, 1))
        if not written:
            for place, name in enumerate([*names, *batch.columns[len(names) :]]):
                sheet.write_string(0, place, name)
                sheet.set_column(place, place, max(12, min(len(name), 40) + 2))
            written = 1
        typed = [c if c.dtype.is_numeric() or c.dtype == pl.Boolean else c.cast(pl.String) for c in batch]
        for row in pl.DataFrame(typed).fill_nan(None).iter_rows():
            for place, cell in enumerate(row):
                if cell is not None:
                    (sheet.write_string if isinstance(cell, str) else sheet.write)(written, place, cell)
            written += 1

    with tempfile.TemporaryDirectory(prefix="jumpgpu-") as folder:
        options = {"constant_memory": True, "tmpdir": folder, "nan_inf_to_errors": True, "use_zip64": True}
        workbook = Workbook(file, options)
        sheet = workbook.add_worksheet()
        sheet.freeze_panes(1, 0)
        with sheet.row_data_fh:
            yield write
            try:
                workbook.close()
            except FileCreateError as error:
                raise error.args[0] from None


def _check_fits_a_sheet(batch: pl.DataFrame, written: int) -> None:
    texts = (column.drop_nulls() for column in batch if column.dtype == pl.String)
    longest = max((column.str.len_chars().to_numpy().max(initial=0) for column in texts), default=0)
    for size, limit, what in (
        (written + batch.height, _SHEET_ROWS, "rows"),
        (batch.width, _SHEET_COLUMNS, "columns"),
        (longest, _CELL_CHARACTERS, "characters in a cell"),
    ):
        if size > limit:
            raise InputError(f"a workbook holds at most {limit:,} {what}; write .csv or .parquet", "format")


def _write_json_lines(file: BinaryIO, numeric: Collection[str], batch: pl.DataFrame) -> None:
    batch = batch.with_columns(pl.col(_all_numbers(batch, numeric)).cast(pl.Float64))
    for part in batch.iter_slices(_SLICE_ROWS):
        buffer = io.BytesIO()
        pl.DataFrame([_flat(c) if c.dtype == pl.Binary else c for c in part]).write_ndjson(buffer)
        file.write(buffer.getbuffer())


def _all_numbers(batch: pl.DataFrame, names: Collection[str]) -> list[str]:
    text = (column for column in batch if column.name in names and column.dtype == pl.String)
    return [c.name for c in text if c.cast(pl.Float64, strict=False).is_finite().sum() == c.count()]


def _delimited(part: pl.DataFrame, separator: str) -> bytes:
    def text_of(columns: list[pl.Series]) -> bytes:
        pl.DataFrame(columns).write_csv(buffer := io.BytesIO(), include_header=False, separator=separator)
        return buffer.getvalue()

    text = text_of(columns := [_inert(_flat(column)) for column in part])
    # The bytes show far sooner than the cells do that there is nothing more to look for.
    if text.count(b"\n") > len(part) or any(
        mark in text for mark in _OTHER_BREAKS[separator].encode() if mark != ord("\n")
    ):
        return text_of([_inert_within(column, separator) for column in columns])
    return text


def _flat(column: pl.Series) -> pl.Series:
    """Text for what Parquet can hold and a cell cannot."""
    if column.dtype.is_nested():
        cells = [None if cell is None else json.dumps(cell, default=str) for cell in column.to_list()]
        return pl.Series(column.name, cells, pl.String)
    if column.dtype == pl.Binary:
        return column.bin.encode("hex")
    if column.dtype == pl.Duration:
        return column.dt.to_string("iso")
    return column.cast(pl.String) if column.dtype in (pl.Categorical, pl.Enum) else column


def _inert(column: pl.Series) -> pl.Series:
    """An apostrophe before text that a spreadsheet would run as a formula."""
    if column.dtype != pl.String or _plainly_safe(column):
        return column
    if not (risky := column.str.contains(_FORMULA)).any():
        return column
    risky &= ~column.str.contains(_SIGNED_NUMBER)
    return ("'" + column).zip_with(risky.fill_null(False), column).alias(column.name)


def _inert_within(column: pl.Series, separator: str) -> pl.Series:
    """The same after each of the other separators, unless a plain number follows."""
    breaks = f"[{_OTHER_BREAKS[separator]}]"
    if column.dtype != pl.String or not (risky := column.str.contains(rf'{breaks}[\s"]*[=+\-@]')).any():
        return column
    start = re.compile(rf'({breaks} *+)(?=[ "]*+(?:[=@]|[+-](?![\d.,% ]*+(?:{breaks}|$))))')
    texts = column.filter(risky).unique()
    return column.replace(texts, [start.sub(r"\1'", text) for text in texts])


def _plainly_safe(column: pl.Series) -> bool:
    """Most columns are all words or all numbers, which is quicker to see than a pattern is."""
    first, last = str(column.min()), str(column.max())
    if first >= "A" or "0" <= first <= last < ":":
        return True
    return first >= "+" and last < ":" and column.cast(pl.Float64, strict=False).count() == column.count()


@contextlib.contextmanager
def _parquet_writer(file: BinaryIO, numeric: Collection[str]) -> Iterator[Write]:
    """Polars cannot append to Parquet, so batches wait in files of their own and are then joined."""
    with tempfile.TemporaryDirectory(prefix="jumpgpu-") as folder:
        parts: list[Path] = []
        numbers = list(numeric)

        def write(batch: pl.DataFrame) -> None:
            numbers[:] = _all_numbers(batch, numbers)
            parts.append(Path(folder, f"{len(parts)}.parquet"))
            with _as_os_error():
                batch.write_parquet(parts[-1], compression="lz4", row_group_size=_SLICE_ROWS)

        yield write
        with _as_os_error():
            whole = pl.scan_parquet(parts, glob=False)
            whole.with_columns(pl.col(numbers).cast(pl.Float64)).sink_parquet(file)


@contextlib.contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except pl.exceptions.PolarsError as error:
        raise OSError(f"the Parquet file could not be written: {str(error).splitlines()[0]}") from None
