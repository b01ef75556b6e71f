"""Planted faults must make the emulated kernels fail, or their passing would prove little."""

import re

import numpy as np
import pytest

from cuda_emulator.raw import KernelFault
from jumpgpu_backends import Contact, samples
from jumpgpu_backends.cuda import kernels
from jumpgpu_backends.cuda.compiled import KernelBackend

SOURCE = kernels.source("float64")
BARRIER = "__syncthreads();"
pytestmark = pytest.mark.usefixtures("emulated")


def run_longest_route(code, monkeypatch):
    monkeypatch.setattr(kernels, "source", lambda precision: code)
    kernels._module.cache_clear()
    kernels._kernel.cache_clear()
    gpu = KernelBackend(0)
    samples.march(gpu, samples.steps(gpu, 2, 3649, 2, Contact.INTERVAL, 64, "matmul"))()


def with_switchable_barriers():
    """One build serves every barrier: the one to leave out is named in the environment."""
    first, *rest = SOURCE.split(BARRIER)
    switch = '#include <cstdlib>\n#define KEPT(n) (std::strtol(std::getenv("OMIT_BARRIER"), 0, 10) != n)\n'
    return switch + first + "".join(f"if (KEPT({n})) {BARRIER}{text}" for n, text in enumerate(rest))


def test_every_barrier_is_needed_and_its_absence_is_caught(monkeypatch):
    monkeypatch.setenv("OMIT_BARRIER", "-1")
    run_longest_route(with_switchable_barriers(), monkeypatch)
    for barrier in range(SOURCE.count(BARRIER)):
        monkeypatch.setenv("OMIT_BARRIER", str(barrier))
        with pytest.raises(KernelFault, match=r"race|unwritten"):
            run_longest_route(with_switchable_barriers(), monkeypatch)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("old[nodes - 1] = step.last", "old[nodes] = step.last", "race in global|out of bounds"),
        ("i >= 0 && i < nodes", "i < nodes", "read out of bounds"),
        ("return array + blockIdx.x * each", "return array", "race in global"),
        ("Map before = map.shifted(1);", "Map before = lane ? map.shifted(1) : map;", "divergence"),
        (
            "real* upward, real* spill, int nodes, int share,  ",
            "real* upward, real* spill, real nodes, int share,  ",
            "argument types",
        ),
    ],
)
def test_a_fault_in_the_kernel_text_is_caught(right, wrong, message, monkeypatch):
    assert SOURCE.count(right) == 1
    with pytest.raises(KernelFault, match=message):
        run_longest_route(SOURCE.replace(right, wrong), monkeypatch)


def test_too_little_shared_memory_is_caught(monkeypatch):
    monkeypatch.setattr(kernels, "TOTALS", kernels.TOTALS - 1)
    with pytest.raises(KernelFault, match="out of bounds"):
        samples.tridiagonal(KernelBackend(0), 1, 32)()


def test_a_python_int_or_an_array_of_the_wrong_type_is_caught():
    gpu = KernelBackend(0)
    line = kernels.strided(gpu.zeros(1, 1, 8))
    pad, sizes = kernels._kernel("pad", "float64", 0), tuple(map(np.int32, (1, 8, 16)))
    pad((1,), (32,), (*line, gpu.empty(16), *sizes))
    for rest in ((gpu.empty(16), 1, 8, 16), (gpu.empty(16).astype("float32"), *sizes)):
        with pytest.raises(KernelFault, match="argument types"):
            pad((1,), (32,), (*line, *rest))


def test_the_kernels_and_python_agree_on_their_constants():
    for enum in (samples.Column, Contact):
        names = re.search(rf"enum {enum.__name__} {{(.*?)}}", SOURCE, re.DOTALL)[1].replace(",", " ").split()
        assert [names.index(member.name) for member in enum] == list(enum)
