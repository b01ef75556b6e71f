import socket
import subprocess
import sys
from pathlib import Path

import dask
import distributed  # noqa: F401  Its settings must be loaded before one of them is changed and restored.
import pytest

import jumpgpu as jg

EXAMPLE = Path(__file__).parents[2] / "examples" / "book.csv"
GRID = "--style european --kind call --strike 40 --expiry 0.5 --spot 42 --rate 0.1 --model bs --sigma 0.2"


@pytest.fixture
def terminal(cli, monkeypatch):
    def run(words, *more, width=80):
        monkeypatch.setenv("COLUMNS", str(width))
        monkeypatch.setenv("TERM", "dumb" if width == 80 else "xterm")
        monkeypatch.setattr(sys.stdout, "isatty", lambda: True, raising=False)
        return cli(words, *more)

    return run


def test_version_and_help(cli):
    assert cli("--version").out == f"jumpgpu {jg.__version__}\n"
    assert "ladder" in cli("--help").out
    assert "eta" in cli("price --help").out


def test_the_example_book_is_priced_without_the_compiler():
    command = [sys.executable, "-X", "importtime", "-m", "jumpgpu", "price", EXAMPLE]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)
    assert done.stdout.count(",ok,") == 12
    assert "polars" in done.stderr
    assert "numba" not in done.stderr


def test_the_commands_are_listed_without_being_imported():
    command = [sys.executable, "-X", "importtime", "-m", "jumpgpu", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)
    assert ("Price a book" in done.stdout, "polars" in done.stderr) == (True, False)


def test_a_missing_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    run = cli(f"price {GRID} --scheduler tcp://127.0.0.1:8786")
    assert run.code == 2
    assert "pip install 'jumpgpu[dask]'" in run.err


@pytest.mark.parametrize("scheme", ["tcp", "typo"])
def test_a_scheduler_that_is_not_there(cli, scheme):
    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        run = cli(f"price {GRID} --scheduler {scheme}://127.0.0.1:{closed.getsockname()[1]}")
    assert (run.code, run.err.count("\n")) == (2, 1)
    assert "no Dask scheduler answers" in run.err


def test_a_terminal_gets_a_table_that_fits(terminal, tmp_path):
    (book := tmp_path / "book.csv").write_text(
        EXAMPLE.read_text().replace("American", "European").replace("ACME", "[red]\x1b[2J")
    )
    out = terminal("price", book).out
    assert max(map(len, out.splitlines())) <= 80
    assert "4.3912" in out  # Merton's call of d'Halluin, Forsyth and Vetzal
    assert "[red] [2J" in out
    assert out.splitlines()[1].split()[:6] == ["underlying", "style", "kind", "strike", "expiry", "quantity"]
    assert "Not shown:" in out
    assert max(map(len, terminal("price --greeks all", book).out.splitlines())) <= 80


def test_a_long_book_is_cut_short_on_a_terminal(terminal):
    assert "800 more rows" in terminal(f"price {GRID} --strike 1:1000:1").out


def test_ladder(cli, terminal):
    words = f"ladder {GRID} --quantity 10 --scale spot=50%,1 --shift vol=-20%:0%:20%"
    run = cli(words)
    assert run.table.columns[:2] == ["spot_scale", "vol_shift"]
    # Hull's call is worth 4.76; at half the spot, nothing; with no volatility, 42 - 40 exp(-0.05).
    assert run.numbers("pnl") == pytest.approx([-47.6, -47.6, 39.5 - 47.6, 0], abs=0.05)
    assert terminal(words).out.splitlines()[-1].split() == ["1", "-8.09", "0.00"]
    assert cli(f"ladder {GRID} --shift vol").code == 2


def test_a_ladder_by_a_column_named_as_a_result(cli, terminal, tmp_path):
    (book := tmp_path / "book.csv").write_text("strike,status\n40,live\n40,pending\n")
    words = f"ladder {GRID} --scale spot=50% --by status"
    assert cli(words, book).table.select("by_status", "status").rows() == [("live", "ok"), ("pending", "ok")]
    assert terminal(words, book).out.splitlines()[-1].split()[:4] == ["pending", "0.5", "0.00", "-4.76"]


@pytest.mark.parametrize(("shift", "is_noted"), [("vol=5", True), ("vol=5%", False), ("spot=5", False)])
def test_a_shift_that_seems_to_be_in_points_is_pointed_out(cli, shift, is_noted):
    run = cli(f"ladder {GRID} --shift {shift}")
    assert (run.code, "by up to 500%" in run.err) == (0, is_noted)


def test_a_shift_of_the_spot_in_percent_is_not_taken_for_cents(cli):
    run = cli(f"ladder {GRID} --shift spot=-5%,5%")
    assert (run.code, run.out) == (2, "")
    assert "--scale spot=" in run.err


@pytest.mark.parametrize(
    ("header", "flags", "code", "note"),
    [
        ("strke,expiry", "", 2, "column 'strke' is not read; if it is strike"),
        ("strike,expry", "", 1, "column 'expry' is not read; if it is expiry"),
        ("strike,expiry", "--sheet Trades", 0, "is not a workbook"),
        ("strike,expiry", "--multiplier 100", 0, "no effect without a quantity"),
    ],
)
def test_what_is_given_and_not_used_is_pointed_out(cli, tmp_path, header, flags, code, note):
    (book := tmp_path / "book.csv").write_text(f"kind,{header}\nput,40,0.5\n")
    run = cli(f"price --style european --spot 42 --model bs --sigma 0.2 {flags}", book)
    assert run.code == code
    assert note in run.err
