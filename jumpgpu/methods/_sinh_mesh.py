"""A mesh stretched about the strike, and the differences and quadrature on it."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Floats
from .._inputs.models import LevyModel
from ._fixed_grid import as_columns


class SinhMesh(NamedTuple):
    """S / K = 1 + sinh(x - L) / sinh L on equal steps of x from 0, with a node on the strike at x = L."""

    spots: Floats
    first: Floats
    """(3, nodes): the lower, main and upper diagonals of S d/dS."""
    second: Floats
    """Likewise for S^2 d^2/dS^2."""

    def monotone_first(self, diffusion: Floats, drift: Floats) -> Floats:
        """(3, problems, nodes): `first`, but upwind where `drift` would make an off-diagonal negative."""
        central = self.first[:, None]
        oscillates = (diffusion + drift * central)[::2].min(axis=0) < 0
        oscillates[:, -1] = False  # The last node is one-sided already.
        forward, backward = (np.multiply.outer(signs, central[2]) for signs in ([0, -2, 2], [-2, 2, 0]))
        return np.where(oscillates, np.where(drift > 0, forward, backward), central)


def sinh_mesh(steps: int, stretch: float, extent: float) -> SinhMesh:
    """The mesh whose steps are `stretch` times shorter at the strike than at 0, and that reaches `extent`."""
    focus = max(np.arccosh(stretch), 1e-6)
    below = steps * focus / (focus + np.arcsinh((extent - 1) * np.sinh(focus)))
    strike_node = max(int(below + 1e-6), 1)
    step = focus / strike_node
    offset = step * (np.arange(steps + 1) - strike_node)
    spots = np.r_[0, 1 + np.sinh(offset[1:]) / np.sinh(focus)]
    scale = spots * np.sinh(focus) / np.cosh(offset) / step
    first = np.multiply.outer([-0.5, 0, 0.5], scale)
    second = np.multiply.outer([1, -2, 1], scale**2) - step * np.tanh(offset) * scale * first
    # The price is taken to be linear at the last node.
    first[:, -1] = np.array([-1, 1, 0]) * spots[-1] / (spots[-1] - spots[-2])
    second[:, -1] = 0
    return SinhMesh(spots, first, second)


def jump_weights(model: LevyModel, spots: Floats, rule: str) -> Floats:
    """(problems, nodes, nodes): the rate of jumps from each inner node to every node.

    The mesh's own cells are the rule's intervals. The two beside the node are left to `singular_variance`.
    """
    density = as_columns(as_columns(model)).levy_density
    start = spots[1:-1, None]

    def per_spot(end: Floats) -> Floats:
        size = np.log(end / start)
        return density(np.where(size == 0, 1, size)) / end

    at_nodes = np.pad(per_spot(spots[1:]), [(0, 0), (0, 0), (1, 0)])
    left, right = at_nodes[:, :, :-1], at_nodes[:, :, 1:]
    if rule == "simpson":
        middle = 2 * per_spot((spots[:-1] + spots[1:]) / 2)
        left, right = (left + middle) / 3, (right + middle) / 3
    half_cells = np.diff(spots) / 2 * ((spots[1:] < start) | (spots[:-1] > start))
    weights = np.zeros((len(at_nodes), len(spots), len(spots)))
    weights[:, 1:-1, :-1] = half_cells * left
    weights[:, 1:-1, 1:] += half_cells * right
    return weights


def singular_variance(model: LevyModel, spots: Floats) -> Floats:
    """(problems, nodes): the variance of the jumps that end between a node's two neighbours."""
    # Gauss's rule in the eighth root of the jump, which is smooth where the density is singular.
    roots, weights = np.polynomial.legendre.leggauss(32)
    share = ((roots + 1) / 2) ** 8
    weights = weights * 8 * share / (roots + 1)
    variance = 0
    for neighbour in (spots[:-2], spots[2:]):
        reach = (neighbour / spots[1:-1] - 1)[:, None]
        jump = reach * share
        density = as_columns(as_columns(model)).levy_density(np.log1p(jump))
        variance += (np.abs(reach) * jump**2 / (1 + jump) * density) @ weights
    return np.pad(variance, [(0, 0), (1, 1)])
