"""Delimited text in any common encoding, read in blocks."""

import codecs
import csv
import io
import itertools
import os
import re
from collections.abc import Iterator
from typing import IO, TextIO

import numpy as np
import polars as pl

from .._base.checks import InputError
from .limits import LINE_CHARACTERS, check_columns, is_too_sparse
from .notes import note
from .rows import HEADER_SEARCH_LINES, HeaderTest, Rows, Table, trimmed, unique_names

BLOCK_CHARACTERS = 1 << 24
_DELIMITERS = ",;\t|"
_LONGEST_CELL_LINES = 1000
_QUOTED = re.compile(r'"[^"]*"')
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_delimited(
    file: IO[bytes], is_header: HeaderTest, encoding: str | None, delimiter: str | None
) -> Table | None:
    """The table in a seekable file, or None if no line passes for its header."""
    delimiter = "\t" if delimiter in ("tab", r"\t") else delimiter
    if delimiter is not None and (len(delimiter.encode()) != 1 or delimiter in '"\r\n'):
        raise InputError(f"delimiter must be one character, or 'tab', got {delimiter!r}", "delimiter")
    blocks = _blocks(file, encoding)
    text, share = next(blocks, ("", 1.0))
    head = [line + "\n" for line in text.split("\n", HEADER_SEARCH_LINES)[:HEADER_SEARCH_LINES]]
    best, found = 0.0, None
    for candidate in delimiter or _DELIMITERS:
        above: list[list[str]] = []
        check_columns(max(_QUOTED.sub("", line).count(candidate) + 1 for line in head))
        for end, cells in _head_records(head, candidate):
            if (score := is_header(cells)) > best:
                best, found = score, (candidate, cells, list(above), end)
            above.append(cells)
    if found is None:
        return None
    delimiter, names, preamble, end = found
    body = itertools.chain([(text[sum(map(len, head[:end])) :], share)], blocks)
    return Table(names, preamble, delimiter, _batches(body, unique_names(names), delimiter, end + 1))


def _head_records(head: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Each record, with its last line. A quote left open in a title must not swallow the header."""
    start = 0
    while start < len(head):
        reader = csv.reader(head[start : start + 3], delimiter=delimiter, skipinitialspace=True)
        try:
            cells = next(reader)
        except csv.Error:
            return
        if any(cell.endswith("\n") for cell in cells):
            cells, start = head[start].split(delimiter), start + 1
        else:
            start += reader.line_num
        yield start, trimmed(cells)


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if start[1::2].count(0) > len(start) / 4:
        return "utf-16-le"
    return "utf-16-be" if start[::2].count(0) > len(start) / 4 else None


def _blocks(file: IO[bytes], encoding: str | None) -> Iterator[tuple[str, float]]:
    """Runs of whole records with "\\n" between lines, and the share of the file read."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    encoding = _marked_encoding(file.read(1024)) or encoding
    file.seek(0)
    try:
        stream = io.TextIOWrapper(file, encoding or "utf-8", "strict" if encoding else "surrogateescape")
    except LookupError:
        raise InputError(f"encoding must be a name such as cp1252, got {encoding!r}", "encoding") from None
    try:
        with stream:
            while text := _whole_records(stream):
                yield (text if encoding else _repaired(text)).rstrip("\x1a\0"), file.tell() / size
    except UnicodeError:
        raise InputError(f"the text is not valid {encoding}; name its encoding with --encoding") from None


def _whole_records(stream: TextIO) -> str:
    text = stream.read(BLOCK_CHARACTERS)
    parts = [text + _line(stream, begun=len(text) - text.rfind("\n") - 1)]
    quotes = parts[0].count('"')
    while quotes % 2 and parts[-1] and len(parts) < _LONGEST_CELL_LINES:
        parts.append(_line(stream, begun=sum(map(len, parts[1:]))))
        quotes += parts[-1].count('"')
    return "".join(parts)


def _line(stream: TextIO, begun: int = 0) -> str:
    """The rest of a line of which `begun` characters have been read."""
    line = stream.readline(max(0, LINE_CHARACTERS - begun))
    if begun + len(line) >= LINE_CHARACTERS:
        raise InputError(f"a line must have under {LINE_CHARACTERS:,} characters; is this a table?")
    return line


def _repaired(text: str) -> str:
    """Read what is not UTF-8 as Windows-1252. Digits and field names are the same in every code page."""
    if text.isascii():
        return text
    try:
        text.encode()
    except UnicodeEncodeError:
        if "\0" not in text:
            note("the file is not UTF-8, so it was read as Windows-1252; if names look wrong, use --encoding")
        return text.encode(errors="surrogateescape").decode("cp1252", "replace")
    return text


def _batches(
    blocks: Iterator[tuple[str, float]], names: list[str], delimiter: str, line: int
) -> Iterator[tuple[Rows, float]]:
    for text, share in blocks:
        end = line + text.count("\n")
        text = text.rstrip("\n") + "\n" if text.endswith("\n\n") else text
        count = text.count("\n") + (not text.endswith("\n"))
        if is_too_sparse(count * len(names), text.count(delimiter) + count // 16):
            raise InputError(
                f"from line {line}, most lines have far fewer cells than the header; is this a table?"
            )
        spaced = _has_spaces_before_quotes(text, delimiter)
        cells = None if spaced else _regular(text, names, delimiter)
        if cells is not None and len(cells) == count:
            rows = Rows.of(cells, line)
        else:
            rows = _irregular(text, names, delimiter, spaced, line)
        yield rows.without_empty(), share
        line = end


def _has_spaces_before_quotes(text: str, delimiter: str) -> bool:
    if '"' not in text or (spaced := f'{delimiter} "') not in text:
        return False
    return spaced in re.sub(rf'(?m)(?:^|{re.escape(delimiter)})"(?:[^"]++|"")*+"', "", text)


def _regular(text: str, names: list[str], delimiter: str) -> pl.DataFrame | None:
    """The fast way, for a block with one record a line and no surplus cells."""
    schema = dict.fromkeys(names, pl.String)
    try:
        return pl.read_csv(text.encode(), has_header=False, separator=delimiter, schema=schema)
    except pl.exceptions.PolarsError:
        return None


def _irregular(text: str, names: list[str], delimiter: str, spaced: bool, first_line: int) -> Rows:
    # The added empty line comes back as an empty record, unless an open quote takes it in.
    lines = [line + "\n" for line in [*text.split("\n"), ""]]
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=spaced)
    width, records, starts, too_long = len(names), [], [first_line], []
    record: list[str] = []
    try:
        for record in reader:
            too_long.append(len(record) > width and any(cell.strip() for cell in record[width:]))
            records.append(record[:width] + [""] * (width - len(record)))
            starts.append(first_line + reader.line_num)
    except csv.Error:
        raise InputError(f"line {starts[-1]}: a cell is too long; is a quote left open?") from None
    if record:
        raise InputError(f"line {starts[-2]}: a quote is opened and never closed")
    columns = zip(names, zip(*records, strict=True), strict=True)
    cells = pl.DataFrame(
        {name: pl.Series(column, dtype=pl.String).replace("", None) for name, column in columns}
    )
    return Rows(cells, np.array(starts[:-1]), np.array(too_long))
