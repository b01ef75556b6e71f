import pytest

from jumpgpu_backends import Backend, choose_backend


@pytest.fixture(params=["float64", "float32"])
def precision(request):
    return request.param


@pytest.fixture
def backend(backend, precision):
    """Each backend, in each precision."""
    if type(backend) is Backend:
        return Backend(backend.xp, backend.device, precision)
    return choose_backend(backend.name, backend.compiled, precision)


@pytest.fixture
def agrees(backend):
    """Whether a device array is in the working precision, and equals `expected` to rounding."""

    def check(found, expected):
        found = backend.download(found)
        assert (found.dtype, found.shape) == (backend.precision, expected.shape)
        return abs(found - expected).max() <= 200 * backend.epsilon * abs(expected).max()

    return check
