import numpy as np
import pytest

import jumpgpu as jg
from jumpgpu._cli.fields import build
from jumpgpu._io import schema

GRID = "price --style european --kind call --expiry 6m --spot 42 --rate 10%"
PARAMETERS = {
    "sigma": 0.2, "intensity": 0.3, "jump_mean": -0.1, "jump_std": 0.2, "p_up": 0.3, "eta_up": 9, "eta_down": 5,
    "nu": 0.2, "theta": 0.05, "C": 1, "G": 5, "M": 6, "Y": 0.5, "alpha": 15, "beta": -5, "delta": 0.5,
    "v0": 0.04, "kappa": 2, "xi": 0.3, "rho": -0.5,
}  # fmt: skip


def test_lists_and_ranges_give_every_combination(cli):
    run = cli(f"{GRID} --model bs --kind call,put --sigma 0.2 --strike 39.8:40:0.1")
    assert run.code == 0
    assert run.table["strike"].to_list() == ["39.8", "39.9", "40.0"] * 2
    np.testing.assert_allclose(run.numbers()[2::3], [4.76, 0.81], atol=5e-3)  # Hull's example


@pytest.mark.parametrize("model", [cls for cls in schema.models().values() if cls is not jg.LocalVol])
def test_every_model_with_all_its_greeks(cli, model):
    values = {name: PARAMETERS[name] for name in model._ranges}
    words = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in values.items())
    run = cli(f"{GRID} --strike 40 --greeks all --model {model.__name__.lower()} {words}")
    expected = jg.price(
        jg.European("call", strike=40, expiry=0.5),
        model(**values),
        jg.Market(spot=42, rate=0.1),
        greeks="all",
    )
    for name, value in ({"price": expected.price} | expected.greeks).items():
        assert run.numbers(f"{name}_result" if name in values else name) == pytest.approx([value])


def test_a_model_file_prices_a_book_and_a_flag_overrides_it(cli, tmp_path):
    jg.save_model(
        jg.Merton(sigma=0.2, intensity=1, jump_mean=-0.1, jump_std=0.2), path := tmp_path / "model.json"
    )
    (book := tmp_path / "book.csv").write_text("strike\n40\n")
    assert cli(f"{GRID} --model", path, book).numbers()[0] > 5
    assert cli(f"{GRID} --intensity 0 --model", path, book).numbers() == pytest.approx([4.76], abs=5e-3)
    assert cli(f"{GRID} --model", path, book, "--format", "csv", "-o", path).code == 2


def test_build_gives_the_objects():
    fields = {
        "style": "A",
        "kind": "p",
        "strike": "90,100",
        "expiry": "73d",
        "spot": "100",
        "model": "bs",
        "sigma": "20%",
    }
    expected = (
        jg.American("put", strike=[90, 100], expiry=0.2),
        jg.BlackScholes(sigma=0.2),
        jg.Market(spot=100),
    )
    assert build(fields) == expected


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--sigma -1", "sigma must be a finite number at least 0, got -1"),
        ("--sigma nan", "sigma must be"),
        ("--sigma 20", "--percent sigma"),
        ("--strike 40,-1", "strike must be a finite number above 0, got '-1'"),
        ("--strike 50:40:1", "strike must be a range"),
        ("--strike 1:1e12:1", "strike must be a range"),
        ("--kind straddle", "kind must be one of call, put, got 'straddle'"),
        ("--model merton", "give --intensity"),
        ("--model mreton", "model must be one of"),
        ("--model absent.json", "absent.json: No such file"),
        ("--expiry 2027-03-19", "give --date"),
        ("--expiry 2027-03-19 --date soon", "date must be a date"),
        ("--greeks speed", "greeks must be"),
        ("--method guess", "method must be one of"),
        ("--style american --method fourier", "Fourier"),
        ("--tol 0", "tol must be"),
        ("--device abacus", "device must be"),
        ("-o out.docx", "format must be one of"),
        ("-o absent/out.csv", "absent/out.csv: No such file"),
        ("absent.csv", "absent.csv: No such file"),
    ],
)
def test_a_mistake_gets_one_line_and_exit_code_2(cli, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    run = cli(f"{GRID} --model bs --sigma 0.2 --strike 40 {words}")
    assert (run.code, run.out, run.err.count("\n")) == (2, "", 1)
    assert message in run.err
