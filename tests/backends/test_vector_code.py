import platform
import re

import numba
import numpy as np
import pytest

from jumpgpu_backends.cpu import kernels
from jumpgpu_backends.cpu.lanes import LANES

PACKED_ARITHMETIC = {
    "x86_64": r"\b(v?mul|vfn?madd\d+)p[sd]\b",
    "aarch64": r"\bfm(ul|la)\s+v\d+\.(2d|4s)",
    "arm64": r"\bfm(ul|la)(\.2d|\.4s|\s+v\d+\.(2d|4s))",
}


@pytest.mark.parametrize(("dtype", "llvm_type"), [("float64", "double"), ("float32", "float")])
def test_the_sweep_compiles_to_vector_instructions(dtype, llvm_type):
    # Code loaded from Numba's cache cannot be inspected, so compile afresh.
    sweep, scratch = numba.njit(kernels._sweep_up.py_func), numba.typeof(np.empty((1, 1, LANES), dtype))
    signature = (scratch, scratch, *[numba.intp] * (sweep.py_func.__code__.co_argcount - 2))
    sweep.compile(signature)
    products = re.findall(r"fmul (?:contract )?(<.*?>|\w+)", sweep.inspect_llvm(signature))
    assert set(products) == {f"<{LANES} x {llvm_type}>"}
    if pattern := PACKED_ARITHMETIC.get(platform.machine()):
        assert re.search(pattern, sweep.inspect_asm(signature))
