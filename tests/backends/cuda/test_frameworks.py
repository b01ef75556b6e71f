"""A stand-in for a PyTorch tensor on a GPU, since none can be made without one."""

import sys
from types import SimpleNamespace

import numpy as np

import jumpgpu as jg
from cuda_emulator.arrays import DeviceArray

STRIKES = np.array([90.0, 100, 110])


class Tensor:
    requires_grad = False

    def __init__(self, data):
        self.data, self.device = data, "cuda:1"

    def __dlpack__(self, **options):
        return self.data.__dlpack__(**options)

    def __dlpack_device__(self):
        return 2, 1

    def is_floating_point(self):
        return True

    def double(self):
        return self.data

    def to(self, device=None):
        return self

    detach = cpu = to


def test_a_tensor_is_priced_on_its_gpu_and_the_prices_stay_there(emulated, monkeypatch):
    no_tangent = SimpleNamespace(unpack_dual=lambda x: SimpleNamespace(tangent=None))
    torch = SimpleNamespace(
        Tensor=Tensor, from_dlpack=Tensor, from_numpy=Tensor, autograd=SimpleNamespace(forward_ad=no_tangent)
    )
    monkeypatch.setitem(sys.modules, "torch", torch)
    found, expected = (
        jg.price(jg.European("put", strike=x, expiry=1), jg.BlackScholes(sigma=0.2), jg.Market(spot=100))
        for x in (Tensor(STRIKES), STRIKES)
    )
    assert (found.device, type(found.price), type(found.price.data)) == ("cuda:1", Tensor, DeviceArray)
    np.testing.assert_allclose(found.price.data.get(), expected.price, rtol=1e-12)
