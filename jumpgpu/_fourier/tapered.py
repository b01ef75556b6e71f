"""The route for a characteristic function that decays slowly or not at all, as at short expiries.

With the drift taken out, the integrand is exp(i u y) times a function that varies ever more slowly, so what
lies beyond some tens of oscillations cancels. A smooth taper in |y| u ends the integral there, and what is
left is summed on nodes u = sinh(s) / 2. The taper at half the distance, and every other node, give the error.
"""

import math

import numpy as np

from jumpgpu_backends import Array

from .._base.arrays import Floats, Ints
from .._base.lone import at, compact
from .._problem.batch import Batch, Values, put_rows
from .core import EPSILON, Core, in_tiles

_HIGHEST = 2.0**40
"""The frequency at which the taper ends for a point at the very peak of the law, y = 0."""
_TAPER_END = 1.6
"""exp(-t^8) is below rounding from here on."""
_LEVELS = 7
_MARGIN = 4.0
"""At the peak the integral converges like a small power, so its tail is several times the last octave."""


def tapered(batch: Batch, core: Core, cut: Floats, tol: Floats) -> Values:
    far = np.minimum(cut, _HIGHEST)
    drift = batch.problems.law.log_moment(0.5 + 1j * far, compact(batch.problems.expiry)).imag / far
    radians = 7 * max(-math.log(tol.min()), 8) + 10 * bool(core.derivatives)
    return _refined(batch, core, np.where(np.isfinite(drift), drift, 0), tol, radians, 0)


def _refined(batch: Batch, core: Core, drift: Floats, tol: Floats, radians: float, level: int) -> Values:
    """The sums at this level or, at the points that need it, at a finer one."""
    backend, xp, k = batch.backend, batch.backend.xp, batch.log_moneyness
    found = _sums(batch, core, drift, radians * 2**level)
    unmet = found["error"] - found["rounding"] > xp.maximum(
        _MARGIN * found["rounding"], batch.by_row(tol / 2)
    )
    if level >= 2:  # More nodes do not take the taper past the highest frequency.
        unmet = unmet & (xp.abs(k + batch.by_row(drift)) * _HIGHEST >= radians)
    places = xp.cumulative_sum(xp.astype(unmet, xp.int64), axis=1)
    counts = backend.download(places[:, -1])
    if level + 1 == _LEVELS or not counts.any():
        return found

    first_the_unmet = xp.argsort(xp.astype(~unmet, xp.int8), axis=1, stable=True)[:, : int(counts.max())]
    part, rows = batch.changed(log_moneyness=xp.take_along_axis(k, first_the_unmet, axis=1)).take(
        np.flatnonzero(counts)
    )
    finer, index = _refined(part, core, drift[rows], tol[rows], radians, level + 1), backend.exact(rows)
    places = xp.maximum(xp.take(places, index, axis=0) - 1, 0)
    new = {name: xp.take_along_axis(layer, places, axis=1) for name, layer in finer.items()}
    old = {name: xp.take(layer, index, axis=0) for name, layer in found.items()}
    better = xp.take(unmet, index, axis=0) & (new["error"] < old["error"])
    return put_rows(found, rows, {name: xp.where(better, new[name], old[name]) for name in old}, backend)


def _sums(batch: Batch, core: Core, drifts: Floats, radians: float) -> Values:
    """With the taper at `radians` of oscillation."""
    backend, xp, layers = batch.backend, batch.backend.xp, range(len(core.layers))

    def fading_rate(y: Array) -> Array:
        return xp.where(
            xp.abs(y) > radians * _TAPER_END / _HIGHEST, xp.abs(y) / radians, _TAPER_END / _HIGHEST
        )

    slowest = float(xp.min(fading_rate(batch.log_moneyness + batch.by_row(drifts))))
    step = 2 * np.pi / (_TAPER_END * radians + 40)
    s = step * np.arange(math.asinh(2 * _TAPER_END / slowest) / step + 1)
    nodes, weights = backend.exact(np.sinh(s)[None] / 2), backend.exact(step * np.cosh(s) / np.where(s, 2, 4))
    u, signs = backend.cast(nodes), backend.upload(1.0 - 2 * (np.arange(len(s)) % 2))

    def work(part: Batch, rows: Ints) -> Values:
        k, drift = part.log_moneyness, part.by_row(at(drifts, rows))
        y, terms = k + drift, core.terms(part, nodes, weights, drift)
        rate, moduli = fading_rate(y), xp.abs(terms)
        progress = xp.minimum(backend.cast(rate)[..., None] * u, _TAPER_END)
        wave = xp.exp(1j * (backend.cast(y / rate)[..., None] * progress))
        fading = -xp.square(xp.square(xp.square(progress)))
        # The floor keeps subnormal numbers, which are slow, out of the products.
        taper, nearer = xp.exp(fading), wave * xp.exp(xp.maximum(256 * fading, -50.0))
        sums, root = (wave * taper) @ terms.mT, xp.exp(0.5 * k)[..., None]

        # The modulus of the last octave, unlike its real part, is never small by chance.
        error = _MARGIN * xp.abs(sums - nearer @ terms.mT) + xp.abs(xp.real(nearer @ (terms * signs).mT))
        slip = backend.epsilon * xp.abs(y) + EPSILON * (xp.abs(k) + xp.abs(drift) + 1 / radians)
        rounding = 4 * backend.epsilon * (taper @ moduli.mT) + slip[..., None] * (taper @ (moduli * u).mT)
        values, errors = root * xp.real(sums), root * (error + rounding)
        return core.named([(values[..., i], errors[..., i]) for i in layers], (root * rounding)[..., 0])

    return in_tiles(batch, 16 * len(s) * (16 + 3 * len(layers)), 112 * len(s), work)
