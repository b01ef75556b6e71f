import numpy as np
import pytest

from backends import dense
from jumpgpu_backends.primitives import fft_length

each_method = pytest.mark.parametrize("method", ["fft", "matmul"])


@each_method
@pytest.mark.parametrize("nodes", [1, 2, 7, 33, 100])
def test_a_toeplitz_product_equals_scipys_matrix(backend, agrees, method, nodes):
    random = np.random.default_rng(nodes)
    weights, u = random.normal(size=(3, 2 * nodes - 1)), random.normal(size=(3, nodes))
    expected = np.array([dense.toeplitz(w) @ x for w, x in zip(weights, u, strict=True)])
    assert agrees(backend.toeplitz(backend.upload(weights), method)(backend.upload(u)), expected)


@each_method
def test_weights_broadcast_over_a_middle_axis(backend, agrees, method):
    random = np.random.default_rng(0)
    weights, u = random.normal(size=(2, 1, 19)), random.normal(size=(2, 4, 10))
    expected = np.array([x @ dense.toeplitz(w[0]).T for w, x in zip(weights, u, strict=True)])
    assert agrees(backend.toeplitz(backend.upload(weights), method)(backend.upload(u)), expected)


def test_fft_lengths_are_the_least_of_their_form():
    allowed = sorted(odd << power for odd in (1, 3, 5) for power in range(1, 12))
    for least in range(1, 2000):
        assert fft_length(least) == next(length for length in allowed if length >= least)
