"""The fast route: equally spaced frequencies, summed for every strike by a matrix product.

The midpoint rule with step 2 pi / L gives the sum over j of (-1)^j exp(-j L / 2) m(k + j L). Far out, m is
its payoff, so the images j != 0 are geometric series, and are taken off exactly.
"""

import math
from typing import Any

import numpy as np

from jumpgpu_backends import Array

from .._base.arrays import Floats, Ints
from .._base.lone import at
from .._problem.batch import Batch, Values
from .core import EPSILON, IN_SPOT, Core, in_precision, in_tiles

_WASTE = 4096
"""How many needless terms cost as much as one more bucket, on a CPU."""


def trapezoid(batch: Batch, core: Core, step: Floats, terms: Floats) -> Values:
    """From at least the whole part of `terms` for each problem. The errors are only those of rounding."""
    if len(batch) == 1:
        return _bucket(batch, core, step, int(terms.item()))
    most = terms.max()
    if len(terms) * most - terms.sum() <= _WASTE * batch.backend.runs_apart:
        return _bucket(batch, core, step, int(most))
    sizes = np.ceil(np.log(terms) / math.log(1.5))
    parts = (batch.take(np.flatnonzero(sizes == size)) for size in np.unique(sizes))
    return batch.gather(
        (rows, _bucket(part, core, step[rows], int(terms[rows].max()))) for part, rows in parts
    )


def _bucket(batch: Batch, core: Core, steps: Floats, terms: int) -> Values:
    backend, xp, layers = batch.backend, batch.backend.xp, core.layers
    block = math.isqrt(2 * terms * len(layers)) + 1
    blocks = -(-terms // block)
    index = backend.exact(np.arange(0.5, block * blocks)[None])
    # The nth power is n roundings from exact.
    roundings = backend.cast(index + 4.0)

    def work(part: Batch, rows: Ints) -> Values:
        k, step = part.log_moneyness, part.by_row(at(steps, rows))
        series, turn = core.terms(part, step * index, step), xp.exp(k * (0.5j * step))
        sums = xp.real(_power_series(xp, series, in_precision(turn, backend)[:, None, :], block))
        losses = xp.vecdot(xp.abs(series), roundings)
        found = [
            backend.fused(
                _less_images,
                *(sums[:, place, :], losses[:, place : place + 1], k, step, backend.epsilon),
                *(name == "value", name in IN_SPOT and not core.digital),
            )
            for place, name in enumerate(layers)
        ]
        return core.named(found, found[0][1])

    return in_tiles(
        batch, 16 * block * blocks * (12 + 2 * len(layers)), 32 * (block + blocks * len(layers)), work
    )


def _less_images(
    xp: Any, total: Array, loss: Array, k: Array, step: Array, epsilon: float, of_cash: bool, of_shares: bool
) -> tuple[Array, Array]:
    root, images = xp.exp(0.5 * k), 1 / (1 + xp.exp(xp.pi / step))
    value = (total + images * root if of_shares else total) * root
    return value + images if of_cash else value, root * (loss * (epsilon + EPSILON * step))


def _power_series(xp: Any, series: Array, turn: Array, block: int) -> Array:
    """The sum over n of series[row, layer, n] turn[row, 0, point]^(2 n + 1), as (rows, layers, points).

    With n = a + block * b, the sum over a is a matrix product, and that over b is by Horner's rule.
    """
    (rows, _, terms), base, powers = series.shape, turn * turn, [turn]
    for _ in range(block - 1):
        powers.append(powers[-1] * base)
    parts = xp.reshape(series, (rows, -1, block)) @ xp.concat(powers, axis=1)
    blocks, stride = terms // block, powers[-1] * turn
    total = parts[:, blocks - 1 :: blocks, :]
    for place in reversed(range(blocks - 1)):
        total = total * stride + parts[:, place::blocks, :]
    return total
