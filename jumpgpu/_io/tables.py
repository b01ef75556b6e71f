"""Opens any table file, or standard input, by its content and not by its name."""

import contextlib
import gzip
import os
import sys
import tempfile
import zlib
from collections.abc import Iterator
from typing import IO, NamedTuple

import polars as pl

from .._base.checks import InputError
from .atomic import Name
from .delimited import read_delimited
from .limits import WHOLE_FILE_BYTES, check_bytes
from .notes import note
from .rows import HEADER_SEARCH_LINES, HeaderTest, Rows, Table, trimmed

_PARQUET_ROWS = 1 << 18
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


class Storage(NamedTuple):
    """What the user has said of how a table is stored. The rest is detected."""

    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None


def name_of(source: Name) -> str:
    return "standard input" if str(source) == "-" else os.fspath(source)


@contextlib.contextmanager
def open_table(
    source: Name, is_header: HeaderTest, wanted: str, storage: Storage, whole: bool = False
) -> Iterator[Table]:
    """Open delimited text (gzipped or not), a workbook or Parquet. "-" is standard input.

    `wanted` describes the header, for the message when there is none. `whole` says that all rows will be kept.
    """
    name, (encoding, delimiter, sheet) = name_of(source), storage
    with contextlib.ExitStack() as stack:
        file: IO[bytes] = sys.stdin.buffer if str(source) == "-" else stack.enter_context(open(source, "rb"))
        if str(source) == "-" or not file.seekable():
            file = _spooled(file, stack, whole)
        if _start(file).startswith(b"\x1f\x8b"):
            try:
                file = _spooled(gzip.GzipFile(fileobj=file), stack, whole)
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise InputError(f"{name} is a damaged gzip file: {error}") from None
        if not (start := _start(file)):
            raise InputError(f"{name} is empty")
        if whole or start in _WORKBOOKS:
            check_bytes(f"{name}, which is read whole,", file.seek(0, os.SEEK_END), WHOLE_FILE_BYTES)
            file.seek(0)
        if sheet is not None and start not in _WORKBOOKS:
            note(f"the sheet given had no effect, as {name} is not a workbook")
        if start == b"PAR1":
            table = _read_parquet(file, name, is_header)
        elif start in _WORKBOOKS:
            from .workbooks import read_workbook

            table = read_workbook(file.read(), name, is_header, sheet)
        else:
            table = read_delimited(file, is_header, encoding, delimiter)
        if table is None:
            where = f"in its first {HEADER_SEARCH_LINES} lines"
            raise InputError(f"{name} has no header with the columns needed {where}; expected {wanted}")
        yield table


def read_table(source: Name, is_header: HeaderTest, wanted: str, storage: Storage) -> tuple[Table, Rows]:
    """All the rows of `open_table`, as text."""
    with open_table(source, is_header, wanted, storage, whole=True) as table:
        return table, Rows.joined([rows for rows, _ in table.batches]).as_text()


def _spooled(stream: IO[bytes] | gzip.GzipFile, stack: contextlib.ExitStack, whole: bool) -> IO[bytes]:
    """What must be read `whole` is copied only until it is seen to be too long."""
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    while not (whole and copy.tell() > WHOLE_FILE_BYTES) and (chunk := stream.read(1 << 20)):
        copy.write(chunk)
    return copy


def _start(file: IO[bytes]) -> bytes:
    file.seek(0)
    start = file.read(4)
    file.seek(0)
    return start


def _read_parquet(file: IO[bytes], name: str, is_header: HeaderTest) -> Table | None:
    def collect(query: pl.LazyFrame) -> pl.DataFrame:
        try:
            return query.collect()
        except pl.exceptions.PolarsError as error:
            raise InputError(f"{name} is a damaged Parquet file: {str(error).splitlines()[0]}") from None

    def batches() -> Iterator[tuple[Rows, float]]:
        for start in range(0, max(count, 1), _PARQUET_ROWS):
            cells = collect(scan.slice(start, _PARQUET_ROWS))
            yield Rows.of(cells, start + 1).without_empty(), (start + len(cells)) / max(count, 1)

    scan = pl.scan_parquet(file)
    names, count = trimmed(collect(scan.head(0)).columns), collect(scan.select(pl.len())).item()
    return Table(names, [], None, batches()) if is_header(names) else None
