"""Spreadsheet workbooks."""

import contextlib
import io
import posixpath
import re
import zipfile
from typing import Any
from xml.etree import ElementTree

import numpy as np
import polars as pl

from .._base.checks import InputError
from .limits import UNPACKED_BYTES, check_bytes
from .rows import HEADER_SEARCH_LINES, HeaderTest, Rows, Table, note, trimmed, unique_names

_ERROR_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>.*?<v>([^<]*)</v>', re.DOTALL)


def read_workbook(content: bytes, name: str, is_header: HeaderTest, sheet: str | None) -> Table | None:
    """The sheet asked for, or else the visible one with the best header."""
    import fastexcel

    with contextlib.suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_bytes(f"{name}, unpacked,", sum(part.file_size for part in archive.infolist()), UNPACKED_BYTES)
    try:
        workbook = fastexcel.read_excel(content)
        if sheet is not None and sheet not in workbook.sheet_names:
            raise InputError(
                f"sheet must be one of {', '.join(workbook.sheet_names)}, got {sheet!r}", "sheet"
            )
        found = []
        for title in [sheet] if sheet else workbook.sheet_names:
            page = workbook.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
            cells = page.to_polars()
            lines = [trimmed(row) for row in cells.head(HEADER_SEARCH_LINES).rows()]
            scores = [is_header(line) for line in lines]
            if any(scores) and (sheet or page.visible == "visible"):
                found.append((max(scores), page, cells, lines[: scores.index(max(scores)) + 1]))
        if not found:
            return None
        _, page, cells, (*preamble, names) = max(found, key=lambda entry: entry[0])
        numbers = workbook.load_sheet(page.name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    except fastexcel.FastExcelError as error:
        raise InputError(f"{name} cannot be read as a workbook: {str(error).splitlines()[0]}") from None
    if len(found) > 1:
        titles = ", ".join(entry[1].name for entry in found)
        note(f"sheet {page.name!r} was read, of {titles}; --sheet picks another")
    columns = list(map(_in_full, cells.iter_columns(), numbers.iter_columns()))
    _restore_errors(columns, content, page)
    body = pl.DataFrame(dict(zip(unique_names(names), columns, strict=True)))[len(preamble) + 1 :]
    rows = Rows(body, np.arange(len(body)) + len(preamble) + 2)
    return Table(names, preamble, None, iter([(rows.without_empty(), 1.0)]))


def _in_full(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """Undo fastexcel's rounding of numbers to nine places, and its midnight on plain dates."""
    rounding = (text.cast(pl.Float64, strict=False) - numbers).abs()
    rounded = ((rounding > 0) & (rounding < 1e-9)).fill_null(False)
    text = text.str.replace(r"^(\d{4}-\d\d-\d\d) 00:00:00$", "$1")
    return numbers.cast(pl.String).zip_with(rounded, text)


def _restore_errors(columns: list[pl.Series], content: bytes, page: Any) -> None:
    """fastexcel reads #N/A as an empty cell, in which a default would hide the failed formula."""
    if not any(column.has_nulls() for column in columns):
        return
    if b' t="e"' not in (xml := _sheet_xml(content, page.name)):
        return
    errors: dict[int, dict[int, str]] = {}
    for letters, row, text in _ERROR_CELL.findall(xml):
        index = sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))) - 1
        errors.setdefault(index, {})[int(row) - 1] = text.decode()
    for i, info in enumerate(page.selected_columns):
        if cells := errors.get(info.absolute_index):
            columns[i] = columns[i].scatter(list(cells), list(cells.values()))


def _sheet_xml(content: bytes, title: str) -> bytes:
    """Nothing, for a workbook that is not xlsx."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
            sheet = next(sheet for sheet in sheets if sheet.get("name") == title)
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
            target = next(entry.attrib["Target"] for entry in links if entry.get("Id") == link)
            return archive.read(posixpath.join("xl", target).lstrip("/"))
    except (zipfile.BadZipFile, KeyError, StopIteration):
        return b""
