"""The writers of tables."""

import io
from pathlib import Path

import openpyxl
import polars as pl
import pytest

from jumpgpu import InputError
from jumpgpu._cli.terminal import fitting, print_table
from jumpgpu._io.atomic import all_or_nothing
from jumpgpu._io.results import choose_format, table_writer, write_table


def test_a_workbook_keeps_text_as_text_and_numbers_as_numbers():
    texts = ["=1+1", "007", "http://example.invalid", "{=A1}"]
    batch = pl.DataFrame(
        {"id": texts, "strike": ["1", "2.5", None, "4"], "price": [0.1, float("nan"), None, 3]}
    )
    with table_writer(file := io.BytesIO(), "xlsx", numeric=["strike"]) as write:
        write(batch[:1])
        write(batch[1:])
    sheet = openpyxl.load_workbook(file).active
    assert [cell.value for cell in sheet["A"]] == ["id", *texts]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert [cell.value for cell in sheet["B"][1:]] == [1, 2.5, None, 4]
    assert [cell.value for cell in sheet["C"][1:]] == [0.1, None, None, 3]


@pytest.mark.parametrize("cells", [{"x": range(1 << 20)}, {"x": ["a" * 40_000]}])
def test_what_a_workbook_cannot_hold_is_refused_and_not_cut(cells):
    with pytest.raises(InputError, match="a workbook holds at most"):
        write_table(io.BytesIO(), "xlsx", pl.DataFrame(cells))


@pytest.mark.parametrize(("asked", "name"), [("csv", "a.xlsx"), ("csv", "a.parquet"), ("xlsx", "a.csv")])
def test_a_format_cannot_belie_the_name(asked, name):
    with pytest.raises(InputError, match="cannot hold"):
        choose_format(asked, Path(name))


def test_no_output_appears_if_another_cannot_be_made(tmp_path):
    def write(*names):
        with all_or_nothing() as create:
            for name in names:
                create(tmp_path / name).write(b"new")

    (tmp_path / "a").write_text("old")
    with pytest.raises(FileNotFoundError, match="absent/c"):
        write("a", "b", "absent/c")
    with pytest.raises(InputError, match="different files"):
        write("a", "b", "b")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}
    write("a", "b")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "new", "b": "new"}


def test_a_wide_table_loses_spare_columns_first_and_then_goes_on_below(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "80")
    columns = {name: [str(place) * 20] for place, name in enumerate("abcdef")}
    assert list(fitting(columns, [["f"], ["b", "c"], ["e"], ["d"]])) == ["a", "e", "f"]
    print_table(columns)
    lines = capsys.readouterr().out.splitlines()
    assert max(map(len, lines)) <= 80
    assert [line.split() for line in lines[::3]] == [list("abc"), list("ade"), list("af")]
