"""The route for a characteristic function that decays slowly or not at all, as at short expiries.

With the drift taken out, the integrand is exp(i u y) times a function that varies ever more slowly, so what
lies beyond some tens of oscillations cancels. A smooth taper in |y| u ends the integral there, and what is
left is summed on nodes u = sinh(s) / 2. The taper at half the distance, and every other node, give the error.
"""

import math

import numpy as np

from jumpgpu_backends import Array

from .core import EPSILON, ERROR, ROUNDING, Core
from .points import Laws, Points

_HIGHEST = 2.0**40
"""The frequency at which the taper ends for a point at the very peak of the law, y = 0."""
_TAPER_END = 1.6
"""exp(-t^8) is below rounding from here on."""
_LEVELS = 7
_MARGIN = 4.0
"""At the peak the integral converges like a small power, so its tail is several times the last octave."""


def tapered(batch: Points, core: Core, cut: Array, tol: Array) -> Array:
    """The core's table, refined at the points that need it."""
    problems = batch.problems
    far = np.minimum(cut, _HIGHEST)
    drift = problems.law.log_moment(0.5 + 1j * far, problems.expiry).imag / far
    drift = np.where(np.isfinite(drift), drift, 0)
    radians = 7 * max(-math.log(tol.min()), 8) + 10 * bool(core.derivatives)

    table = np.empty((len(batch.problem), core.columns))
    points = np.arange(len(batch.problem))
    for level in range(_LEVELS):
        members, problem = np.unique(batch.problem[points], return_inverse=True)
        part = Points(problems.take(members), problem, batch.log_moneyness[points])
        found = _level(part, core, drift[members], radians * 2**level)
        better = found[:, ERROR] < table[points, ERROR] if level else slice(None)
        table[points[better]] = found[better]
        unmet = found[:, ERROR] > np.maximum(tol[members][problem] / 2, _MARGIN * found[:, ROUNDING])
        # More nodes do not take the taper past the highest frequency.
        at_peak = np.abs(part.log_moneyness + drift[members][problem]) * _HIGHEST < radians
        if not len(points := points[unmet & ~(at_peak & (level >= 2))]):
            break
    return table


def _level(batch: Points, core: Core, drift: Array, radians: float) -> Array:
    """The sum with the taper at `radians` of oscillation."""
    backend, xp = core.backend, core.backend.xp
    offset = batch.log_moneyness + drift[batch.problem]
    rate = np.fmax(np.abs(offset) / radians, _TAPER_END / _HIGHEST)
    step = 2 * np.pi / (_TAPER_END * radians + 40)
    s = step * np.arange(math.asinh(2 * _TAPER_END / rate.min()) / step + 1)
    nodes, weights = np.sinh(s) / 2, step * np.cosh(s) / 2
    weights[0] /= 2
    u, signs = backend.upload(nodes), backend.upload(1.0 - 2 * (np.arange(len(s)) % 2))

    def work(problems: Laws, problem: Array, points: Array) -> Array:
        k, y = batch.log_moneyness[points], offset[points]
        terms = core.terms(problems, nodes[None], weights, drift[problem][:, None])
        price = terms[:, 0, :]

        progress = xp.minimum(backend.upload(rate[points])[..., None] * u, _TAPER_END)
        wave = xp.exp(1j * (backend.upload(y / rate[points])[..., None] * progress))
        fading = -xp.square(xp.square(xp.square(progress)))
        # The floor keeps subnormal numbers, which are slow, out of the products.
        taper, nearer = xp.exp(fading), xp.exp(xp.maximum(256 * fading, -50.0))
        sums = backend.download((wave * taper) @ terms.mT)
        checks = backend.download((wave * nearer) @ xp.stack([price, price * signs], axis=2))
        sizes = backend.download(taper @ xp.stack([xp.abs(price), xp.abs(price) * u], axis=2))

        table = np.empty((*k.shape, core.columns))
        table[..., :ERROR] = sums.real
        # The modulus of the last octave, unlike its real part, is never small by chance.
        table[..., ERROR] = _MARGIN * np.abs(sums[..., 0] - checks[..., 0]) + np.abs(checks[..., 1].real)
        slip = backend.epsilon * np.abs(y) + EPSILON * (np.abs(k) + np.abs(y - k) + 1 / radians)
        table[..., ROUNDING] = 4 * backend.epsilon * sizes[..., 0] + slip * sizes[..., 1]
        return table * np.exp(0.5 * k)[..., None]

    return core.by_rows(batch, 16 * len(s) * (12 + 2 * core.columns), 96 * len(s), work)
