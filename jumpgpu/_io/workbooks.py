"""Spreadsheet workbooks."""

import io
import zipfile
import zlib
from dataclasses import replace
from xml.etree import ElementTree

import fastexcel
import numpy as np
import polars as pl

from .._base.checks import InputError
from .limits import UNPACKED_BYTES, check_bytes
from .notes import note, note_skipped
from .rows import HEADER_SEARCH_LINES, HeaderTest, Rows, Table, blank_rows, trimmed, unique_names
from .sheet_xml import Sheet, prepared_sheet

_DAMAGE = (fastexcel.FastExcelError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError)


def read_workbook(content: bytes, name: str, is_header: HeaderTest, sheet: str | None) -> Table | None:
    """The sheet asked for, or else the visible one with the best header."""
    try:
        return _read(content, name, is_header, sheet)
    except InputError:
        raise
    except (*_DAMAGE, OSError, EOFError, LookupError, RuntimeError, ValueError) as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{name} cannot be read as a workbook: {reason}") from None


def _read(content: bytes, name: str, is_header: HeaderTest, asked: str | None) -> Table | None:
    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            check_bytes(
                f"{name}, unpacked,", sum(part.file_size for part in archive.infolist()), UNPACKED_BYTES
            )
    workbook = fastexcel.read_excel(content)
    if asked is not None and asked not in workbook.sheet_names:
        raise InputError(f"sheet must be one of {', '.join(workbook.sheet_names)}, got {asked!r}", "sheet")

    def load(title: str, sheet: Sheet, dtypes: fastexcel.DType) -> fastexcel.ExcelSheet:
        source = workbook if sheet.workbook is content else fastexcel.read_excel(sheet.workbook)
        return source.load_sheet(title, header_row=None, skip_rows=0, dtypes=dtypes)

    found = []
    for title in [asked] if asked else workbook.sheet_names:
        page = load(title, sheet := prepared_sheet(content, title), "string")
        cells = page.to_polars()
        lines = [trimmed(row) for row in cells.head(HEADER_SEARCH_LINES).rows()]
        scores = [is_header(line) for line in lines]
        if any(scores) and (asked or page.visible == "visible"):
            found.append((max(scores), page, sheet, cells, lines[: scores.index(max(scores)) + 1]))
    if not found:
        return None
    _, page, sheet, cells, (*preamble, names) = max(found, key=lambda entry: entry[0])
    if len(found) > 1:
        titles = ", ".join(entry[1].name for entry in found)
        note(f"sheet {page.name!r} was read, of {titles}; --sheet picks another")
    columns = list(map(_in_full, cells, load(page.name, sheet, "float").to_polars()))
    for i, info in enumerate(page.selected_columns):
        # A default would hide the failed formula.
        if errors := sheet.errors.get(info.absolute_index):
            columns[i] = columns[i].scatter(list(errors), list(errors.values()))
    body = pl.DataFrame(dict(zip(unique_names(names), columns, strict=True)))
    rows = Rows.of(body, 1)
    rows.lines[: len(sheet.lines)] = sheet.lines[: len(body)]
    names, rows = _without_strays(names, rows.without(np.arange(len(body)) <= len(preamble)).without_empty())
    return Table(names, preamble, None, iter([(rows, 1.0)]))


def _without_strays(names: list[str], rows: Rows) -> tuple[list[str], Rows]:
    """Leave out rows that have cells only to the right of the header, and then the empty columns there."""
    width = max(place + 1 for place, name in enumerate(names) if name)
    stray = blank_rows(rows.cells[:, :width])
    note_skipped(rows.lines[stray], ", having no cell under the header")
    rows = rows.without(stray)
    width = max([width, *(place + 1 for place, column in enumerate(rows.cells) if column.count())])
    return names[:width], replace(rows, cells=rows.cells[:, :width])


def _in_full(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """Undo fastexcel's rounding of numbers to nine places, and its midnight on plain dates."""
    rounding = (text.cast(pl.Float64, strict=False) - numbers).abs()
    rounded = ((rounding > 0) & (rounding < 1e-9)).fill_null(False)
    text = text.str.replace(r"^(\d{4}-\d\d-\d\d) 00:00:00$", "$1")
    return numbers.cast(pl.String).zip_with(rounded, text)
