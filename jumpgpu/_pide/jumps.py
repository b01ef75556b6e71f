"""The jump measure as weights on nested uniform grids, in double precision on the host."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array

from .._base.lone import any_of, column, where
from .._inputs.models import JumpDiffusion, LevyModel
from .puts import Puts

# A rule for integrals over (0, infinity) of functions that decay at any rate: the trapezoid rule in the
# logarithm, with its nodes drawn in quickly toward zero.
_LOGS = np.arange(-3.2, 26, 0.4)
_TAIL_NODES = np.exp(_LOGS - np.exp(-_LOGS))
_TAIL_WEIGHTS = 0.4 * (1 + np.exp(-_LOGS)) * _TAIL_NODES
_BOTH_TAILS, _BOTH_WEIGHTS = np.r_[-1 - _TAIL_NODES, 1 + _TAIL_NODES], np.tile(_TAIL_WEIGHTS, 2)
_LARGEST_JUMP = 600.0
_POWERS = np.array([0, 1, 0.5])[:, None, None, None]


class Jumps(NamedTuple):
    """Rates a year of jumps by -reach ... reach cells of the finest grid, and of all the longer ones."""

    sizes: Array
    """(problems, 2 reach + 1)."""
    weights: Array
    """(levels, problems, 2 reach + 1), with zeros between the nodes of a coarser level."""
    down: Array
    """The integrals of 1, exp(y) and exp(y / 2) over the longer jumps down: (3, levels or 1, problems)."""
    up: Array

    @property
    def reach(self) -> int:
        return self.sizes.shape[1] // 2

    def intensity(self) -> Array:
        return np.add.reduce(self.weights, axis=2) + (self.down[0] + self.up[0])

    def moments(self) -> tuple[Array, Array]:
        """The integrals of r = exp(y / 2) - 1 and of its square: (levels, problems)."""
        root, (one, whole, half) = np.expm1(0.5 * self.sizes), self.down + self.up
        mean, square = np.vecdot(self.weights, root), np.vecdot(self.weights, root * root)
        return mean + (half - one), square + (whole - 2 * half + one)

    def to_end(self, upward: bool) -> Array:
        """For each node of a grid of reach + 1, the weight of the jump to one end."""
        return self.weights[..., : self.reach - 1 : -1] if upward else self.weights[..., self.reach :: -1]

    def leaving(self, upward: bool) -> Array:
        """For each such node, the jumps that land on that end or beyond: (2, levels, problems, reach + 1).

        First their rate, and then that weighted by the spot where they land over the spot at the end.
        """
        from_far_end = slice(None, self.reach - 1, -1) if upward else slice(self.reach + 1)
        weights, tilt = self.weights[..., from_far_end], np.exp(self.sizes[:, from_far_end])
        sums = np.array([weights, weights * tilt])
        sums[..., 0] += (self.up if upward else self.down)[:2]
        np.add.accumulate(sums, axis=3, out=sums)
        sums[1] /= tilt
        return sums if upward else sums[..., ::-1]


def finite_jumps(
    model: JumpDiffusion, spacing: Array, reach: int, skips: tuple[int, ...], blur: float = 0.0
) -> Jumps:
    """Integrals of hat functions against the measure, sharpened to take out the variance that they add.

    Each level has every `skips`-th node. `blur` is any further variance to take out, in squared cells.
    """
    model, spacing, margin = model._as_columns, spacing[:, None], 2 * skips[0]
    levels = spacing * np.arange(-reach - margin, reach + margin + 1.0)
    excess = model._jump_excess(levels) * (model.intensity / spacing)
    weights = np.zeros((len(skips), len(spacing), 2 * reach + 1))
    down, up = model._jump_tails(np.array([[[reach + skip / 2]] for skip in skips]) * spacing, _POWERS)
    narrow = any_of(model._jump_width() < skips[0] * spacing)
    for level, skip in enumerate(skips):
        nodes = excess[:, margin - 2 * skip :: skip][:, : 2 * reach // skip + 5]
        added = (model._hat_variance(skip * spacing) if narrow else 1 / 6) + blur
        slopes = (nodes[:, 1:] - nodes[:, :-1]) / skip
        # Minus the rate of the jumps past each node.
        past = slopes[:, 1:-1] - added / 2 * _second_difference(slopes)
        weights[level, :, ::skip] = past[:, 1:] - past[:, :-1]
        if narrow:
            # A narrow law may straddle the last node, and must then be counted neither twice nor in part.
            weights[level, :, :1] += model.intensity + past[:, :1] - down[0, level]
            weights[level, :, -1:] -= past[:, -1:] + up[0, level]
    return Jumps(levels[:, margin:-margin], weights, down[..., 0], up[..., 0])


def sampled_jumps(puts: Puts, spacing: Array, reach: int, skips: tuple[int, ...]) -> Jumps:
    """The trapezoid rule on the Lévy density. What it misses near zero is left for the caller to match."""
    (cells, near_rule, far_rule), near = _rule(reach, skips), 2 * reach + 1
    sizes, density = _sampled(puts, spacing[:, None] * cells)
    density *= spacing[:, None]
    tails = (np.exp(_POWERS * sizes[:, near:]) * density[:, near:]) @ far_rule
    sizes[:, reach] = 0
    return Jumps(sizes[:, :near], density[:, :near] * near_rule, tails[..., 0], tails[..., 1])


def long_jump_moments(puts: Puts, least: Array) -> tuple[Array, Array]:
    """`Jumps.moments` of the jumps longer than `least`, whose last axis is of problems if they are several."""
    if puts.jump_diffusion:
        powers = _POWERS.reshape(-1, *[1] * least.ndim)
        one, whole, half = np.add(*puts.jump_diffusion._jump_tails(least, powers))
        return half - one, whole - 2 * half + one
    sizes, density = _sampled(puts, least[..., None] * _BOTH_TAILS)
    root = np.expm1(0.5 * sizes)
    weighted = density * _BOTH_WEIGHTS * root
    return least * np.add.reduce(weighted, axis=-1), least * np.vecdot(weighted, root)


def _sampled(puts: Puts, sizes: Array) -> tuple[Array, Array]:
    """The sizes, held short of overflow, and the density there under the put's model."""
    model = puts.problems.model._as_columns
    assert isinstance(model, LevyModel)
    counted = np.abs(sizes) < _LARGEST_JUMP
    sizes = np.where(counted, sizes, 1.0)
    if any_of(puts.is_call):
        is_call = column(puts.is_call)
        return sizes, model._density(where(is_call, -sizes, sizes)) * np.exp(is_call * -sizes) * counted
    return sizes, model._density(sizes) * counted


@lru_cache(maxsize=8)
def _rule(reach: int, skips: tuple[int, ...]) -> tuple[Array, Array, Array]:
    """Where to sample, in cells: the nodes and then the two tails. Also the weights of each kind."""
    nodes = np.arange(-reach, reach + 1.0)
    near_rule = np.array([[skip * (nodes % skip == 0) * (nodes != 0)] for skip in skips], float)
    near_rule[..., [0, -1]] /= 2
    far_rule = np.kron(np.eye(2), reach * _TAIL_WEIGHTS[:, None])
    return np.concatenate([np.where(nodes, nodes, 1), reach * _BOTH_TAILS]), near_rule, far_rule


def _second_difference(values: Array) -> Array:
    first = values[:, 1:] - values[:, :-1]
    return first[:, 1:] - first[:, :-1]
