"""NVRTC compiles the kernels without a GPU, within the budget that docs/gpu.md states."""

import re

import numpy as np
import pytest

from backends.formulas_to_fuse import FORMULAS
from cuda_emulator.raw import kernel_names
from jumpgpu_backends.cuda import fusion, kernels
from jumpgpu_backends.tracing import describe

REGISTERS = {"float32": 80, "float64": 128}


def compile_for(architecture, code, options=kernels.OPTIONS):
    nvrtc = pytest.importorskip("cupy", reason="needs CuPy: install the cuda-check extra").cuda.nvrtc
    try:
        program = nvrtc.createProgram(code, "kernels.cu", (), ())
    except RuntimeError as error:
        pytest.skip(f"needs NVRTC: {error}")
    options = (*options, f"-arch={architecture}", "-ftz=true", "--ptxas-options=-v")
    try:
        nvrtc.compileProgram(program, options)
        return nvrtc.getPTX(program).decode(), nvrtc.getProgramLog(program)
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    finally:
        nvrtc.destroyProgram(program)


@pytest.mark.parametrize("precision", REGISTERS)
@pytest.mark.parametrize("architecture", ["sm_75", "sm_80", "sm_90", "sm_120"])
def test_kernels_compile_within_budget(architecture, precision):
    code = kernels.source(precision)
    ptx, log = compile_for(architecture, code)
    assert sorted(re.findall(r"entry function '(\w+)'", log)) == sorted(kernel_names(code))
    assert max(map(int, re.findall(r"Used (\d+) registers", log))) <= REGISTERS[precision]
    assert set(re.findall(r"(\d+) bytes (?:spill|stack frame)", log)) == {"0"}
    assert "warning" not in log
    assert (".f64" in ptx) == (precision == "float64")


@pytest.mark.parametrize("formula", FORMULAS)
def test_fused_kernels_compile(formula):
    operands = FORMULAS[formula](np.asarray)
    with np.errstate(all="ignore"):
        dtypes = tuple(x.dtype for x in formula(np, *operands))
    code = fusion.code_of(formula, describe(operands)[0], dtypes)
    _, log = compile_for("sm_80", code, fusion.OPTIONS)
    assert "entry function 'fused'" in log
    assert "warning" not in log
