import gzip
import json
import subprocess
import sys
import zipfile

import openpyxl
import pytest

import jumpgpu as jg
from jumpgpu._io import limits


def sparse_file(path, start, size):
    with open(path, "wb") as file:
        file.write(start)
        file.truncate(size)
    return path


@pytest.mark.parametrize("read", [jg.read_chain, jg.load_model])
def test_a_file_that_is_read_whole_has_a_limit(read, tmp_path):
    path = sparse_file(tmp_path / "large", b"strike,expiry,kind,bid,ask\n", 2 * limits.WHOLE_FILE_BYTES)
    with pytest.raises(jg.InputError, match="at most 256 MB, got 512 MB"):
        read(path)


HEADER, ROW = "style,kind,strike,expiry,spot,model,sigma", "european,put,100,1,100,bs,0.2"
CAPPED = """
import contextlib, io, json, resource, sys
from jumpgpu._cli import main
resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
for words in sys.argv[1:]:
    with contextlib.redirect_stderr(io.StringIO()) as err:
        try:
            main(words.split())
        except SystemExit as stop:
            print(json.dumps([stop.code, err.getvalue()]))
"""


def workbook(path, far_cells):
    book = openpyxl.Workbook()
    for line in (HEADER, ROW):
        book.active.append(line.split(","))
    for place, value in far_cells.items():
        book.active.cell(*place, value)
    book.save(path)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce the cap")
def test_each_limit_is_met_in_a_gigabyte(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("POLARS_MAX_THREADS", "2")
    texts = {
        "book": f"{HEADER}\n{ROW}\n",
        "line": f"{HEADER},note\n{ROW},{'x' * 17_000_000}\n",
        "wide": f"{HEADER}{',' * 5_000_000}\n{ROW}\n",
        "ragged": f"{HEADER}{',' * 10_000}\n" + "1\n" * 1_000_000,
    }
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    sparse_file("endless", HEADER.encode() * 50, 1 << 32)
    sparse_file("heavy", b"PK\x03\x04", 1 << 32)
    (tmp_path / "packed").write_bytes(gzip.compress(b"underlying,spot\n" * (1 << 16)) * 4096)
    workbook("scattered", {(3 + i, 1 + i): 1 for i in range(10_000)})
    workbook("stray", {(1 << 20, 1 << 14): "x", (900_000, 3): "#REF!"})
    with zipfile.ZipFile("unpacks", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
        archive.infolist()[0].file_size = 3 << 30
    expected = {
        "price line": "a line must have under 16,777,216 characters",
        "price endless": "a line must have under",
        "price wide": "at most 16,384 columns",
        "price ragged": "far fewer cells than the header",
        "price heavy": "at most 256 MB",
        "price book --market packed": "at most 256 MB",
        "price unpacks": "unpacked, must be at most 2,048 MB",
        "price scattered": "is not a table",
        "price --strike 1:2000:1 --spot 1:2000:1": "at most 2,000,000 can come from flags",
        "ladder book --scale spot=1:999:1 --shift days=1:999:1": "1 to 131,072 scenarios",
    }
    command = [sys.executable, "-c", CAPPED, *(f"{words} -o out.csv" for words in (*expected, "price stray"))]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)
    *refusals, (code, told) = map(json.loads, done.stdout.splitlines())
    for (refused, message), part in zip(refusals, expected.values(), strict=True):
        assert refused == 2
        assert part in message
    assert (code, "line 1048576 was skipped" in told, "line 900000" in told) == (1, True, True)
    _, first, second = (tmp_path / "out.csv").read_text().splitlines()
    assert first.startswith(f"{ROW},7.9655")  # 100 (2 N(0.1) - 1)
    assert second.startswith(",,#REF!")
