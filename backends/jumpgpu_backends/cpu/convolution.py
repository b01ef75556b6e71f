"""Toeplitz products by FFT inside a kernel, with neighbouring nodes across the SIMD lanes.

The nodes are the coefficients of a polynomial modulo x^n - i, so whatever wraps around lands in the imaginary
part and no padding is needed. Each pass splits x^m - c into x^(m/2) -+ sqrt(c), with one twiddle factor for
the whole block, until blocks are one vector long; those are multiplied directly. Nothing is reordered.

A complex array is two rows, real and imaginary.
"""

from functools import lru_cache

import numpy as np

from ..steps import Array
from .compiling import helper
from .lanes import LANES, load_run, splat, store_run


@lru_cache(maxsize=64)
def twiddles(length: int, precision: str) -> Array:
    """The c of each block of the splitting, in heap order. That of a block's first half is its sqrt(c)."""
    levels = [np.array([np.pi / 2])]
    while len(levels[-1]) < length // LANES:
        levels.append(np.stack([levels[-1] / 2, levels[-1] / 2 + np.pi], axis=1).ravel())
    angles = np.concatenate([[0], *levels])
    return np.array([np.cos(angles), np.sin(angles)], precision)


@helper
def _split(data: Array, roots: Array) -> None:
    real, imaginary = data[0], data[1]
    like, blocks, half = load_run(real, 0), 1, data.shape[1] // 2
    while half >= LANES:
        for block in range(blocks):
            cos, sin = (
                splat(like, roots[0, 2 * (blocks + block)]),
                splat(like, roots[1, 2 * (blocks + block)]),
            )
            for low in range(2 * half * block, 2 * half * block + half, LANES):
                a, b = load_run(real, low), load_run(imaginary, low)
                c, d = load_run(real, low + half), load_run(imaginary, low + half)
                c, d = cos * c - sin * d, cos * d + sin * c
                store_run(real, low, a + c)
                store_run(imaginary, low, b + d)
                store_run(real, low + half, a - c)
                store_run(imaginary, low + half, b - d)
        blocks, half = 2 * blocks, half // 2


@helper
def _join(data: Array, roots: Array) -> None:
    real, imaginary = data[0], data[1]
    like, blocks, half = load_run(real, 0), data.shape[1] // (2 * LANES), LANES
    while blocks:
        for block in range(blocks):
            cos, sin = (
                splat(like, roots[0, 2 * (blocks + block)]),
                splat(like, roots[1, 2 * (blocks + block)]),
            )
            for low in range(2 * half * block, 2 * half * block + half, LANES):
                a, b = load_run(real, low), load_run(imaginary, low)
                c, d = load_run(real, low + half), load_run(imaginary, low + half)
                store_run(real, low, a + c)
                store_run(imaginary, low, b + d)
                c, d = a - c, b - d
                store_run(real, low + half, cos * c + sin * d)
                store_run(imaginary, low + half, cos * d - sin * c)
        blocks, half = blocks // 2, 2 * half


@helper
def prepare(up: Array, down: Array, spectrum: Array, work: Array, roots: Array) -> None:
    """Transform a matrix given by its kernels by distance, either of which may be empty.

    For each block, `spectrum` gets c times its coefficients and then the coefficients: the diagonals of its product.
    """
    length = work.shape[1]
    blocks = length // LANES
    for node in range(length):
        work[0, node] = down[node] if node < len(down) else 0
        work[1, node] = -up[length - node] if 0 < length - node < len(up) else 0
    if len(up):
        work[0, 0] += up[0]
    _split(work, roots)
    share = splat(load_run(work[0], 0), 1 / blocks)
    for block in range(blocks):
        a, b = load_run(work[0], LANES * block) * share, load_run(work[1], LANES * block) * share
        cos, sin = splat(a, roots[0, blocks + block]), splat(a, roots[1, blocks + block])
        store_run(spectrum, 4 * LANES * block, cos * a - sin * b)
        store_run(spectrum, 4 * LANES * block + LANES, a)
        store_run(spectrum, 4 * LANES * block + 2 * LANES, cos * b + sin * a)
        store_run(spectrum, 4 * LANES * block + 3 * LANES, b)


@helper
def multiply(values: Array, spectrum: Array, work: Array, roots: Array) -> None:
    """Leave the product with `values` at the start of `work[0]`, which `values` may itself be."""
    real, imaginary = work[0], work[1]
    for node in range(len(values)):
        real[node] = values[node]
    real[len(values) :] = 0
    imaginary[:] = 0
    _split(work, roots)
    zero = splat(load_run(real, 0), 0)
    for start in range(0, work.shape[1], LANES):
        a, b, c, d = zero, zero, zero, zero
        for lane in range(LANES):
            x, y = splat(zero, real[start + lane]), splat(zero, imaginary[start + lane])
            diagonal = 4 * start + LANES - lane
            p, q = load_run(spectrum, diagonal), load_run(spectrum, diagonal + 2 * LANES)
            a, b, c, d = a + p * x, b + q * y, c + p * y, d + q * x
        store_run(real, start, a - b)
        store_run(imaginary, start, c + d)
    _join(work, roots)
