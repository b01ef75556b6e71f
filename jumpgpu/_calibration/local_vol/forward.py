"""The forward equation: one solve gives the Europeans of all strikes and expiries, and their slopes in the coordinates.

The spot over its forward is a martingale, which moves here among the nodes of a stretched mesh. From one expiry to the
next its generator is constant. The mesh is coarse, since the fit is corrected by `price`.
"""

import numpy as np
from scipy.interpolate import CubicSpline

from ..._base.arrays import Floats
from ..._base.threads import checkpoint
from ..._implied.black import black
from ..._inputs.curve import Curve, accrued
from .spline import VolSpline

_SPACING, _MOST_NODES = 0.06, 160
_DOUBLINGS = 4
"""There are two to this power steps from one expiry to the next."""
_BUMP = 1e-5


class ForwardEquation:
    def __init__(self, spline: VolSpline) -> None:
        self._spline, strikes, (least, *_, most) = spline, spline.log_strikes, spline.widths[[0, -1]]
        ends = min(strikes.min() - 2 * most, -7 * most) - 0.5, max(strikes.max() + most, 5 * most) + 0.3
        low, high = np.arcsinh(np.clip(ends, -20, 12) / least)
        spacing = max(_SPACING, (high - low) / _MOST_NODES)
        self._logs = least * np.sinh(
            spacing * np.arange(np.floor(low / spacing), np.ceil(high / spacing) + 1)
        )
        self._nodes = nodes = np.exp(self._logs)
        self._bases = [spline.basis(n, self._logs + forward) for n, forward in enumerate(spline.forwards)]

        # Each row is a node, and the end nodes absorb.
        left, right = np.diff(nodes)[:-1], np.diff(nodes)[1:]
        self._diffusion = _stencil(
            nodes[1:-1] ** 2 / (left * (left + right)), nodes[1:-1] ** 2 / (right * (left + right))
        )
        self._drift = _stencil(-right / (left * (left + right)), left / (right * (left + right)))
        self._gains = nodes - nodes[:, None]
        puts, calls = (CubicSpline(nodes, np.maximum(sign * self._gains, 0)) for sign in (-1, 1))
        levels = np.exp(strikes)
        payoffs = np.where((levels < 1)[:, None], puts(levels), calls(levels))
        self._quotes = [np.flatnonzero(spline.expiry_of == n) for n in range(len(spline.expiries))]
        self._payoffs = [payoffs[quotes] for quotes in self._quotes]

    def solve(self, point: Floats) -> tuple[Floats, Floats]:
        """Each quote's time value over the forward, undiscounted, and the (quotes, coordinates) slopes."""
        spline, free, size = self._spline, len(self._spline.jumps.names), len(self._nodes)
        jumps, *moved = (self._jumps(point[:free] + change) for change in _BUMP * np.eye(free + 1, free, -1))
        by_jumps = np.reshape([(each - jumps).T / _BUMP for each in moved], (free, size, size))
        curve = spline.jump_parameters(point)["intensity"]
        elapsed = np.diff(spline.expiries, prepend=0)
        jump_time = (
            np.diff(accrued(curve, spline.expiries), prepend=0) if isinstance(curve, Curve) else elapsed
        )

        chances, slopes = 1.0 * (self._logs == 0), np.zeros((size, len(point)))
        values, jacobian = np.empty(len(spline.expiry_of)), np.zeros((len(spline.expiry_of), len(point)))
        for n, (quotes, payoffs, basis) in enumerate(
            zip(self._quotes, self._payoffs, self._bases, strict=True)
        ):
            checkpoint()
            own, steps = spline.columns(n), 1 << _DOUBLINGS
            variance = np.exp(2 * basis @ point[own]) * (elapsed[n] / steps)
            # A step is the inverse of 1 - A + A^2 / 2, which is of second order and damps the first spike.
            generator = (variance[:, None] * self._diffusion + (jump_time[n] / steps) * jumps).T
            step = np.linalg.inv(np.eye(size) - generator + generator @ generator / 2)
            step[np.abs(step) < 1e-30] = 0  # Products of smaller numbers end as subnormals, which are slow.
            path = np.array([chances := step @ chances for _ in range(steps)]).T

            changes = self._diffusion, 2 * variance[:, None] * basis, (jump_time[n] / steps) * by_jumps
            pushed = _sources(path - generator @ path / 2, *changes)
            pushed -= np.tensordot(generator / 2, _sources(path, *changes), 1)
            power = step
            for _ in range(_DOUBLINGS):
                pushed, power = np.tensordot(power, pushed[:, ::2], 1) + pushed[:, 1::2], power @ power
            added, known = step @ pushed[:, 0], slice(own.stop)
            slopes[:, known] = power @ slopes[:, known]
            slopes[:, :free] += added[:, :free]
            slopes[:, own] += added[:, free:]
            values[quotes], jacobian[quotes, known] = payoffs @ chances, payoffs @ slopes[:, known]
        return values, jacobian

    def _jumps(self, point: Floats) -> Floats:
        """Their generator, with the drift that keeps the mean. One that lands between nodes is shared by them."""
        nodes, fields = self._nodes, self._spline.jump_parameters(point)
        std, intensity = max(fields["jump_std"], 1e-8), fields["intensity"]
        landing = nodes[:, None] * np.exp(fields["jump_mean"] + std**2 / 2)
        below = np.diff(black(False, landing, nodes, std)[0]) / np.diff(nodes)
        rates = np.diff(below, prepend=0, append=1) - np.eye(len(nodes))
        rates[[0, -1]] = 0
        rates -= (rates * self._gains).sum(axis=1, keepdims=True) * self._drift
        return rates if isinstance(intensity, Curve) else intensity * rates


def _stencil(below: Floats, above: Floats) -> Floats:
    below, above = np.pad(below, 1), np.pad(above, 1)
    return np.diag(below[1:], -1) + np.diag(above[:-1], 1) - np.diag(below + above)


def _sources(path: Floats, diffusion: Floats, by_vols: Floats, by_jumps: Floats) -> Floats:
    """(nodes, steps, coordinates): the generator's slopes, times the chances at each step."""
    moved = path[:, :, None] * by_vols[:, None]
    spread = np.diag(diffusion)[:, None, None] * moved
    spread[1:] += np.diag(diffusion, 1)[:, None, None] * moved[:-1]
    spread[:-1] += np.diag(diffusion, -1)[:, None, None] * moved[1:]
    return np.concatenate([(by_jumps @ path).transpose(1, 2, 0), spread], axis=2)
