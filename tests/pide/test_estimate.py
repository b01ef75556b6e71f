"""The error estimate, on grids so coarse that it is all that stands between the caller and a wrong price."""

import numpy as np
import pytest

import jumpgpu as jg
from contracts.markets import MODELS
from independent import pricing
from independent.specs import Spec
from jumpgpu._pide.solve import refinement

PUT = {"kind": "put", "strike": 100}
OPTIONS = {
    "European": Spec("European", **PUT, expiry=0.5),
    "Digital": Spec("Digital", **PUT, expiry=0.5),
    "American": Spec("American", **PUT, expiry=0.5),
    "Bermudan": Spec("Bermudan", **PUT, dates=[0.02, 0.5]),
}
MARKET = Spec("Market", spot=np.linspace(70, 130, 41), rate=0.06)


@pytest.mark.filterwarnings("ignore::jumpgpu.ToleranceWarning")
@pytest.mark.parametrize("model", ["BlackScholes", "Merton", "NIG"])
@pytest.mark.parametrize("option", OPTIONS)
def test_the_estimate_bounds_the_error_and_is_not_far_above_it(monkeypatch, option, model):
    specs, first_grids = (OPTIONS[option], MODELS[model], MARKET), refinement.first_grids
    (expected,), (doubt,) = pricing.price(*specs, 1e-6, seconds=3)

    def coarse(*inputs):
        grids = first_grids(*inputs)
        return grids._replace(
            spacing=grids.width / 8, pitch=grids.width / grids.width / 10, steps=0 * grids.steps + 16
        )

    monkeypatch.setattr(refinement, "first_grids", coarse)
    monkeypatch.setattr(refinement, "_MOST_ROUNDS", 1)
    result = jg.price(*(spec.build(jg) for spec in specs), tol=1e-6, method=jg.methods.PIDE())
    error = np.abs(result.price - expected)
    np.testing.assert_array_less(error, result.error + doubt)
    assert result.error.max() < 40 * error.max()
