import math
import shutil
import sys

import array_api_compat
import pytest

from cuda_emulator.arrays import Machine, machine
from cuda_emulator.modules import MODULES, xp
from jumpgpu_backends import choice
from jumpgpu_backends.cuda import fusion, kernels, probe, self_check
from jumpgpu_backends.cuda.compiled import KernelBackend


def _forget_devices():
    fusion._kernels.clear()
    choice._history.started_a_gpu = False
    for remembered in (kernels._kernel, kernels._module, probe._exercise, self_check.kernel_fault):
        remembered.cache_clear()


@pytest.fixture(autouse=True)
def _no_default_device(monkeypatch):
    monkeypatch.delenv("JUMPGPU_DEVICE", raising=False)


@pytest.fixture
def emulated(monkeypatch):
    """A machine with two emulated GPUs, which `import cupy` finds."""
    if sys.platform != "linux" or not shutil.which("g++"):
        pytest.skip("the CUDA emulator needs g++ on Linux")
    for name, module in MODULES.items():
        monkeypatch.setitem(sys.modules, name, module)
    monkeypatch.setattr(array_api_compat, "cupy", xp, raising=False)
    vars(machine).update(vars(Machine(checked_bytes=math.inf)))
    _forget_devices()
    yield machine
    _forget_devices()


@pytest.fixture
def trusted_kernels(monkeypatch):
    """Skips the self-check, which is slow on the emulator and has tests of its own."""
    monkeypatch.setattr(self_check, "checked_backend", KernelBackend)


@pytest.fixture(params=["emulated", "real"])
def device(request):
    """The index of a GPU of each kind."""
    if request.param == "emulated":
        request.getfixturevalue("emulated")
        return 0
    try:
        return probe.usable_device(None)
    except probe.DeviceError as error:
        pytest.skip(f"needs a GPU: {error}")


@pytest.fixture(params=["float64", "float32"])
def gpu(request, device):
    """The kernels, with no self-check to fall back from."""
    return KernelBackend(device, request.param)
