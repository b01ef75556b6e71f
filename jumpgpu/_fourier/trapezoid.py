"""The fast route: equally spaced frequencies, summed for every strike by a matrix product.

The midpoint rule with step 2 pi / L gives the sum over j of (-1)^j exp(-j L / 2) m(k + j L). Far out, m is
its payoff, so the images j != 0 are geometric series, and are taken off exactly.
"""

import math

import numpy as np

from jumpgpu_backends import Array

from .._base.lone import at, column
from .core import EPSILON, ERROR, ROUNDING, Core
from .points import Laws, Points
from .ranges import Ranges

_WASTE = 4096
"""How many needless terms cost as much as one more bucket."""


def trapezoid(batch: Points, core: Core, ranges: Ranges, terms: Array) -> Array:
    """The core's table, from at least `terms` terms for each problem."""
    if terms.size == 1:
        return _bucket(batch, core, ranges, int(terms.item()))
    most = terms.max()
    if len(terms) * most - terms.sum() <= _WASTE:
        return _bucket(batch, core, ranges, int(most))
    table = np.empty((len(batch.problem), core.columns))
    sizes = np.ceil(np.log(terms) / math.log(1.5))
    for size in np.unique(sizes):
        members = np.flatnonzero(sizes == size)
        part, points = batch.take(members)
        table[points] = _bucket(part, core, ranges.take(members), int(terms[members].max()))
    return table


def _bucket(batch: Points, core: Core, ranges: Ranges, terms: int) -> Array:
    backend, xp = core.backend, core.backend.xp
    channels = 1 + len(core.derivatives)
    babies = math.isqrt(terms * channels) + 1
    giants = -(-terms // babies)
    index = np.arange(0.5, babies * giants)[None]

    def work(problems: Laws, problem: Array, points: Array) -> Array:
        k, step = batch.log_moneyness[points], column(at(ranges.step, problem))
        series = core.terms(problems, step * index, step)
        base, root = np.exp(k * (1j * step)), np.exp(0.5 * k)
        sums = backend.download(_power_series(xp, series, backend.upload(base), babies))
        # The nth power is n roundings from exact, and k itself is rounded.
        losses = (backend.epsilon + EPSILON * step) * (index + 4.0)
        rounding = backend.download(xp.vecdot(xp.abs(series[:, 0, :]), backend.upload(losses)))

        table = np.empty((*k.shape, core.columns))
        table[..., :channels] = (sums * np.exp(k * (0.5 + 0.5j * step))[..., None]).real
        table[..., ERROR] = column(at(ranges.error, problem))
        table[..., ROUNDING] = rounding[:, None] * root
        images = 1 / (1 + np.exp(np.pi / step))
        shares = 0 if core.digital else images * root * root
        table[..., 0] += images + shares
        for channel, name in enumerate(core.derivatives, 1):
            if name in ("x", "xx"):
                table[..., channel] += shares
        return table

    return core.by_rows(batch, 16 * index.size * (12 + 2 * channels), 64 * (babies + giants), work)


def _power_series(xp: Array, series: Array, base: Array, babies: int) -> Array:
    """The sum over n of series[row, channel, n] base[row, point]^n, as (rows, points, channels).

    With n = a + babies g, the powers come from two short tables and the rest is a matrix product.
    """
    rows, channels, terms = series.shape
    giants = terms // babies
    small = _powers(xp, base[:, None, :], babies + 1)
    large = _powers(xp, small[:, babies:, :], giants)
    partial = xp.reshape(series, (rows, channels * giants, babies)) @ small[:, :babies, :]
    return xp.vecdot(
        xp.conj(large[:, None, :, :]), xp.reshape(partial, (rows, channels, giants, -1)), axis=-2
    ).mT


def _powers(xp: Array, base: Array, count: int) -> Array:
    """The powers from 0 to `count` - 1 of a (rows, 1, points) array, along its middle axis."""
    factors = xp.empty((base.shape[0], count, base.shape[2]), dtype=base.dtype, device=base.device)
    factors[:, 0, :], factors[:, 1:, :] = 1, base
    return xp.cumulative_prod(factors, axis=1)
