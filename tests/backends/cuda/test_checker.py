"""Planted faults must make the emulated kernels fail, or their passing would prove little."""

import re

import numpy as np
import pytest

from cuda_emulator.raw import KernelFault, kernel_names
from jumpgpu_backends import Column, Contact, Edge, FactoredColumn, samples
from jumpgpu_backends.cuda import kernels, self_check
from jumpgpu_backends.cuda.compiled import KernelBackend

SOURCE = kernels.source("float64")
BARRIER = "__syncthreads();"
pytestmark = pytest.mark.usefixtures("emulated")


def backend_with(code, monkeypatch):
    monkeypatch.setattr(kernels, "source", lambda precision: code)
    kernels._module.cache_clear()
    kernels._kernel.cache_clear()
    return KernelBackend(0)


def run_every_route(code, monkeypatch):
    gpu = backend_with(code, monkeypatch)
    samples.factored_march(gpu, 2, 40, 2, Contact.LOW_END)()
    samples.factored_march(gpu, 2, 40, 2, Contact.INTERVAL, closed=True)()
    steps = samples.steps(gpu, 2, 41, "DNN", Contact.INTERVAL, 4, "matmul", width=2)
    samples.march(gpu, steps)()
    samples.tridiagonal(gpu, 1, 2 * kernels.MAX_SEGMENT + 1, projected=True)()
    samples.split_march(gpu, samples.split_steps(gpu, 1, 3, 41, 2, Contact.NONE, 4, "matmul"))()
    gpu.resident_threads = 1
    samples.march(gpu, steps)()


def with_switchable_barriers():
    """One build serves every barrier: the one to leave out is named in the environment."""
    first, *rest = SOURCE.split(BARRIER)
    switch = '#include <cstdlib>\n#define KEPT(n) (std::strtol(std::getenv("OMIT_BARRIER"), 0, 10) != n)\n'
    return switch + first + "".join(f"if (KEPT({n})) {BARRIER}{text}" for n, text in enumerate(rest))


def test_every_barrier_is_needed_and_its_absence_is_caught(monkeypatch):
    monkeypatch.setenv("OMIT_BARRIER", "-1")
    run_every_route(with_switchable_barriers(), monkeypatch)
    for barrier in range(SOURCE.count(BARRIER)):
        monkeypatch.setenv("OMIT_BARRIER", str(barrier))
        with pytest.raises(KernelFault, match=r"race|unwritten"):
            run_every_route(with_switchable_barriers(), monkeypatch)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("before[unknowns] = e[LAST]", "before[unknowns + 1] = e[LAST]", "race in global|out of bounds"),
        ("return team.active && team.lane == team.leader", "return team.active", "race in global"),
        ("Map before = map.shifted(1);", "Map before = lane ? map.shifted(1) : map;", "divergence"),
        ("int rows, int start, int count", "int rows, long long start, int count", "argument types"),
    ],
)
def test_a_fault_in_the_kernel_text_is_caught(right, wrong, message, monkeypatch):
    assert SOURCE.count(right) == 1
    with pytest.raises(KernelFault, match=message):
        run_every_route(SOURCE.replace(right, wrong), monkeypatch)


def test_the_self_check_launches_every_kernel(monkeypatch):
    launched, launch = set(), kernels._kernel
    with monkeypatch.context() as patch:
        patch.setattr(kernels, "_kernel", lambda name, *rest: launched.add(name) or launch(name, *rest))
        assert self_check.kernel_fault(0, "float64") is None
    assert launched == set(kernel_names(SOURCE))


def test_the_self_check_sees_a_factor_that_looks_the_wrong_way(monkeypatch):
    backend_with(SOURCE.replace("plane == DOWN ? fft.z[i] :", "plane != UP ? fft.z[i] :"), monkeypatch)
    assert "closed factored step differs" in self_check.kernel_fault(0, "float64")


def test_the_self_check_sees_a_split_step_that_forgets_the_floors_push(monkeypatch):
    backend_with(SOURCE.replace("if (lift) rhs += length * lift[node];", ""), monkeypatch)
    assert "projected split step differs" in self_check.kernel_fault(0, "float64")


def test_too_little_shared_memory_is_caught(monkeypatch):
    monkeypatch.setattr(kernels, "TOTALS", kernels.TOTALS - 1)
    with pytest.raises(KernelFault, match="out of bounds"):
        samples.tridiagonal(KernelBackend(0), 1, 32)()


def test_a_python_int_or_an_array_of_the_wrong_type_is_caught():
    gpu = KernelBackend(0)
    line = kernels.strided(gpu.zeros(1, 1, 8))
    pad, sizes = kernels._kernel("pad", "float64", 0), tuple(map(np.int32, (1, 8, 16)))
    pad((1,), (32,), (*line, gpu.empty(16), *sizes))
    mistyped = [(gpu.empty(16).astype(dtype), *sizes) for dtype in ("float32", "complex128")]
    for rest in ((gpu.empty(16), 1, 8, 16), *mistyped):
        with pytest.raises(KernelFault, match="argument types"):
            pad((1,), (32,), (*line, *rest))


def test_the_kernels_and_python_agree_on_their_constants():
    for enum in (Column, Contact, Edge, FactoredColumn):
        names = re.search(rf"enum {enum.__name__} {{(.*?)}}", SOURCE, re.DOTALL)[1].replace(",", " ").split()
        assert [names.index(member.name) for member in enum] == list(enum)
