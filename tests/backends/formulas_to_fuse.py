"""Functions that between them use all that `Backend.fused` allows, each with a maker of its operands."""

import numpy as np

from jumpgpu_backends import Table

SPECIAL = np.array([np.nan, -np.inf, -1.5, 0.0, 0.25, 2.0, np.inf])


def smooth(xp, x, y, scale, doubled, shift):
    z = (2 if doubled else 1) * x * scale - y / 3 + (0 if shift is None else shift)
    series = sum(weight * z**power for power, weight in enumerate((0.5, -0.25, 0.125, 2)))
    logs = xp.log(1 + xp.square(z)) + xp.log1p(abs(z)) + xp.sqrt(xp.abs(y)) + 2.0**-x + (x + 1) ** 0.3
    return series, logs, xp.exp(z) * xp.expm1(-x), xp.sinh(z) + xp.asinh(y) + xp.tanh(x) + xp.hypot(x, y)


def edges(xp, x, y):
    tests = ((x < y) | (x >= 2)) & ~(x == y) & (x != 0) | (x <= -1) & (y > 0)
    filled = xp.where(xp.isnan(x), -xp.inf, xp.where(xp.isfinite(y), y, xp.nan))
    return xp.maximum(x, y), xp.minimum(x, y), tests, filled


def indices(xp, place, node, flag, table, width):
    cell = xp.astype(xp.floor(place), xp.int64)
    index = xp.minimum(xp.maximum(cell + node // width, 0), 5)
    whole = node % width - abs(node) ** 3 + 7 // (1 + node**2) + xp.astype(flag, xp.int64)
    return xp.where(flag, table[index], table[2]), whole, xp.astype(node, xp.float64) / width, place % 0.75


FORMULAS = {
    smooth: lambda put: (
        put(np.linspace(0, 1, 2 * 3 * 5 * 22).reshape(2, 3, 5, 22))[:, :, ::-1, ::2],
        put(np.linspace(-2, 2, 3).reshape(3, 1, 1)),
        0.7,
        True,
        None,
    ),
    edges: lambda put: (put(SPECIAL[:, None]), put(SPECIAL)),
    indices: lambda put: (
        put(np.array([[-1.25], [0.5], [3.125]])),
        put(np.arange(-4, 5)),
        put(np.arange(9) % 3 > 0),
        Table(put(np.arange(12.0) ** 2)[::2]),
        3,
    ),
}
