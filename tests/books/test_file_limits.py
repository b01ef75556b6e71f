import zipfile

import pytest

import jumpgpu as jg
from jumpgpu._io import limits, workbooks
from jumpgpu._io.tables import open_table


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


def test_an_endless_line_is_refused(tmp_path):
    path = sparse_file(tmp_path / "book.csv", b"strike,expiry" * 100, 4 * limits.LINE_CHARACTERS)
    with (
        pytest.raises(jg.InputError, match="a line must have under"),
        open_table(path, bool, wanted="strike"),
    ):
        pass


def test_a_workbook_that_unpacks_too_far_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "UNPACKED_BYTES", 1 << 20)
    with zipfile.ZipFile(tmp_path / "book.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * (3 << 20))
    with (
        pytest.raises(jg.InputError, match="unpacked, must be at most 1 MB, got 3 MB"),
        open_table(tmp_path / "book.xlsx", bool, wanted="strike"),
    ):
        pass
