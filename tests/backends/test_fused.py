import numpy as np
import pytest

from backends.formulas_to_fuse import FORMULAS


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_fused_function_gives_what_numpy_does(backend, formula):
    operands = FORMULAS[formula](lambda x: backend.xp.asarray(x, device=backend.device))
    outputs = backend.fused(formula, *operands, dtype=backend.dtype)
    for output, expected in zip(outputs, formula(np, *FORMULAS[formula](np.asarray)), strict=True):
        found = backend.download(output)
        assert found.dtype == (backend.precision if expected.dtype.kind == "f" else expected.dtype)
        np.testing.assert_allclose(*np.broadcast_arrays(1.0 * found, expected), rtol=50 * backend.epsilon)
