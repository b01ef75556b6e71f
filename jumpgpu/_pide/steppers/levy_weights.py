"""Any jump measure as weights on nested uniform meshes."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from jumpgpu_backends import Array, Backend

from ..._base.arrays import Floats
from ..._base.lone import any_of, column, where
from ..._inputs.models import FiniteJumps
from ..grid.mesh import JumpGrid, Mesh
from ..puts import Puts
from .finite_jumps import FILTER_REACH, jump_rates

# A rule for integrals over (0, infinity) of functions that decay at any rate: the trapezoid rule in the
# logarithm, with its nodes drawn in quickly toward zero.
_LOGS = np.arange(-3.2, 26, 0.4)
_TAIL_NODES = np.exp(_LOGS - np.exp(-_LOGS))
_TAIL_WEIGHTS = 0.4 * (1 + np.exp(-_LOGS)) * _TAIL_NODES
_BOTH_TAILS, _BOTH_WEIGHTS = np.r_[-1 - _TAIL_NODES, 1 + _TAIL_NODES], np.tile(_TAIL_WEIGHTS, 2)
_LARGEST_JUMP = 600.0
_POWERS = np.array([0, 1, 0.5])[:, None, None, None]


class LevyWeights(NamedTuple):
    """Rates a year of jumps by -reach ... reach cells of the finest mesh, and of all the longer ones."""

    sizes: Array
    """(groups, 2 reach + 1)."""
    weights: Array
    """(levels, groups, 2 reach + 1), with zeros between the nodes of a coarser level."""
    down: Array
    """The integrals of 1, exp(y) and exp(y / 2) over the longer jumps down: (3, levels or 1, groups)."""
    up: Array

    def moments(self, xp: Any) -> tuple[Array, ...]:
        """(levels, groups): the rate of the longer jumps, and the integrals of exp(y / 2) - 1 and its square."""
        root, tails = xp.expm1(0.5 * self.sizes), self.down + self.up
        one, whole, half = (tails[power, ...] for power in range(3))
        mean, square = xp.vecdot(self.weights, root), xp.vecdot(self.weights, root * root)
        return one + 0 * mean, mean + (half - one), square + (whole - 2 * half + one)

    def leaving(self, xp: Any, upward: bool, spot: Array) -> Array:
        """For each node, the jumps that land on one end or beyond: (2, levels, groups, reach + 1).

        First their rate, and then that weighted by exp(y) where they land, given its value `spot` at the end.
        """
        reach = self.sizes.shape[1] // 2
        weights, sizes = (
            xp.flip(x[..., reach:], axis=-1) if upward else x[..., : reach + 1] for x in self[1::-1]
        )
        tilt = xp.exp(sizes)
        sums = xp.concat([weights[None, ...], (weights * tilt)[None, ...]])
        sums[..., 0] += (self.up if upward else self.down)[:2, ...]
        sums = xp.cumulative_sum(sums, axis=3)
        sums[1, ...] *= spot / tilt
        return sums if upward else xp.flip(sums, axis=3)


def levy_weights(puts: Puts, mesh: Mesh, skips: tuple[int, ...], backend: Backend) -> LevyWeights:
    return (_sampled if puts.pure_jumps else _filtered)(puts, mesh, skips, backend)


def _sampled(puts: Puts, mesh: Mesh, skips: tuple[int, ...], backend: Backend) -> LevyWeights:
    """The trapezoid rule on the density. What it misses near zero is left for the caller to match."""
    xp, exact, near = backend.xp, backend.exact, 2 * mesh.cells + 1
    cells, nodes, near_rule, far_rule = map(exact, _rule(mesh.cells, skips))
    spacing = exact(column(mesh.spacing))
    sizes, density = _density(xp, puts, spacing * cells, exact)
    density = density * spacing
    tails = (xp.exp(exact(_POWERS) * sizes[:, near:]) * density[:, near:]) @ far_rule
    return LevyWeights(spacing * nodes, density[:, :near] * near_rule, tails[..., 0], tails[..., 1])


def _filtered(puts: Puts, mesh: Mesh, skips: tuple[int, ...], backend: Backend) -> LevyWeights:
    xp, exact, reach = backend.xp, backend.exact, mesh.cells
    weights = xp.zeros((len(skips), len(puts), 2 * reach + 1), dtype=xp.float64, device=backend.device)
    jump_grid = mesh.jump_grid or JumpGrid(1, 0 * mesh.spacing, 0 * mesh.spacing)
    down, up, spacing = [], [], exact(column(mesh.spacing))
    for level, skip in enumerate(skips):
        inner = reach // skip
        own, shortest, longest = jump_grid.band(mesh.spacing * skip, FILTER_REACH + 1)
        outer = max(inner + 1, -shortest, longest)
        rates = jump_rates(puts, mesh.spacing * skip, own, outer, 1, backend)
        weights[level, :, ::skip] = rates[:, outer - inner : outer + inner + 1]
        sizes = xp.minimum(spacing * exact(skip * np.arange(-outer, outer + 1.0)[None]), _LARGEST_JUMP)
        tilted = xp.exp(exact(_POWERS[..., 0]) * sizes) * rates
        down.append(xp.sum(tilted[..., : outer - inner], axis=2))
        up.append(xp.sum(tilted[..., outer + inner + 1 :], axis=2))
    sizes = spacing * exact(np.arange(-reach, reach + 1.0)[None])
    return LevyWeights(sizes, weights, xp.stack(down, axis=1), xp.stack(up, axis=1))


def long_jump_moments(puts: Puts, least: Floats) -> tuple[Floats, Floats, Floats]:
    """On the host, `LevyWeights.moments` of the jumps longer than `least`, whose last axis is of any groups."""
    if isinstance(jumps := puts.law.jumps, FiniteJumps):
        one, whole, half = np.add(*jumps.tails(least, _POWERS.reshape(-1, *[1] * least.ndim)))
        return where(puts.is_call, whole, one), half - where(puts.is_call, whole, one), whole - 2 * half + one
    sizes, density = _density(np, puts, least[..., None] * _BOTH_TAILS, lambda host: host)
    root, density = np.expm1(0.5 * sizes), density * _BOTH_WEIGHTS
    return (
        least * np.add.reduce(density, axis=-1),
        least * np.vecdot(density, root),
        least * np.vecdot(density * root, root),
    )


def _density(xp: Any, puts: Puts, sizes: Array, put: Any) -> tuple[Array, Array]:
    """The sizes, held short of overflow, and the density there under the put's model."""
    jumps: Any = puts.law_as_columns.jumps
    jumps, counted = jumps if xp is np else jumps.map(put), xp.abs(sizes) < _LARGEST_JUMP
    sizes = xp.where(counted, sizes, 1.0)
    if any_of(puts.is_call):
        density = jumps.density(put(column(puts.side)) * sizes) * xp.exp(
            put(column(-1.0 * puts.is_call)) * sizes
        )
    else:
        density = jumps.density(sizes)
    return sizes, xp.where(counted, density, 0.0)


@lru_cache(maxsize=16)
def _rule(reach: int, skips: tuple[int, ...]) -> tuple[Floats, ...]:
    """Where to sample, in cells: the nodes and then the two tails. Also the nodes, and the weights of each kind."""
    nodes = np.arange(-reach, reach + 1.0)
    near_rule = np.array([[skip * (nodes % skip == 0) * (nodes != 0)] for skip in skips], float)
    near_rule[..., [0, -1]] /= 2
    far_rule = np.kron(np.eye(2), reach * _TAIL_WEIGHTS[:, None])
    return (
        np.concatenate([np.where(nodes, nodes, 1), reach * _BOTH_TAILS])[None],
        nodes[None],
        near_rule,
        far_rule,
    )
