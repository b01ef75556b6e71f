"""The variance mesh and its differences, set up on the host for a batch of problems."""

from dataclasses import dataclass
from math import factorial
from typing import NamedTuple, Self

import numpy as np

from jumpgpu_backends import Array

_STENCIL = 5
_LEAST_VARIANCE = 1e-8
_MOST_GROWTH = 8.0


class Variance(NamedTuple):
    """dv = (inflow - reversion v) dt + xi sqrt(v) dW, as columns. `reversion` may have either sign."""

    inflow: Array
    reversion: Array
    xi: Array
    rho: Array

    def memory(self, time: Array) -> Array:
        """The integral of exp(-reversion t) up to `time`."""
        from scipy.special import exprel

        return time * exprel(np.minimum(-self.reversion * time, _MOST_GROWTH))

    def peak_mean(self, start: Array, time: Array) -> Array:
        """The largest expected variance up to `time`."""
        change = (self.inflow - self.reversion * start) * self.memory(time)
        return np.maximum(start + np.maximum(change, 0), _LEAST_VARIANCE)


@dataclass(frozen=True)
class VarianceMesh:
    """Nodes from zero up. Between them, values are local polynomials in log(v + `offset`)."""

    nodes: Array
    offset: Array

    @classmethod
    def build(
        cls, process: Variance, starts: Array, expiry: Array, tol: Array, steps: int, has_floor: bool
    ) -> Self:
        """A mesh for the lowest to the highest of `starts`, whose top is reached with odds below `tol`."""
        (lowest, highest), memory = starts, process.memory(expiry)
        peak, tail = process.peak_mean(highest, expiry), np.clip(-1.3 * np.log(tol), 10, 30)
        top = np.maximum((np.sqrt(peak) + process.xi * np.sqrt(tail * memory / 2)) ** 2, 1.5 * peak)
        # A price is smooth in the variance down to minus what flows in by expiry. An exercise boundary
        # feels the nearer future, and wants the nodes closer together.
        horizon, cluster = (memory**0.75 * expiry**0.25, 0.3) if has_floor else (expiry, 0.5)
        shift = np.maximum(process.inflow * horizon, 0.2 * process.peak_mean(lowest, expiry) + 1e-3 * peak)
        centre = np.sqrt((lowest + shift) * (highest + shift))
        width = cluster + np.log(centre / (lowest + shift))
        first, last = (np.arcsinh(np.log((end + shift) / centre) / width) for end in (0, top))
        angles = first + (last - first) * _even_through(first / (first - last), steps)
        nodes = centre * np.exp(width * np.sinh(angles)) - shift
        nodes[:, 0] = 0
        return cls(nodes, 4 * shift)

    def operators(self, process: Variance) -> tuple[Array, Array]:
        """The variance's generator, and the matrix that acts on u_x to give the mixed term.

        At zero the equation itself holds, with a one-sided drift, whether or not Feller's condition does.
        At the top the diffusion is reflected.
        """
        v, count = self.nodes, self.nodes.shape[1]
        index = np.arange(count)
        start = np.clip(index - _STENCIL // 2, 0, count - _STENCIL)
        slope, curvature, wiggle = self._differences(index, start, _STENCIL)
        slope[:, -2:-1], curvature[:, -2:-1], _ = self._differences(index[-2:-1], index[-3:-2], 3)
        gap = v[:, -1:] - v[:, -2:-1]
        slope[:, -1] = (1.0 * (index == count - 1) - (index == count - 2)) / gap
        curvature[:, -1] = -2 * slope[:, -1] / gap

        drift = process.inflow - process.reversion * v
        drift[:, -1] = np.minimum(drift[:, -1], 0)
        diffusion = process.xi**2 * v / 2
        # Central differences grow a sawtooth where the drift outweighs the diffusion across a cell.
        cell = np.gradient(v, axis=1)
        damping = np.maximum(np.abs(drift) - 2 * diffusion / cell, 0) / (12 * cell) * (index - start == 2)
        terms = ((diffusion, curvature), (drift, slope), (-damping, wiggle))
        generator = sum(size[..., None] * matrix for size, matrix in terms)
        return generator, (process.rho * process.xi * v * (index < count - 1))[..., None] * slope

    def interpolation(self, problem: Array, variance: Array) -> tuple[Array, Array]:
        """For each problem and variance, the nodes to read, and their weights in the value and its slope."""
        mesh, at = type(self)(self.nodes[problem], self.offset[problem]), variance[:, None]
        width = _STENCIL + 1
        # The margin keeps round-off from choosing the side when the variance is a node.
        below = np.sum(mesh.nodes <= at * (1 + 1e-9), axis=1, keepdims=True)
        columns = np.clip(below - width // 2, 0, self.nodes.shape[1] - width) + np.arange(width)
        return columns, mesh._weights(at, columns[:, None])[:2, :, 0]

    def _differences(self, rows: Array, start: Array, width: int) -> Array:
        """As `_weights` from the first derivative on, as rows of full matrices."""
        columns = (start[:, None] + np.arange(width))[None]
        matrices = np.zeros((3, len(self.nodes), len(rows), self.nodes.shape[1]))
        np.put_along_axis(matrices, columns[None], self._weights(self.nodes[:, rows], columns)[1:], 3)
        return matrices

    def _weights(self, at: Array, columns: Array) -> Array:
        """The weights of some nodes in the value, two derivatives and the highest difference at each point."""
        width, shifted = columns.shape[-1], (at + self.offset)[..., None]
        distance = np.log1p((np.take_along_axis(self.nodes[:, None], columns, 2) - at[..., None]) / shifted)
        unit = distance[..., -1:] - distance[..., :1]
        taylor = np.linalg.inv((distance / unit)[..., None] ** np.arange(width))
        first, second = taylor[..., 1, :] / unit, 2 * taylor[..., 2, :] / unit**2
        highest = taylor[..., -1, :] * factorial(width - 1) / (width - 1) ** (width - 1)
        return np.stack([taylor[..., 0, :], first / shifted, (second - first) / shifted**2, highest])


def _even_through(point: Array, steps: int) -> Array:
    """Even fractions from 0 to 1, bent a little so that an inner one falls on `point`.

    Interpolating across the exercise boundary would cost several times the error of the solve.
    """
    even = np.linspace(0, 1, steps + 1)
    nearest = np.round(point * steps) / steps
    room = nearest * (1 - nearest)
    return even + even * (1 - even) * np.divide(
        point - nearest, room, out=np.zeros_like(room), where=room > 0
    )
