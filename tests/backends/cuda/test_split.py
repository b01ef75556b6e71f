"""The split march of Heston and Bates on CUDA: its answers, and what it asks of the device."""

import numpy as np
import pytest

from jumpgpu_backends import Backend, Contact, samples
from jumpgpu_backends.cuda.compiled import KernelBackend
from jumpgpu_backends.cuda.kernels import MAX_SEGMENT

PORTABLE = Backend(np, "cpu")


@pytest.mark.parametrize("contact", Contact)
@pytest.mark.parametrize(
    ("batch", "lines", "nodes", "stride", "method", "width"),
    [
        (2, 1, 3, 1, None, 1),
        (19, 5, 34, 1, "matmul", 1),
        (3, 4, 35, 1, "fft", 2),
        (3, 3, 227, 2, "matmul", 2),
        (1, 2, MAX_SEGMENT + 65, 64, "matmul", 1),
    ],
)
def test_it_matches_portable(gpu, contact, batch, lines, nodes, stride, method, width):
    found, expected = (
        samples.split_march(
            x, samples.split_steps(x, batch, lines, nodes, 3, contact, stride, method, width)
        )()
        for x in (gpu, PORTABLE)
    )
    assert found.dtype == gpu.precision
    assert samples.relative_error(gpu.download(found), expected) < 200 * gpu.epsilon


@pytest.mark.parametrize(
    ("contact", "method", "launches"), [(Contact.NONE, None, 4), (Contact.INTERVAL, "matmul", 5)]
)
def test_what_a_step_asks_for(emulated, contact, method, launches):
    """As docs/gpu.md states it."""
    counts, gpu = [], KernelBackend(0)
    for rows in (2, 3):
        job = samples.split_march(gpu, samples.split_steps(gpu, 1, 2, 33, rows, contact, 4, method))
        emulated.counts.clear()
        job()
        counts.append(emulated.counts.copy())
        assert counts[-1]["reads"] == counts[-1]["uploads"] == 0
    assert counts[1]["launches"] - counts[0]["launches"] == launches
