import json

import pytest

import jumpgpu as jg

STORED = {"format": "jumpgpu-model", "version": 1, "model": "BlackScholes", "parameters": {"sigma": 0.2}}


class Scaled(jg.BlackScholes):
    scale: float = jg.parameter(above=0)


@pytest.mark.parametrize(
    "model",
    [
        jg.Heston(v0=0.1 + 0.2, kappa=1 / 3, theta=5e-324, xi=2**0.5, rho=-1),
        jg.CGMY(C=[[0.1], [1 / 7]], G=[4, 5], M=14, Y=0.9),
        jg.Merton(
            sigma=jg.Curve(times=[1 / 3, 2], values=[0.1, 1 / 7]), intensity=1, jump_mean=0, jump_std=0.1
        ),
        Scaled(sigma=0.2, scale=3),
        jg.LocalVol(spots=[90, 1e3 / 9], times=[1 / 3], vols=[[0.3, 1 / 7]], intensity=1, jump_std=0.1),
    ],
)
def test_a_model_round_trips_exactly(model, tmp_path):
    jg.save_model(model, tmp_path / "model.json")
    assert jg.load_model(tmp_path / "model.json") == model
    assert json.loads((tmp_path / "model.json").read_text())["version"] == 1 + isinstance(model, jg.LocalVol)


@pytest.mark.parametrize(
    "market",
    [
        jg.Market(forward=100, rate=jg.Curve(times=[0.5, 2], values=[0.03, 0.05])),
        jg.Market(spot=100, rate=0.03, dividends=[(0.25, 1.5)]),
        jg.Market(spot=100, dividends=jg.Dividends(times=[0.3, 0.8], cash=1, escrowed=True)),
    ],
)
def test_a_saved_fit_keeps_its_market(market, tmp_path):
    fit = jg.calibrate(jg.BlackScholes, jg.European("put", strike=100, expiry=1), market, 8)
    jg.save_model(fit, tmp_path / "fit.json")
    assert (jg.load_model(tmp_path / "fit.json"), jg.load_market(tmp_path / "fit.json")) == (
        fit.model,
        market,
    )
    jg.save_model(fit.model, tmp_path / "model.json")
    with pytest.raises(jg.InputError, match="has no market"):
        jg.load_market(tmp_path / "model.json")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_first_format_reads_in_any_unicode(encoding, tmp_path):
    (tmp_path / "model.json").write_text(json.dumps(STORED), encoding)
    assert jg.load_model(tmp_path / "model.json") == jg.BlackScholes(sigma=0.2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("strike,bid", "is not a model file"),
        ("[1]", "not a model file"),
        (json.dumps(STORED | {"version": 3}), "upgrade jumpgpu"),
        (json.dumps(STORED | {"model": "os.system"}), "model must be one of"),
        (json.dumps(STORED | {"parameters": {"vol": 0.2}}), "parameters must be sigma, got vol"),
        (json.dumps(STORED | {"parameters": {"sigma": -1}}), "sigma must be"),
        (json.dumps(STORED).replace("0.2", '0.2, "sigma": 0.3'), "'sigma' is given twice"),
    ],
)
def test_a_bad_file_is_refused_by_name(text, message, tmp_path):
    (tmp_path / "model.json").write_text(text)
    with pytest.raises(jg.InputError, match=f"model.json.*{message}"):
        jg.load_model(tmp_path / "model.json")


def test_a_failed_save_leaves_the_old_file(tmp_path):
    (tmp_path / "model.json").write_text("old")
    with pytest.raises(jg.InputError, match="model must be"):
        jg.save_model(jg.Merton, tmp_path / "model.json")
    assert (tmp_path / "model.json").read_text() == "old"
