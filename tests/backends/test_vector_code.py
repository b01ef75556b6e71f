import platform
import re

import numba
import numpy as np
import pytest

from jumpgpu_backends.cpu import convolution, march_kernel, transform
from jumpgpu_backends.cpu.coupling import no_coupling
from jumpgpu_backends.cpu.lanes import LANES, RUN_BYTES

PACKED_ARITHMETIC = {
    "x86_64": r"\b(v?mul|vfn?madd\d+)p[sd]\b",
    "aarch64": r"\bfm(ul|la)\s+v\d+\.(2d|4s)",
    "arm64": r"\bfm(ul|la)(\.2d|\.4s|\s+v\d+\.(2d|4s))",
}
each_precision = pytest.mark.parametrize(
    ("dtype", "llvm_type"), [("float64", "double"), ("float32", "float")]
)


def assert_vector_code(function, signature, llvm_type, lanes):
    # Code loaded from Numba's cache cannot be inspected, so compile afresh.
    compiled = numba.njit(function.py_func)
    compiled.compile(signature)
    products = re.findall(r"fmul (?:contract )?(<.*?>|\w+)", compiled.inspect_llvm(signature))
    assert set(products) == {f"<{lanes} x {llvm_type}>"}
    if pattern := PACKED_ARITHMETIC.get(platform.machine()):
        assert re.search(pattern, compiled.inspect_asm(signature))


@each_precision
def test_the_sweeps_compile_to_vector_instructions(dtype, llvm_type):
    scratch = numba.typeof(np.empty((1, 1, LANES), dtype))
    transfer, integers = numba.typeof(no_coupling(dtype)[3]), [numba.intp] * 3
    assert_vector_code(
        march_kernel._eliminate,
        (scratch, scratch, scratch, *integers, transfer, numba.intp),
        llvm_type,
        LANES,
    )
    assert_vector_code(march_kernel._substitute, (scratch, scratch, *integers), llvm_type, LANES)


@each_precision
def test_the_convolution_compiles_to_vector_instructions(dtype, llvm_type):
    pair = numba.typeof(np.empty((2, 1), dtype))
    for function, signature in (
        (transform.split, (pair, pair)),
        (transform.join, (pair, pair)),
        (convolution.multiply, (numba.intp, pair, pair, pair)),
    ):
        assert_vector_code(function, signature, llvm_type, RUN_BYTES // np.dtype(dtype).itemsize)
