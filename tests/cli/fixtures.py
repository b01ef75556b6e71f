"""Runs the command line in this process."""

import io
import shlex
from typing import NamedTuple

import polars as pl
import pytest

from jumpgpu._cli import main


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def table(self):
        return pl.read_csv(io.StringIO(self.out), infer_schema=False)

    def numbers(self, column="price"):
        return self.table[column].cast(pl.Float64).to_numpy()


@pytest.fixture
def cli(capsys):
    """Takes words as a shell splits them, and then any further arguments as they are."""

    def run(words, *more):
        with pytest.raises(SystemExit) as stop:
            main([*shlex.split(words), *map(str, more)])
        return Run(stop.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def saved(tmp_path):
    """Writes lines of text to a file, and gives its path."""

    def save(*lines, name="book.csv"):
        (path := tmp_path / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    return save
