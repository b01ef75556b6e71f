import csv
import gzip
import io
import json
import os
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest

from jumpgpu._books import files
from jumpgpu._io import delimited

CLEAN = """desk,style,kind,strike,expiry,spot,rate,model,sigma
Zürich,European,call,4000,2027-07-02,4200,0.1,BlackScholes,0.2
007,European,put,4000,2027-07-02,4200,0.1,BlackScholes,0.2
"""
HEADER, CALL, PUT = CLEAN.splitlines()
# Half a year to within half a day: Hull's 4.76 and 0.81, on a hundred times the spot and strike.
PRICE = "price --date 2027-01-01"
HULL = [476, 81]
GERMAN = (
    CLEAN.replace(",", ";").replace(".", ",").replace("2027-07-02", "2. Jul 2027").replace("4200", "4.200")
)

SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "gzip": gzip.compress(CLEAN.encode()),
    "german": ("sep=;\n" + GERMAN).encode(),
    "title": ('Book of 12" options\nspot,4200\n\n' + CLEAN).encode(),
    "empty rows": CLEAN.replace("\n", "\n,,,\n  \n").encode(),
    "upper case": CLEAN.upper().encode(),
    "spaces": CLEAN.replace(",", " , ").encode(),
    "short words": CLEAN.replace("call", "C")
    .replace("put", "p")
    .replace("European", "E")
    .replace("BlackScholes", "Black-Scholes")
    .encode(),
    "other names": CLEAN.replace("kind", "Put/Call")
    .replace("sigma", "Volatility")
    .replace("strike", "Strike Price")
    .encode(),
    "percent signs": CLEAN.replace("0.2", "20%").replace("0.1", "10 %").encode(),
    "percent header": CLEAN.replace("sigma", "Sigma (%)")
    .replace("0.2", "20", 1)
    .replace("0.2", "20%")
    .encode(),
    "units row": CLEAN.replace("sigma\n", "sigma\n,,,USD,,USD,-,,%\n").replace("0.2", "20").encode(),
    "thousands": CLEAN.replace("4200", '"$4,200.00"').encode(),
    "remarks": f"{HEADER}\n{CALL}\n# a comment\n{HEADER}\n{PUT}\nTotal,,,8000\n".encode(),
}


@pytest.fixture
def book(tmp_path):
    def write(content=CLEAN):
        (path := tmp_path / "book.csv").write_bytes(
            content if isinstance(content, bytes) else content.encode()
        )
        return path

    return write


@pytest.fixture
def clean(cli, book):
    prices = cli(PRICE, book()).numbers()
    np.testing.assert_allclose(prices, HULL, atol=1.5)
    return prices


@pytest.mark.parametrize("way", SAVED)
def test_a_file_as_people_save_it_gives_the_same_prices(cli, book, clean, way):
    run = cli(PRICE, book(SAVED[way]))
    assert run.code == 0
    np.testing.assert_array_equal(run.numbers(), clean)
    assert [desk.strip().lower() for desk in run.table[:, 0]] == ["zürich", "007"]


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize("method", ["to_excel", "to_parquet", "to_csv"])
def test_each_format_from_a_file_or_standard_input(cli, book, clean, monkeypatch, method, piped):
    frame = pd.read_csv(io.StringIO(CLEAN), parse_dates=["expiry"])
    getattr(frame, method)(content := io.BytesIO(), index=False)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content.getvalue())))
    run = cli(PRICE) if piped else cli(PRICE, book(content.getvalue()))
    np.testing.assert_array_equal(run.numbers(), clean)


@pytest.mark.parametrize(
    ("old", "new", "flag", "code"),
    [
        ("2027-07-02", "02/07/2027", "--date-order dmy", 2),
        ("0.2\n", "20\n", "--percent sigma", 1),
        ("0.1,", "10,", "--percent rate", 1),
    ],
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(cli, book, clean, old, new, flag, code):
    path = book(CLEAN.replace(old, new))
    refused = cli(PRICE, path)
    assert refused.code == code
    assert flag in refused.err
    np.testing.assert_array_equal(cli(f"{PRICE} {flag}", path).numbers(), clean)


@pytest.mark.parametrize(
    ("old", "new", "status"),
    [
        (",0.2", ",-0.2", "column sigma: sigma must be a finite number at least 0, got '-0.2'"),
        (",0.2", ",0,2", "more cells than the header"),
        (",0.1", ",", "column rate: rate is missing"),
        (",0.1", ",NaN", "column rate: rate must be a number"),
        ("4000", "#REF!", "column strike: strike must be a number, got '#REF!'"),
        ("2027-07-02", "2026-07-02", "column expiry: expiry must not be before the valuation date"),
        ("2027-07-02", "180", "column expiry: expiry is in years"),
        ("put", "x", "column kind: kind must be one of call, put, got 'x'"),
        ("BlackScholes", "Merton", "column intensity: intensity is missing"),
    ],
)
def test_a_bad_row_gets_its_line_and_column(cli, book, clean, old, new, status):
    run = cli(PRICE, book("\n".join(["Title", HEADER, CALL, "", PUT.replace(old, new), PUT])))
    assert run.code == 1
    np.testing.assert_array_equal(run.numbers(), [clean[0], np.nan, clean[1]])
    assert run.table["status"][1].startswith("invalid: line 5")
    assert status in run.table["status"][1]
    assert status in run.err


def test_other_columns_pass_through_but_formulas_stay_text(cli, book):
    cells = ["=1+1", "@SUM(A1)", "-2+3", "+cmd", "-5%", " 007 ", 'a, "b"\nc', "1e3"]
    text = io.StringIO()
    csv.writer(text).writerows(
        [["", "=x", "note", "note", *HEADER.split(",")]]
        + [[1, 2, 3, cell, *CALL.split(",")] for cell in cells]
    )
    header, *rows = csv.reader(io.StringIO(cli(PRICE, book(text.getvalue())).out))
    assert header == ["", "'=x", "note", "note", *HEADER.split(","), "price", "error", "status"]
    assert [row[3] for row in rows] == ["'" + cell for cell in cells[:4]] + cells[4:]


@pytest.mark.parametrize(("format", "other"), [("csv", ";"), ("csv", "\t"), ("tsv", ","), ("tsv", ";")])
def test_no_formula_appears_under_another_separator(cli, book, format, other):
    notes = [f"a{other}=1+1", f"a{other} @x", f"a{other}-1+2", "a\n=1", f"1{other}-2"]
    text = "\n".join([f"{HEADER},note", *(f'{CALL},"{note}"' for note in notes)])
    out = cli(f"{PRICE} --format {format}", book(text)).out
    starts = [cell.strip()[:2] for line in out.splitlines() for cell in line.split(other)]
    assert [start for start in starts if start[:1] in "=+-@"] == ["-2"]


def test_a_workbook_of_results_reads_back(cli, book, clean, tmp_path):
    assert cli(f"{PRICE} -o", tmp_path / "out.xlsx", book()).code == 0
    table = pd.read_excel(tmp_path / "out.xlsx", dtype=object)
    assert (table["desk"].tolist(), table["strike"].tolist()) == (["Zürich", "007"], [4000, 4000])
    assert table["price"].tolist() == pytest.approx(clean, rel=1e-15)


@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet", "jsonl"])
def test_a_book_in_many_batches_comes_out_whole_and_in_order(cli, book, clean, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(delimited, "BLOCK_CHARACTERS", 300)
    monkeypatch.setattr(files, "BATCH_CELLS", 80)
    path = book("\n".join([HEADER, *[CALL, PUT] * 20, PUT.replace("4000", "x")]))
    output = tmp_path / f"out.{suffix}"
    assert cli(f"{PRICE} --quantity -2 --multiplier 10 -o", output, path).code == 1
    if suffix == "jsonl":
        table = pl.DataFrame(
            [json.loads(line) for line in output.read_text().splitlines()], strict=False
        ).select("desk", "price", "value", "status", "spot")
    else:
        table = (
            pl.read_parquet(output)
            if suffix == "parquet"
            else pl.read_csv(output, separator=",\t"[suffix == "tsv"])
        )
    assert table["desk"].to_list() == ["Zürich", "007"] * 20 + ["007"]
    assert table["spot"].sum() == 41 * 4200
    np.testing.assert_allclose(table["value"][:40], -20 * np.tile(clean, 20))
    assert table["status"][40].startswith("invalid: line 42, column strike")


def test_totals_are_by_underlying(cli, book, clean):
    run = cli(f"{PRICE} --quantity 2", book(CLEAN.replace("desk", "underlying")))
    assert run.err.splitlines()[-3:] == [
        f"{name}: value {2 * x:.2f}"
        for name, x in zip(["Zürich", "007", "total"], [*clean, clean.sum()], strict=True)
    ]


def test_flags_fill_empty_cells_and_say_when_they_do_nothing(cli, book, clean):
    run = cli(f"{PRICE} --sigma 20% --spot 1", book(CLEAN.replace("0.2", "", 1)))
    np.testing.assert_array_equal(run.numbers(), clean)
    assert run.err.startswith("note: the spot given had no effect, as the book's own column is used\nColumns")


def test_a_misspelt_optional_column_is_pointed_out(cli, book):
    assert "'dividend_yeild' is not read" in cli(PRICE, book(CLEAN.replace("desk", "dividend_yeild"))).err


def test_a_refusal_leaves_the_input_and_an_old_output_alone(cli, book, tmp_path):
    path, output = book(), tmp_path / "out.csv"
    output.write_text("old")
    assert cli(f"{PRICE} -o", tmp_path / "." / "book.csv", path).code == 2
    assert cli("price -o", output, path).code == 2
    assert (path.read_bytes(), output.read_text()) == (CLEAN.encode(), "old")
    assert sorted(os.listdir(tmp_path)) == ["book.csv", "out.csv"]
