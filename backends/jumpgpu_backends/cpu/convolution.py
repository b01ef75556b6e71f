"""Toeplitz products by FFT inside a kernel, with neighbouring nodes across the SIMD lanes.

Modulo x^n - i, whatever wraps around lands in the imaginary part, so no padding is needed. The transform leaves
blocks of one run, which are multiplied directly.
"""

from ..steps import Array
from .compiling import leaf
from .lanes import load_run, run_length, splat
from .transform import get, in_every_lane, join, put, split, times


@leaf
def prepare(up: Array, down: Array, spectrum: Array, work: Array, roots: Array) -> None:
    """Transform a matrix given by its kernels by distance, either of which may be empty.

    For each block, `spectrum` gets c times its coefficients and then the coefficients: the diagonals of its product.
    """
    length, run = work.shape[1], run_length(work)
    blocks = length // run
    share = 1 / blocks
    for node in range(length):
        work[0, node] = work[1, node] = 0
    for node in range(len(down)):
        work[0, node] = share * down[node]
    for node in range(1, len(up)):
        work[1, length - node] = -share * up[node]
    if len(up):
        work[0, 0] += share * up[0]
    split(work, roots)
    for block in range(blocks):
        own = get(work, run * block)
        put(spectrum, 2 * run * block, times(own, in_every_lane(own[0], roots, blocks + block)))
        put(spectrum, 2 * run * block + run, own)


@leaf
def multiply(count: int, spectrum: Array, work: Array, roots: Array) -> None:
    """Replace the first `count` real parts of `work` by their product with the matrix."""
    for node in range(count, work.shape[1]):
        work[0, node] = 0
    for node in range(work.shape[1]):
        work[1, node] = 0
    split(work, roots)
    zero, run = splat(load_run(work, 0, 0), 0), run_length(work)
    for start in range(0, work.shape[1], run):
        a, b, c, d = zero, zero, zero, zero
        for lane in range(run):
            x, y = in_every_lane(zero, work, start + lane)
            p, q = get(spectrum, 2 * start + run - lane)
            a, b, c, d = a + p * x, b + q * y, c + p * y, d + q * x
        put(work, start, (a - b, c + d))
    join(work, roots)
