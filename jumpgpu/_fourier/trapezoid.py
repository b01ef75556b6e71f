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
from .core import EPSILON, IN_SPOT, Core, in_tiles

_WASTE = 4096
"""How many needless terms cost as much as one more bucket, on a CPU."""


def trapezoid(batch: Batch, core: Core, step: Floats, terms: Floats) -> Values:
    """From at least `terms` terms for each problem. The errors are only those of rounding."""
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
    babies = math.isqrt(terms * len(layers)) + 1
    giants = -(-terms // babies)
    index = backend.exact(np.arange(0.5, babies * giants)[None])

    def work(part: Batch, rows: Ints) -> Values:
        k, step = part.log_moneyness, part.by_row(at(steps, rows))
        series, turn = core.terms(part, step * index, step), xp.exp(k * (0.5j * step))
        sums = _power_series(xp, series, xp.astype(turn * turn, series.dtype, copy=False), babies)
        sums = xp.real(sums * turn[:, None, :])
        # The nth power is n roundings from exact, and k itself is rounded.
        losses = xp.abs(series) @ backend.cast(index.mT + 4.0)
        values, errors = [], []
        for place, name in enumerate(layers):
            value, error = backend.fused(
                _less_images,
                *(sums[:, place, :], losses[:, place, :], k, step, backend.epsilon),
                *(name == "value", name in IN_SPOT and not core.digital),
            )
            values.append(value)
            errors.append(error)
        return core.named(values, errors, errors[0])

    return in_tiles(batch, 16 * babies * giants * (12 + 2 * len(layers)), 64 * (babies + giants), work)


def _less_images(
    xp: Any, total: Array, loss: Array, k: Array, step: Array, epsilon: float, of_cash: bool, of_shares: bool
) -> tuple[Array, Array]:
    root, images = xp.exp(0.5 * k), 1 / (1 + xp.exp(xp.pi / step))
    value = (total + images * root if of_shares else total) * root
    return value + images if of_cash else value, loss * root * (epsilon + EPSILON * step)


def _power_series(xp: Any, series: Array, base: Array, babies: int) -> Array:
    """The sum over n of series[row, layer, n] base[row, point]^n, as (rows, layers, points).

    With n = a + babies g, the powers come from two short tables and the rest is a matrix product.
    """
    rows, layers, terms = series.shape
    giants = terms // babies
    small = _powers(xp, base[:, None, :], babies + 1)
    large = _powers(xp, xp.conj(small[:, babies:, :]), giants)
    partial = xp.reshape(series, (rows, layers * giants, babies)) @ small[:, :babies, :]
    return xp.vecdot(large[:, None, :, :], xp.reshape(partial, (rows, layers, giants, -1)), axis=-2)


def _powers(xp: Any, base: Array, count: int) -> Array:
    """The powers from 0 to `count` - 1 of a (rows, 1, points) array, along its middle axis."""
    factors = xp.empty((base.shape[0], count, base.shape[2]), dtype=base.dtype, device=base.device)
    factors[:, 0, :], factors[:, 1:, :] = 1, base
    return xp.cumulative_prod(factors, axis=1)
