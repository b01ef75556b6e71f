"""What a type checker makes of a caller's script. A line that it must refuse ends in the code of the error."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SCRIPT = """
import numpy as np

import jumpgpu as jg
from jumpgpu._problem.batch import Batch

market = jg.Market(spot=100, rate=0.05)
puts = jg.American("put", strike=np.linspace(90, 110, 5), expiry=[[0.5], [1]])
jg.European(["call", "put"], strike=100, expiry=1)
jg.European(np.where(np.arange(2), "call", "put"), strike=100, expiry=1)
jg.European("cal", strike=100, expiry=1)  # arg-type
jg.European("call", 100, 1)  # call-arg

result = jg.price(puts, jg.BlackScholes(sigma=0.2), market, greeks="delta")
total: float = float((result.price[result.ok] * result.delta[result.ok]).sum())
result.price.upper()  # attr-defined
words: str = result.greeks["delta"]  # assignment
jg.price(market, jg.BlackScholes(sigma=0.2), market)  # arg-type

vols = jg.implied_vol(result.price, puts, market).vol
jg.BlackScholes(sigma=vols.mean())
vols.upper()  # attr-defined

fit = jg.calibrate(jg.Merton, puts, market, result.price)
sigma: float = fit.model.sigma
model: jg.Merton = fit.model
fit.model.kappa  # attr-defined
worst: float = float(np.abs(fit.vol_residuals[fit.used]).max())
fit.price.upper()  # attr-defined
model = jg.calibrate(model, puts, market, result.price).model


def inside_a_method(batch: Batch) -> None:
    batch.backend.xp.exp(2 * batch.log_moneyness)
    np.exp(batch.log_moneyness)  # call-overload
    batch.log_moneyness.max()  # attr-defined
"""


def test_mypy_takes_the_right_lines_and_refuses_the_wrong_ones(tmp_path):
    pytest.importorskip("mypy")
    (script := tmp_path / "script.py").write_text(SCRIPT)
    # From the root, with the project's settings, it shares the cache of the check of the source.
    report = subprocess.run(
        [sys.executable, "-m", "mypy", script], cwd=ROOT, capture_output=True, text=True
    ).stdout
    found = {
        (int(line), code)
        for line, code in re.findall(r"script\.py:(\d+): error: .*\[([\w-]+)\]$", report, re.M)
    }
    lines = enumerate(SCRIPT.splitlines(), 1)
    assert found == {(number, line.split("# ")[1]) for number, line in lines if "# " in line}, report
