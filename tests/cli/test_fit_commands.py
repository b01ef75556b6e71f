import csv
import shutil
from pathlib import Path

import polars as pl
import pytest

import jumpgpu as jg

INDEX = "calibrate index_cboe.csv --model"
SHARE = "acme_yfinance.csv --spot 100 --date 2026-03-02 --rate 4%"
PUT = "--model bs --sigma 0.2 --kind put --expiry 0.5 --rate 0.05"


@pytest.fixture
def run(tmp_path, monkeypatch, cli):
    shutil.copytree(Path(__file__).parents[2] / "examples", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return cli


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_a_chain_gives_a_model_that_prices_a_book(run):
    code, out, err = run(f"calibrate {SHARE} --dividend-yield 1% --model merton -o m.json --plot fit.png")
    assert (code, "dropped: 1 zero bid" in out, "start 1" in err) == (0, True, True)
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    model = jg.load_model("m.json")
    # The values that examples/make_chains.py made the quotes from.
    assert [model.sigma, model.intensity, model.jump_mean] == pytest.approx([0.22, 0.6, -0.16], rel=0.05)

    Path("puts.csv").write_text("style,kind,strike,expiry,spot\namerican,put,95,0.5,100\n")
    assert run("price puts.csv --model m.json --rate 0.04 -o priced.csv")[0] == 0
    expected = jg.price(
        jg.American("put", strike=95, expiry=0.5), model, jg.Market(spot=100, rate=0.04, dividend_yield=0.01)
    ).price
    assert float(rows("priced.csv")[0]["price"]) == pytest.approx(expected, abs=1e-6)


def test_flags_choose_the_quotes_and_the_parameters(run):
    flags = "--fix kappa=2 --bound xi=10%:30% --within 10% --min-days 100 --max-days 200 --in-the-money -q"
    code, out, err = run(f"{INDEX} heston {flags} -o m.json --residuals r.csv")
    assert (code, err) == (0, "")
    assert "xi is at its upper bound" in out
    assert jg.load_model("m.json").kappa == 2
    quotes = [(float(row["strike"]), row["kind"]) for row in rows("r.csv")]
    assert quotes == [(strike, kind) for strike in range(4625, 5501, 125) for kind in ("call", "put")]


@pytest.mark.filterwarnings("ignore::jumpgpu.CalibrationWarning")
@pytest.mark.parametrize(("name", "load"), [("r.parquet", pl.read_parquet), ("r.xlsx", pl.read_excel)])
def test_the_residuals_are_the_fits_frame_in_the_format_of_their_name(run, name, load):
    assert run(f"{INDEX} bs --residuals {name}")[0] == 0
    frame = jg.calibrate(jg.BlackScholes, jg.read_chain("index_cboe.csv").out_of_the_money()).to_frame()
    assert load(name).columns == list(frame)
    assert load(name)["vol_residual"].to_list() == pytest.approx(frame["vol_residual"].tolist())


def test_an_unfinished_fit_exits_1_and_can_be_resumed(run):
    assert run(f"{INDEX} heston --starts 1 --max-steps 2 -o m.json")[0] == 1
    assert run(f"{INDEX} m.json -o m.json")[0] == 0


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"{INDEX} sabr", "model must be one of"),
        (f"{INDEX} merton -o index_cboe.csv", "also an input"),
        (f"{INDEX} merton -o old.json --residuals ./old.json", "different files"),
        (f"{INDEX} merton -o old.json --plot fit.doc", ".png, .svg or .pdf"),
        (f"{INDEX} merton -o old.json --fix sigma", "--fix must be NAME=X"),
        (f"{INDEX} merton -o fit.csv", "--output is a model"),
        (f"{INDEX} merton --residuals r.doc", "format must be one of"),
        (f"{INDEX} merton --column strike=Level", "the column for strike must be one of"),
        (f"{INDEX} bs -o /dev/full --residuals r.csv --plot fit.png", "No space left"),
        (f"{INDEX} merton --within 20", "--within must be"),
        (f"{INDEX} merton --min-days 900", "no quote is left"),
        (f"{INDEX} merton --rate 4", "looks like a percentage"),
        (f"{INDEX} merton --dividends 1.5", "time:amount"),
        (f"{INDEX} merton --dividends 0.25:2%", "in cash"),
        ("calibrate acme_yfinance.csv --model merton --date 2026-03-02 -o old.json", "give --spot"),
    ],
)
def test_a_mistake_is_named_and_no_file_changes(run, command, message):
    Path("old.json").write_text("old")
    before = {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}
    code, _, err = run(command)
    assert (code, message in err) == (2, True)
    assert {path: path.read_bytes() for path in Path().iterdir() if path.is_file()} == before


@pytest.mark.parametrize(
    ("command", "title"),
    [
        (
            f"smile {SHARE} --dividends 'May 14 2026:0.5; 0.7:0.5' --max-days 50",
            "Implied volatility of American",
        ),
        (f"greeks {PUT} --style american --spot 100 --greeks delta,vega", "American put under BlackScholes"),
        (f"boundary {PUT} --strike 100", "Exercise boundary"),
    ],
)
def test_each_plot_is_drawn(run, command, title):
    assert run(f"plot {command} -o picture.svg")[0] == 0
    assert title in Path("picture.svg").read_text()
