import array_api_strict
import pytest

import jumpgpu as jg
from cli.fixtures import cli as cli  # The fixtures, for every test.
from cli.fixtures import saved as saved
from jumpgpu_backends import Backend
from jumpgpu_backends.cpu.library import NumpyBackend

STRICT_DEVICE = array_api_strict.Device("device1")
BACKENDS = ["compiled", "array", "strict", "cuda"]


@pytest.fixture(autouse=True, scope="session")
def _no_operation_that_waits_for_a_device():
    with array_api_strict.ArrayAPIStrictFlags(boolean_indexing=False, data_dependent_shapes=False):
        yield


@pytest.fixture(params=BACKENDS)
def backend(request):
    """Each backend, in float64."""
    if request.param == "cuda":
        return _real_gpu()
    if request.param == "strict":
        return Backend(array_api_strict, STRICT_DEVICE, name="strict")
    if request.param == "array":
        return NumpyBackend()
    from jumpgpu_backends.cpu.compiled import CompiledBackend

    return CompiledBackend()


@pytest.fixture
def price(backend, monkeypatch):
    """`jumpgpu.price`, run on each backend."""
    monkeypatch.setattr("jumpgpu._pricing.devices.choose_backend", lambda *args, **options: backend)
    return jg.price


def _real_gpu():
    from jumpgpu_backends import choose_backend

    try:
        return choose_backend("cuda", True, "float64")
    except jg.DeviceError as error:
        pytest.skip(f"needs a GPU: {error}")
