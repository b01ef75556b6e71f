"""An FFT for use inside kernels, on runs of neighbouring numbers across the SIMD lanes.

The numbers are the coefficients of a polynomial modulo x^n - i. Each pass splits x^m - c into its four factors
x^(m/4) - c^(1/4), with the same twiddle factors for the whole block, until the blocks are one run long.
Nothing is reordered, and no lane meets another, so it is also a full transform of each lane.

A complex array is two rows, real and imaginary, and a complex run is a pair.
"""

from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from ..steps import Array
from .compiling import leaf
from .lanes import RUN_BYTES, load_run, run_length, splat, store

Complex: TypeAlias = tuple[Any, Any]


@lru_cache(maxsize=64)
def twiddles(length: int, precision: str) -> Array:
    """The c of each block, halving in heap order. That of a block's first half is its sqrt(c)."""
    levels = [np.array([np.pi / 2])]
    while len(levels[-1]) < length * np.dtype(precision).itemsize // RUN_BYTES:
        levels.append(np.stack([levels[-1] / 2, levels[-1] / 2 + np.pi], axis=1).ravel())
    angles = np.concatenate([[0], *levels])
    return np.array([np.cos(angles), np.sin(angles)], precision)


@leaf
def get(data: Array, start: int) -> Complex:
    return load_run(data, 0, start), load_run(data, 1, start)


@leaf
def put(data: Array, start: int, z: Complex) -> None:
    store(data, 0, start, z[0])
    store(data, 1, start, z[1])


@leaf
def in_every_lane(like: Any, data: Array, index: int) -> Complex:
    return splat(like, data[0, index]), splat(like, data[1, index])


@leaf
def times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@leaf
def _apart(a: Complex, b: Complex, root: Complex) -> tuple[Complex, Complex]:
    """a + root b and a - root b, in six fused multiply-adds."""
    real, imaginary = a[0] + root[0] * b[0] - root[1] * b[1], a[1] + root[0] * b[1] + root[1] * b[0]
    two = splat(real, 2)
    return (real, imaginary), (two * a[0] - real, two * a[1] - imaginary)


@leaf
def _together(a: Complex, b: Complex, root: Complex) -> tuple[Complex, Complex]:
    """Undoes `_apart`, but for a factor of two."""
    real, imaginary = a[0] - b[0], a[1] - b[1]
    turned = root[0] * real + root[1] * imaginary, root[0] * imaginary - root[1] * real
    return (a[0] + b[0], a[1] + b[1]), turned


@leaf
def _first_blocks(runs: int) -> int:
    """Two if the halvings are odd in number, so that one must go before the passes by fours."""
    while runs > 2:
        runs //= 4
    return runs


@leaf
def split(data: Array, roots: Array) -> None:
    like, run, length = load_run(data, 0, 0), run_length(data), data.shape[1]
    blocks = _first_blocks(length // run)
    if blocks == 2:
        root = in_every_lane(like, roots, 2)
        for low in range(0, length // 2, run):
            a, b = _apart(get(data, low), get(data, low + length // 2), root)
            put(data, low, a)
            put(data, low + length // 2, b)
    while blocks * run < length:
        quarter = length // (4 * blocks)
        for block in range(blocks, 2 * blocks):
            root = in_every_lane(like, roots, 2 * block)
            left, right = in_every_lane(like, roots, 4 * block), in_every_lane(like, roots, 4 * block + 2)
            start = 4 * quarter * (block - blocks)
            for low in range(start, start + quarter, run):
                a, c = _apart(get(data, low), get(data, low + 2 * quarter), root)
                b, d = _apart(get(data, low + quarter), get(data, low + 3 * quarter), root)
                (a, b), (c, d) = _apart(a, b, left), _apart(c, d, right)
                put(data, low, a)
                put(data, low + quarter, b)
                put(data, low + 2 * quarter, c)
                put(data, low + 3 * quarter, d)
        blocks *= 4


@leaf
def join(data: Array, roots: Array) -> None:
    """Undoes `split`, but for a factor of the number of runs."""
    like, run, length = load_run(data, 0, 0), run_length(data), data.shape[1]
    blocks = length // (4 * run)
    while blocks:
        quarter = length // (4 * blocks)
        for block in range(blocks, 2 * blocks):
            root = in_every_lane(like, roots, 2 * block)
            left, right = in_every_lane(like, roots, 4 * block), in_every_lane(like, roots, 4 * block + 2)
            start = 4 * quarter * (block - blocks)
            for low in range(start, start + quarter, run):
                a, b = _together(get(data, low), get(data, low + quarter), left)
                c, d = _together(get(data, low + 2 * quarter), get(data, low + 3 * quarter), right)
                (a, c), (b, d) = _together(a, c, root), _together(b, d, root)
                put(data, low, a)
                put(data, low + quarter, b)
                put(data, low + 2 * quarter, c)
                put(data, low + 3 * quarter, d)
        blocks //= 4
    if _first_blocks(length // run) == 2:
        root = in_every_lane(like, roots, 2)
        for low in range(0, length // 2, run):
            a, b = _together(get(data, low), get(data, low + length // 2), root)
            put(data, low, a)
            put(data, low + length // 2, b)
