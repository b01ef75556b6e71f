"""What must be known of an xlsx sheet's XML, and fastexcel does not tell."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from xml.etree import ElementTree

from .._base.checks import InputError
from .limits import SPARSE_CELLS, is_too_sparse

_CHUNK_BYTES = 1 << 22
_PLACE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)(\d{1,12})["']""")
_EMPTY_PLACED = re.compile(rb"<(?:\w+:)?(?:c|row|dimension)\s(?=(?:[^<>]*\s)?r(?:ef)?\s*=)[^<>]*/>")
_ERROR_CELL = re.compile(rb'<c r="([A-Z]+)(\d+)"[^<>]* t="e"[^<>]*>(?:<f[^<]*(?:</f>)?)?\s*<v>([^<]*)</v>')


@dataclass(frozen=True)
class Sheet:
    workbook: bytes
    """The workbook to load the sheet from."""
    lines: list[int]
    """The number that the user sees of each row. Empty if no row was moved."""
    errors: dict[int, dict[int, str]]
    """Cells such as #N/A, by column and row from 0. fastexcel reads them as empty."""


def prepared_sheet(content: bytes, title: str) -> Sheet:
    """fastexcel fills the rectangle about a sheet's cells, so far cells are first brought near."""
    if (part := _part_of(content, title)) is None:
        return Sheet(content, [], {})
    rows: set[int] = set()
    letters: set[bytes] = set()
    count, errors = 0, []
    for chunk in _chunks(content, part):
        places = _PLACE.findall(_EMPTY_PLACED.sub(b"", chunk))
        count += len(places)
        letters.update({column for column, _ in places})
        rows.update(map(int, {row for _, row in places}))
        errors += _ERROR_CELL.findall(chunk) if b' t="e"' in chunk else []
    columns = {name: _column_index(name) for name in letters - {b""}}
    lines = []
    if is_too_sparse(max(rows, default=0) * (max(columns.values(), default=0) + 1), count):
        if is_too_sparse(len(rows) * len(columns), count):
            raise InputError(
                f"sheet {title!r} is not a table: its {count:,} cells are scattered over {len(rows):,} rows and "
                f"{len(columns):,} columns, and at most {SPARSE_CELLS:,} cells among them may be empty"
            )
        lines = sorted(rows)
        columns = {name: i for i, name in enumerate(sorted(columns, key=columns.__getitem__))}
    row_index = {row: i for i, row in enumerate(lines)}
    found: dict[int, dict[int, str]] = {}
    for column, row, text in errors:
        place = row_index.get(int(row), int(row) - 1)
        found.setdefault(columns[column], {})[place] = text.decode(errors="replace")
    return Sheet(_closed_up(content, part, row_index, columns) if lines else content, lines, found)


def _closed_up(content: bytes, part: str, rows: dict[int, int], columns: dict[bytes, int]) -> bytes:
    from xlsxwriter.utility import xl_col_to_name

    names = {name: xl_col_to_name(index).encode() for name, index in columns.items()} | {b"": b""}

    def moved(place: re.Match[bytes]) -> bytes:
        return b' r="%s%d"' % (names[place[1]], rows[int(place[2])] + 1)

    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(copy, "w", zipfile.ZIP_DEFLATED) as new:
        for name in dict.fromkeys(old.namelist()):
            with new.open(name, "w", force_zip64=True) as target:
                for chunk in _chunks(content, name):
                    target.write(_PLACE.sub(moved, _EMPTY_PLACED.sub(b"", chunk)) if name == part else chunk)
    return copy.getvalue()


def _chunks(content: bytes, part: str) -> Iterator[bytes]:
    """The part in pieces, each of which ends before a row or else before a tag, if it has one."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive, archive.open(part) as file:
        rest = b""
        while more := file.read(_CHUNK_BYTES):
            text = rest + more
            cut = next((i for mark in (b"<row ", b"<") if (i := text.rfind(mark)) > 0), len(text))
            yield text[:cut]
            rest = text[cut:]
        yield rest


def _column_index(name: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**place for place, letter in enumerate(name.upper()[:-9:-1])) - 1


def _part_of(content: bytes, title: str) -> str | None:
    """None for a workbook that is not xlsx."""
    if not content.startswith(b"PK"):
        return None
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return None
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    ids = [
        x for sheet in sheets if sheet.get("name") == title for key, x in sheet.items() if key.endswith("id")
    ]
    targets = [entry.get("Target", "") for entry in links if entry.get("Id") in ids]
    return posixpath.join("xl", targets[0]).lstrip("/") if targets else None
