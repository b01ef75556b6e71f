"""The split step of Heston and Bates on CUDA: its answers, and what it asks of the device."""

import numpy as np
import pytest

from jumpgpu_backends import Backend, Contact, samples
from jumpgpu_backends.cuda.compiled import KernelBackend
from jumpgpu_backends.cuda.kernels import MAX_SEGMENT

PORTABLE = Backend(np, "cpu")


@pytest.mark.parametrize("contact", Contact)
@pytest.mark.parametrize(
    ("batch", "lines", "nodes", "stride", "method"),
    [
        (2, 1, 3, 1, None),
        (3, 5, 34, 1, "matmul"),
        (3, 4, 35, 1, "fft"),
        (2, 3, 226, 3, "fft"),
        (2, 3, 227, 2, "matmul"),
        (2, 2, MAX_SEGMENT + 65, 64, "matmul"),
    ],
)
def test_it_matches_portable(gpu, contact, batch, lines, nodes, stride, method):
    found, expected = (
        samples.split_march(x, batch, lines, nodes, 3, contact, stride, method)() for x in (gpu, PORTABLE)
    )
    assert found.dtype == gpu.precision
    assert samples.relative_error(gpu.download(found), expected) < 200 * gpu.epsilon


def test_the_most_lines(device):
    gpu = KernelBackend(device)
    found, expected = (samples.split_march(x, 1, 513, 5, 2, Contact.LOW_END)() for x in (gpu, PORTABLE))
    np.testing.assert_allclose(gpu.download(found), expected, atol=1e-13, rtol=0)


@pytest.mark.parametrize(
    ("contact", "method", "launches", "numbers"),
    [
        (Contact.NONE, None, 6, 36.8),
        (Contact.LOW_END, None, 5, 39.2),
        (Contact.NONE, "matmul", 6, 48.5),
        (Contact.LOW_END, "matmul", 5, 50.8),
        (Contact.INTERVAL, "matmul", 5, 58.8),
        (Contact.NONE, "fft", 9, 48.5),
        (Contact.LOW_END, "fft", 8, 50.8),
    ],
)
def test_what_a_step_asks_for(emulated, contact, method, launches, numbers):
    """As docs/gpu.md states it."""
    counts = []
    for rows in (2, 3):
        job = samples.split_march(KernelBackend(0), 1, 2, 513, rows, contact, 4, method)
        emulated.counts.clear()
        job()
        counts.append(emulated.counts.copy())
        assert counts[-1]["reads"] == counts[-1]["uploads"] == 0
    assert counts[1]["launches"] - counts[0]["launches"] == launches
    assert (counts[1]["bytes"] - counts[0]["bytes"]) / (8 * 2 * 513) == pytest.approx(numbers, abs=0.1)
