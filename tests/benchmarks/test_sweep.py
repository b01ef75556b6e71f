"""A quick slice of benchmarks/sweep.py."""

import numpy as np
import pytest

import jumpgpu as jg
import sweep
from hard_problems import TRAPS
from independent import pricing
from independent.laws import STOCHASTIC_VARIANCE


@pytest.fixture(autouse=True)
def _empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))


def _is_quick(problem, family):
    if family == "exotics":
        return problem.model.name in ("BlackScholes", "Merton", "Kou") and problem.tol >= 1e-5
    slow = problem.model.name in STOCHASTIC_VARIANCE or problem.option.name == "Barrier"
    return problem.tol >= (1e-4 if slow else 1e-5)


@pytest.mark.parametrize(
    ("family", "indices"),
    [
        ("wide", range(1000, 1040)),
        ("hard", range(len(TRAPS))),
        ("desk", range(20, 28)),
        ("markets", range(8)),
        ("exotics", range(8)),
    ],
)
def test_no_price_misses_its_tolerance_in_silence(family, indices):
    draw, _ = sweep.FAMILIES[family]
    outcomes = [sweep.judge(family, index) for index in indices if _is_quick(draw(index), family)]
    assert [outcome.complaint for outcome in outcomes if outcome.raised or outcome.error.max() > 1] == []
    assert np.concatenate([outcome.checked & ~outcome.flagged for outcome in outcomes]).mean() > 0.8


def test_a_wrong_price_is_reported(monkeypatch, capsys):
    prices, estimates, ok = sweep.solve(problem := sweep.draw_desk(2))
    prices[1] += 3 * problem.allowed[1]
    monkeypatch.setattr(sweep, "solve", lambda problem: (prices, estimates, ok))
    monkeypatch.setattr("sys.argv", ["sweep.py", "desk", "--index", "2"])
    with pytest.raises(SystemExit, match="True"):
        sweep.main()
    complaint, call, *table = capsys.readouterr().out.splitlines()
    assert "silent miss" in complaint
    assert eval(call, {"jg": jg, "np": np}).price[0] == pytest.approx(prices[0])
    assert table[-1].startswith("| All | 1 | 100.0% | 100.0% | 1 |")


def test_a_second_run_computes_nothing(monkeypatch):
    first = sweep.judge("desk", 2)
    monkeypatch.delattr(pricing, "price")
    monkeypatch.setattr(jg, "price", None)
    second = sweep.judge("desk", 2)
    assert not second.raised
    assert np.array_equal(second.error, first.error)
