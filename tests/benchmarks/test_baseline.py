"""The baseline that the speed is measured against must itself be accurate."""

import json
from pathlib import Path

import numpy as np
import pytest

from speed import fourier_stepping as baseline

LINES = (Path(__file__).parents[1] / "pide" / "strips.jsonl").read_text().splitlines()
STRIPS = {strip["id"]: strip for strip in map(json.loads, LINES)}
NU, G, M = 0.1686, 20.264, 39.784


@pytest.mark.parametrize(
    ("name", "exponent", "parameters", "grid"),
    [
        ("merton", baseline.merton, (0.15, 0.1, -0.9, 0.45), (1024, 3.6, 3.0, 32, 4)),
        ("cgmy", baseline.cgmy, (0.42, 4.37, 191.2, 1.0102), (8192, 2.0, 2.5, 512, 2)),
        (
            "vg",
            baseline.variance_gamma,
            ((2 / (G * M * NU)) ** 0.5, NU, (1 / M - 1 / G) / NU),
            (1024, 0.6, 1, 32, 2),
        ),
    ],
)
def test_fourier_stepping_reaches_the_default_tolerance(name, exponent, parameters, grid):
    strip, strikes = STRIPS[name], np.linspace(80, 120, 101)
    terms = (strikes, 100, strip["option"]["expiry"], strip["market"]["rate"], baseline.Grid(*grid))
    prices = baseline.american_puts(lambda u: exponent(u, *parameters), *terms)
    assert (abs(prices - strip["price"]) <= 1e-5 * strikes).all()
