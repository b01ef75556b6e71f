"""What jumpgpu 0.1.0 pickled still loads, and works."""

import pickle

import numpy as np
import pytest

import jumpgpu as jg
from inputs import released_objects as released
from inputs.typical import black_scholes


@pytest.fixture(scope="module")
def loaded():
    return pickle.loads(released.PICKLE.read_bytes())


def test_inputs_load_and_are_priced_as_new_ones_are(loaded):
    models, options, markets, methods, _ = loaded
    new = released.MODELS, released.OPTIONS, released.MARKETS, released.METHODS
    assert (models, options, markets, methods) == new
    assert repr(loaded[:4]) == repr(new)
    for model, option, market in [*((i, 0, 0) for i in range(8)), *((1, i, 1) for i in range(6))]:
        found = jg.price(options[option], models[model], markets[market], tol=1e-2)
        expected = jg.price(new[1][option], new[0][model], new[2][market], tol=1e-2)
        np.testing.assert_allclose(found.price, expected.price, atol=1e-9)


def test_results_load_and_make_their_tables(loaded):
    old, exact = loaded[-1], pytest.approx(black_scholes(["put", "call"], 100, 1, 0.2), abs=1e-3)
    assert old["result"].to_frame()["price"].tolist() == exact
    assert old["result"].delta[1] == pytest.approx(0.63683, abs=1e-4)
    assert old["statuses"][0] is jg.Status.OK
    assert old["chain"].mid == exact
    assert old["surface"].values.ravel() == exact
    assert old["vols"].to_frame()["vol"].tolist() == pytest.approx([0.2, 0.2], abs=1e-4)
    assert old["fit"].model.sigma == pytest.approx(0.2, abs=1e-4)
    assert old["error"].field == "spot"
    assert [len(old[name].to_frame()) for name in ("chain", "fit")] == [2, 2]
    for name, value in old.items():
        assert repr(pickle.loads(pickle.dumps(value))) == repr(value), name
