"""Damaged books get an answer or a message: never a traceback."""

import gzip
import io
import random
import zipfile
from pathlib import Path

import pandas as pd
import pytest

pytestmark = pytest.mark.filterwarnings("ignore::jumpgpu._io.notes.ReadingNote")

TRIALS = 10
FLAGS = "--date 2027-01-04 --style european --spot 50 --model bs --sigma 25% --rate 4% --tol 1e-3"
BOOKS = [path.read_bytes() for path in sorted((Path(__file__).parent / "files").glob("*.csv"))]
BOOKS += [
    b"kind,strike,expiry,rate,long,short,type\nput,50,6m,6m:1% 1y:2%,1,,opt\n,,1y,0.01,,2,fut\nTotal,,,,1,2,\n"
]
SIDE_TABLES = {
    "price --market": b"underlying,spot,rate,dividends\nZORB,50,6m:1% 1y:2%,\nQUUX,45,0.01,2027-12-01:0.5\n",
    "ladder --scenarios": b"scenario,underlying,return,vol_shift,days\na,ZORB,-2%,0.01,1\na,,1%,,\nb,QUUX,0,0,400\n",
    "ladder --by underlying --scenarios": b"date,ZORB,QUUX\n2026-01-02,0.01,-0.02\n2026-01-03,1%,\n",
}
PIECES = [
    *(
        b",",
        b";",
        b"\t",
        b'"',
        b"\n",
        b"\r",
        b"\0",
        b"\xff",
        b"\xef\xbb\xbf",
        b" ",
        b"%",
        b":",
        b"-",
        b"(",
        b"*",
    ),
    *(
        b"nan",
        b"inf",
        b"1e999",
        b"9" * 30,
        b"0",
        b"31/02/2027",
        b"9999-12-31T23:59-23:59",
        b"Total",
        b"stock",
    ),
    *(b"^.*$", b"Symbol", b"Short", b"underlying", b"price", "\u0663\u00b2".encode(), b"1:2:3"),
]


def damaged(content, rng):
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(content) + 1)
        if rng.random() < 0.5:
            # A whole cell.
            start = max(content.rfind(mark, 0, start) for mark in b",\n>") + 1
            end = min((i for mark in b",\n<" if (i := content.find(mark, start)) >= 0), default=len(content))
        else:
            end = start + rng.choice([0, 1, 5, 40])
        content = content[:start] + rng.choice([*PIECES, b"", b"", content[start:end] * 2]) + content[end:]
    return content


def saved_by_pandas(content, method):
    getattr(pd.read_csv(io.BytesIO(content)), method)(file := io.BytesIO(), index=False)
    return file.getvalue()


def damaged_workbook(content, rng):
    with zipfile.ZipFile(io.BytesIO(saved_by_pandas(content, "to_excel"))) as old:
        parts = {name: old.read(name) for name in old.namelist()}
    name = rng.choice([name for name in parts if "sheet" in name or "workbook" in name or "Strings" in name])
    far = parts[name].replace(b'r="B2"', rng.choice([b'r="XFD1048576"', b'r="B0"', b'r="ZZZZZZZ9999999999"']))
    parts[name] = rng.choice([far, damaged(parts[name], rng)])
    with zipfile.ZipFile(file := io.BytesIO(), "w") as new:
        for name, part in parts.items():
            new.writestr(name, part)
    return file.getvalue()


DAMAGES = {
    "text": damaged,
    "utf-16": lambda content, rng: damaged(content.decode().encode("utf-16"), rng),
    "gzip": lambda content, rng: damaged(gzip.compress(content, mtime=0), rng),
    "parquet": lambda content, rng: damaged(saved_by_pandas(content, "to_parquet"), rng),
    "zip": lambda content, rng: damaged(saved_by_pandas(content, "to_excel"), rng),
    "sheet": damaged_workbook,
}


def check(cli, folder, words, content, *more):
    (path := folder / "input").write_bytes(content)
    output = folder / "out.csv"
    run = cli(words, path, *more, "-o", output)
    assert run.code in (0, 1, 2)
    assert sorted(folder.iterdir()) == ([path] if run.code == 2 else [path, output])
    assert ("error: " in run.err) == (run.code == 2)
    output.unlink(missing_ok=True)


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_book(cli, tmp_path, damage):
    rng = random.Random(damage)
    for _ in range(TRIALS * (4 if damage == "text" else 1)):
        check(cli, tmp_path, f"price {FLAGS}", DAMAGES[damage](rng.choice(BOOKS), rng))


@pytest.mark.parametrize("words", SIDE_TABLES)
def test_a_damaged_table_beside_the_book(cli, tmp_path, words):
    rng, book = random.Random(words), Path(__file__).parent / "files" / "ibkr_flex.csv"
    command, flag = words.split(" ", 1)
    for _ in range(TRIALS):
        check(cli, tmp_path, f"{command} {FLAGS} {flag}", damaged(SIDE_TABLES[words], rng), book)
