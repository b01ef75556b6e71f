"""Traced kernels. On the emulator each launch is under the access checker."""

from typing import NamedTuple

import numpy as np
import pytest

from backends.formulas_to_fuse import FORMULAS
from cuda_emulator import modules
from jumpgpu_backends import Table
from jumpgpu_backends.cuda import fusion
from jumpgpu_backends.cuda.compiled import KernelBackend


class Line(NamedTuple):
    value: object
    slope: object


def line(xp, x, slope, count, negated):
    value = slope * x + count
    return Line(-value if negated else value, slope)


def cancelling(xp, x):
    return (x + 1e9) - 1e9


def read(xp, table, index):
    return table[index]


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_kernel_gives_what_numpy_does(gpu, formula):
    operands = FORMULAS[formula](gpu.cupy.asarray)
    expected = np.broadcast_arrays(*formula(np, *FORMULAS[formula](np.asarray)))
    for output, right in zip(gpu.fused(formula, *operands, dtype=gpu.dtype), expected, strict=True):
        assert output.shape == right.shape
        assert output.dtype == (gpu.precision if right.dtype.kind == "f" else right.dtype)
        np.testing.assert_allclose(1.0 * output.get(), right, rtol=50 * gpu.epsilon)


def test_only_types_and_static_operands_make_a_new_kernel(emulated):
    gpu = KernelBackend(0)
    x, grid, slope = gpu.arange(3), gpu.zeros(2, 300), gpu.upload([2.0])
    gpu.fused(line, x, slope, 1, False)
    emulated.counts.clear()
    result = gpu.fused(line, grid, slope, 2**40, False)
    assert [emulated.counts[name] for name in ("launches", "reads", "uploads")] == [1, 0, 0]
    assert (result.value.get() == 2**40).all()
    assert result.slope.shape == (2, 300)
    assert gpu.fused(line, x, slope, np.float64(0.5), True).value.get().tolist() == [-0.5, -2.5, -4.5]
    assert gpu.fused(line, x[:0], slope, 1, False).slope.shape == (0,)


def test_float32_operands_are_computed_in_double(device):
    gpu = KernelBackend(device, "float32")
    found = gpu.fused(cancelling, gpu.arange(3)).get()
    assert (found.dtype, found.tolist()) == (np.float32, [0, 1, 2])


def test_a_wild_index_stays_inside_its_table(device):
    gpu = KernelBackend(device)
    table = Table(gpu.arange(5))
    gpu.fused(read, table, gpu.upload([0]))
    assert gpu.fused(read, table, gpu.upload([-1, 7, -(2**63) + 8])).get().tolist() == [4, 2, 0]


def test_a_wrong_kernel_is_not_used(emulated, monkeypatch):
    right = fusion.code_of
    monkeypatch.setattr(fusion, "code_of", lambda *arguments: right(*arguments).replace(" - v", " + v"))
    gpu = KernelBackend(0)
    with pytest.warns(
        RuntimeWarning, match="kernel for cancelling is not used on cuda:0, because it differs"
    ):
        gpu.fused(cancelling, gpu.arange(3))
    assert gpu.fused(cancelling, gpu.arange(3)).get().tolist() == [0, 1, 2]


def test_a_kernel_that_does_not_compile_is_not_used(emulated, monkeypatch):
    monkeypatch.setitem(modules.cupy.members, "RawModule", None)
    gpu = KernelBackend(0)
    with pytest.warns(RuntimeWarning, match="failed to compile"):
        assert gpu.fused(cancelling, gpu.arange(3)).get().tolist() == [0, 1, 2]


def test_branching_on_a_number_is_refused(emulated):
    gpu = KernelBackend(0)
    with pytest.raises(TypeError, match="can branch only on"):
        gpu.fused(line, gpu.arange(3), gpu.arange(3), 1, 1)
