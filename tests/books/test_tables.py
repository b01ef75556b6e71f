import datetime as dt
import os

import openpyxl
import pytest

import jumpgpu as jg
from jumpgpu._io import delimited
from jumpgpu._io.atomic import all_or_nothing
from jumpgpu._io.tables import Storage, read_table


def read(path, **options):
    return read_table(path, lambda cells: "strike" in cells and len(cells), "strike", Storage(**options))


@pytest.mark.parametrize("block", [1 << 20, 30])
def test_rows_keep_their_line_numbers(tmp_path, monkeypatch, block):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", block)
    path = tmp_path / "t.csv"
    path.write_text(
        '"A; b"\n\nstrike;bid;bid\n1;2;3\n\n4;"two\nlines, and a ""quote""\nmore";6\n7\n8;5" nail;9;;\n1;2;3;4\n'
    )
    table, rows = read(path)
    assert (table.names, table.preamble, table.delimiter) == (["strike", "bid", "bid"], [["A; b"], []], ";")
    assert rows.cells.columns == ["strike", "bid", "bid_2"]
    assert rows.cells["bid"].to_list() == ["2", 'two\nlines, and a "quote"\nmore', None, '5" nail', "2"]
    assert rows.lines.tolist() == [4, 6, 9, 10, 11]
    assert rows.too_long.tolist() == [False] * 4 + [True]


def test_an_open_quote_does_not_swallow_rows(tmp_path):
    (path := tmp_path / "t.csv").write_text('strike,note\n1,ok\n2,"oops\n3,ok\n')
    with pytest.raises(jg.InputError, match="line 3: a quote"):
        read(path)


def test_a_code_page_is_named_or_else_noted(tmp_path):
    (path := tmp_path / "t.csv").write_bytes("strike,desk\n1,Цюрих\n".encode("cp1251"))
    assert read(path, encoding="cp1251")[1].cells["desk"][0] == "Цюрих"
    with pytest.warns(UserWarning, match="--encoding"):
        read(path)
    with pytest.raises(jg.InputError, match="not valid utf-8"):
        read(path, encoding="utf-8")


def test_a_workbook_keeps_digits_dates_errors_and_row_numbers(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = "cover"
    sheet = book.create_sheet("Positions")
    for cell, value in {
        "C3": "strike",
        "D3": "x",
        "C4": 0.123456789012,
        "D4": dt.date(2027, 3, 1),
        "C6": "007",
        "D6": "#N/A",
    }.items():
        sheet[cell] = value
    book.save(path := tmp_path / "t.xlsx")
    _, rows = read(path)
    assert rows.cells.rows() == [("0.123456789012", "2027-03-01"), ("007", "#N/A")]
    assert rows.lines.tolist() == [4, 6]
    with pytest.raises(jg.InputError, match="Sheet, Positions"):
        read(path, sheet="Other")


@pytest.mark.parametrize(
    "content", [b"", b"a,b\n1,2\n", b"PAR1 cut", b"PK\x03\x04 cut", b"\x1f\x8b cut", bytes(range(256))]
)
def test_a_file_that_holds_no_table_is_named(tmp_path, content):
    (path := tmp_path / "thing").write_bytes(content)
    with pytest.raises(jg.InputError, match="thing"):
        read(path)


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, failure):
    (path := tmp_path / "out.csv").write_text("old")

    def write():
        with all_or_nothing() as create:
            create(path).write(b"half")
            raise failure

    with pytest.raises(type(failure)):
        write()
    assert (os.listdir(tmp_path), path.read_text()) == (["out.csv"], "old")


def test_a_write_goes_through_a_link_and_keeps_permissions(tmp_path):
    (real := tmp_path / "real").write_text("old")
    real.chmod(0o600)
    (link := tmp_path / "link").symlink_to(real)
    with all_or_nothing() as create:
        create(link).write(b"new")
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (True, "new", 0o600)
    with pytest.raises(jg.InputError, match="also an input"), all_or_nothing([real]) as create:
        create(link)
