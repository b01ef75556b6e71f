"""What the real CuPy can confirm without a GPU."""

import functools
import importlib
import inspect
import re
from pathlib import Path

import pytest

import jumpgpu as jg
import jumpgpu_backends
from cuda_emulator.arrays import ATTRIBUTES, METHODS, VIEWS
from cuda_emulator.modules import MODULES, Module
from jumpgpu._bench import machine
from jumpgpu_backends import Work, choose_backend
from jumpgpu_backends.cuda import probe

PUT, MARKET = jg.American("put", strike=100, expiry=0.25), jg.Market(spot=100, rate=0.05)
MERTON = jg.Merton(sigma=0.15, intensity=0.1, jump_mean=-0.9, jump_std=0.45)
SOURCES = [path for package in (jg, jumpgpu_backends) for path in Path(package.__file__).parent.rglob("*.py")]


@pytest.fixture
def cupy():
    return pytest.importorskip("cupy", reason="needs CuPy: install the cuda-check extra")


def exists(name):
    module = next(prefix for prefix in MODULES if name.startswith(f"{prefix}."))
    path = name.removeprefix(f"{module}.").split(".")
    return (
        functools.reduce(lambda x, part: getattr(x, part, None), path, importlib.import_module(module))
        is not None
    )


def test_every_name_used_on_the_emulator_exists(cupy, request, monkeypatch):
    emulated = request.getfixturevalue("emulated")
    machine.devices(), machine.versions()
    for compiled in (True, False):
        for model in (MERTON, jg.VarianceGamma(sigma=[0.2, 0.21], nu=0.2, theta=-0.1)):
            jg.price(PUT, model, MARKET, tol=1e-3, device="cuda", compiled=compiled)
    monkeypatch.undo()
    assert {"cupy.RawModule", "cupy.cuda.MemoryPool.get_limit", "cupyx.scipy.fft.irfft"} <= emulated.names
    assert not [name for name in emulated.names if not exists(name)]


def test_the_emulator_has_no_name_that_cupy_lacks(cupy):
    def names(module):
        for name, member in module.members.items():
            yield from names(member) if isinstance(member, Module) else [f"{module.__name__}.{name}"]

    listed = {name for module in MODULES.values() for name in names(module)}
    listed |= {f"cupy.ndarray.{name}" for name in ATTRIBUTES | VIEWS | METHODS}
    assert [name for name in listed if not exists(name)] == ["array_api_compat.cupy.newaxis"]  # It is None.


def test_every_array_function_in_the_source_exists(cupy):
    names = {name for path in SOURCES for name in re.findall(r"\bxp\.([\w.]*\w)", path.read_text("utf-8"))}
    assert "where" in names
    assert not [name for name in names if not exists(f"array_api_compat.cupy.{name}")]


def test_the_keywords_that_we_pass_exist(cupy):
    irfft = importlib.import_module("cupyx.scipy.fft").irfft
    assert {"n", "norm", "overwrite_x"} <= set(inspect.signature(irfft).parameters)
    assert "norm" in inspect.signature(importlib.import_module("cupyx.scipy.fft").rfft).parameters
    assert "shared_mem" in cupy.RawKernel.__call__.__doc__
    assert all(word in cupy.ndarray.astype.__doc__ for word in ("order", "copy"))


def test_without_a_driver_auto_falls_back_and_cuda_explains_itself(cupy):
    if "CUDA driver" in probe.versions():
        pytest.skip("this machine has an NVIDIA driver")
    assert choose_backend("auto", False, "float64", Work(1e15)).name == "cpu"
    with pytest.raises(jg.DeviceError, match="no NVIDIA driver was found; install one"):
        jg.price(PUT, MERTON, MARKET, device="cuda")


def test_no_source_uses_clip_or_sign():
    """array-api-compat writes both with masks, which make a GPU wait for the host."""
    banned = re.compile(r"\bxp\.(clip|sign)\b")
    assert not [path.name for path in SOURCES if banned.search(path.read_text("utf-8"))]
