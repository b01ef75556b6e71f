import numpy as np
import pytest

from backends.formulas_to_fuse import FORMULAS, SPECIAL, edges, smooth
from jumpgpu_backends import Table
from jumpgpu_backends.cpu import fusion


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_fused_function_gives_what_numpy_does(backend, formula):
    operands = FORMULAS[formula](lambda x: backend.xp.asarray(x, device=backend.device))
    outputs = backend.fused(formula, *operands, dtype=backend.dtype)
    for output, expected in zip(outputs, formula(np, *FORMULAS[formula](np.asarray)), strict=True):
        found = backend.download(output)
        assert found.dtype == (backend.precision if expected.dtype.kind == "f" else expected.dtype)
        np.testing.assert_allclose(*np.broadcast_arrays(1.0 * found, expected), rtol=50 * backend.epsilon)


def arithmetic(xp, x, y, flag, node, table, scale):
    """All that the CPU compiles."""
    cell = xp.astype(xp.floor(xp.where(xp.abs(y) < 3, y, 0.0)), xp.int64)
    mixed = xp.where(flag & (node != 2) | ~flag, xp.sqrt(x**2) / scale - y, -x) * (y > 0) + node
    return mixed, table[cell], cell * node - 1, xp.astype(flag, xp.float64), *edges(xp, x, y), 0.5


@pytest.mark.parametrize("layout", [np.s_[:, None], np.s_[None, ::-1], np.s_[None, :]])
def test_the_cpu_compiles_a_formula_that_is_much_used_and_no_bit_changes(monkeypatch, layout):
    node = np.arange(7)
    operands = SPECIAL[layout], np.add.outer(SPECIAL, node / 7), node % 3 > 0, node, Table(node[::2] / 3), 0.7
    assert fusion.run(arithmetic, operands) is None
    monkeypatch.setattr(fusion, "_WORTH_COMPILING", 0)
    with np.errstate(all="ignore"):
        expected = np.broadcast_arrays(*arithmetic(np, *operands))
    for found, wanted in zip(fusion.run(arithmetic, operands), expected, strict=True):
        np.testing.assert_array_equal(found, wanted, strict=True)
    np.testing.assert_array_equal(
        fusion.run(arithmetic, operands, (7, 7)), np.array(expected, float), strict=True
    )
    assert fusion.run(smooth, FORMULAS[smooth](np.asarray)) is None
